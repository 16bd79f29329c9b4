"""RBF-AR parameters by one pass of the extended Kalman filter (Xi, Peng and Mo 2017, eq. 19-23)."""

import math

import numpy as np
from pydantic import Field

import kfcore


class Ekf(kfcore.Optimizer):
    """One pass of the extended Kalman filter, with the noise variances given. RBF-AR."""

    name = "ekf"

    class Options(kfcore.Options):
        R: float | None = Field(None, gt=0)
        """The noise variance, in the units of y; null takes a linear autoregression's."""
        Q: float = Field(0.0, ge=0)
        """The variance of each parameter's drift per step."""
        P: float = Field(100.0, gt=0)
        """The variance of each parameter at the start, whose mean is drawn from U[0, 1]."""

    def run(
        self, problem: kfcore.Problem, options: Options, rng: np.random.Generator
    ) -> kfcore.Status:
        rbf = problem.rbf_ar()
        R = rbf.linear_variance() if options.R is None else options.R / rbf.scale**2
        eye = np.eye(problem.size)
        mean = rng.random(problem.size) if problem.initial is None else problem.initial
        start = kfcore.Tracker(mean, options.P * eye, options.Q * eye, R)
        result = rbf.track(start)
        if math.isnan(result.loglik):
            raise kfcore.InputError("ekf broke down: P is too large for so small an R")
        rbf.submit(result.last)
        return kfcore.Status.COMPLETED


@kfcore.hookimpl
def kfcore_optimizers() -> list[kfcore.Optimizer]:
    return [Ekf()]
