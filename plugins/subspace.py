"""Subspace identification by canonical variate analysis (Larimore 1990)."""

import numpy as np

import kfcore


class Subspace(kfcore.Optimizer):
    """Canonical variate analysis, with or without inputs; no iteration. ss:N."""

    name = "subspace"

    def run(
        self, problem: kfcore.Problem, options: kfcore.Options, rng: np.random.Generator
    ) -> kfcore.Status:
        estimates = problem.linear().subspace_estimates()
        if not len(estimates):
            raise kfcore.Declined("the series is too short for a subspace estimate of this order")
        problem.evaluate(estimates[: problem.remaining])
        return kfcore.Status.COMPLETED


@kfcore.hookimpl
def kfcore_optimizers() -> list[kfcore.Optimizer]:
    return [Subspace()]
