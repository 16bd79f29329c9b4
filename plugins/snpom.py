"""The structured nonlinear parameter optimisation method (Peng et al. 2003)."""

import math
from functools import lru_cache

import numpy as np
from pydantic import Field

import kfcore


class Snpom(kfcore.Optimizer):
    """Levenberg-Marquardt on the centres, least squares for the weights. RBF-AR."""

    name = "snpom"
    requires = ("scipy.optimize",)

    class Options(kfcore.Options):
        starts: int = Field(10, ge=1)
        max_iterations: int = Field(100, ge=1)
        """For each start."""
        tolerance: float = Field(1e-6, ge=1e-15)
        """A start has converged when a step lowers the squared error by less than this share."""

    def run(
        self, problem: kfcore.Problem, options: Options, rng: np.random.Generator
    ) -> kfcore.Status:
        from scipy.optimize import least_squares

        rbf = problem.rbf_ar()
        if problem.size == rbf.weight_count:
            rbf.project([])
            return kfcore.Status.CONVERGED

        # Residuals and Jacobian come from one evaluation, and scipy asks for them apart.
        project = lru_cache(maxsize=2)(rbf.project)

        def residuals(shape: np.ndarray) -> np.ndarray:
            return project(tuple(shape)).residuals

        def jacobian(shape: np.ndarray) -> np.ndarray:
            return project(tuple(shape)).jacobian

        lowest, status = math.inf, kfcore.Status.ITERATIONS
        initial = problem.initial
        for _ in range(options.starts if initial is None else 1):
            result = least_squares(
                residuals,
                rbf.draw_shape(rng) if initial is None else initial[rbf.weight_count :],
                jacobian,
                # Without bounds this is Moré's Levenberg-Marquardt. SciPy 1.17's "lm" is too, but
                # its steps vary from run to run when the Jacobian is nearly singular.
                method="trf",
                gtol=None,
                x_scale=1.0,
                ftol=options.tolerance,
                max_nfev=options.max_iterations,
            )
            if result.cost < lowest:
                lowest = result.cost
                status = kfcore.Status.CONVERGED if result.success else kfcore.Status.ITERATIONS
        return status


@kfcore.hookimpl
def kfcore_optimizers() -> list[kfcore.Optimizer]:
    return [Snpom()]
