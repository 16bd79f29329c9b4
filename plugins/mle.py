"""Maximum likelihood by BFGS on the exact score, from several starts side by side."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

import kfcore

Array = NDArray[np.float64]
Slopes = Callable[[Array, NDArray[np.intp]], tuple[Array, Array]]
"""Losses and gradients for candidates, given the starts they belong to."""

MOST_PARAMETERS = 4000
# The weak Wolfe conditions (Nocedal and Wright 2006, eq. 3.6).
SUFFICIENT_FALL, FLATTER = 1e-4, 0.9
LONGEST_SEARCH = 30


class MaximumLikelihood(kfcore.Optimizer):
    """Quasi-Newton with the exact score, from starts taken from the data. Linear families."""

    name = "mle"

    class Options(kfcore.Options):
        starts: int | None = Field(None, ge=1)
        """Null takes 16, or 2 if a pass over the data is costly."""
        max_iterations: int = Field(1000, ge=1)
        """Evaluations for each start."""
        tolerance: float = Field(1e-7, gt=0)
        """A start has converged when steps gain, and promise, less log-likelihood than this."""

    def run(
        self, problem: kfcore.Problem, options: Options, rng: np.random.Generator
    ) -> kfcore.Status:
        linear = problem.linear()
        if problem.size > MOST_PARAMETERS:
            raise kfcore.Declined(f"it takes {MOST_PARAMETERS} parameters at most; use em")
        count = options.starts or (2 if linear.costly or problem.size > 1000 else 16)
        X = problem.starts(max(1, min(count, problem.remaining // 50)), rng)

        def likelihood(X: Array, starts: NDArray[np.intp]) -> tuple[Array, Array]:
            loglik, score = linear.score(X, starts)
            return -loglik, -score

        status = minimize(likelihood, X, options, lambda: problem.remaining)
        best = problem.best
        if problem.objective == "loglik" or best is None:
            return status

        def log_error(X: Array, starts: NDArray[np.intp]) -> tuple[Array, Array]:
            """On the scale of a log-likelihood. Its gradient is by central differences."""
            shifts = 1e-5 * np.eye(problem.size)
            losses = np.log(problem.evaluate(np.vstack([X, X + shifts, X - shifts])))
            losses = np.where(np.isfinite(losses), linear.observed / 2 * losses, np.nan)
            ahead, behind = np.split(losses[1:], 2)
            return losses[:1], (ahead - behind)[None] / 2e-5

        return minimize(log_error, best[None], options, lambda: problem.remaining)


def minimize(
    slopes: Slopes, X: Array, options: MaximumLikelihood.Options, remaining: Callable[[], int]
) -> kfcore.Status:
    """Descend from each row of X, and say how the best one ended.

    SciPy's BFGS takes one start at a time and stops at an invalid candidate. Here each round
    scores one trial for every start, in one batch, and an invalid trial only shortens its step.
    """
    if not remaining():
        return kfcore.Status.BUDGET
    losses, gradients = slopes(X, np.arange(len(X)))
    descents = [
        Descent(*start, options.tolerance) for start in zip(X, losses, gradients, strict=True)
    ]
    deadline = options.max_iterations
    for rounds in range(1, options.max_iterations):
        running = np.flatnonzero([d.status is None for d in descents])[: remaining()]
        if not len(running) or rounds >= deadline:
            break
        trials = np.array([descents[start].trial for start in running])
        for start, loss, gradient in zip(running, *slopes(trials, running), strict=True):
            descents[start].advance(loss, gradient)
        # Once the leader has finished, the others get as long again to overtake it.
        leading = min(descents, key=lambda descent: descent.loss)
        deadline = min(deadline, 2 * rounds + 20) if leading.status else options.max_iterations
    lowest = min(descent.loss for descent in descents)
    ties = [d.status for d in descents if d.loss <= lowest + 100 * options.tolerance]
    if kfcore.Status.CONVERGED in ties:
        return kfcore.Status.CONVERGED
    return ties[0] or (kfcore.Status.ITERATIONS if remaining() else kfcore.Status.BUDGET)


class Descent:
    """One start: BFGS with a bisecting line search. It waits for the loss at `trial`."""

    def __init__(self, x: Array, loss: float, gradient: Array, tolerance: float) -> None:
        self.x, self.loss, self.gradient, self.tolerance = x, loss, gradient, tolerance
        self.status: kfcore.Status | None = None
        self.inverse: Array | None = None  # of the Hessian
        self.small_steps = 0
        self.loss_at_reset = np.inf
        if np.isfinite(loss) and np.isfinite(gradient).all():
            self._aim()
        else:
            self.loss, self.status = np.inf, kfcore.Status.STALLED

    @property
    def trial(self) -> Array:
        return self.x + self.length * self.direction

    def _aim(self) -> None:
        if self.inverse is None:
            self.direction = -0.1 * self.gradient / max(1.0, float(np.linalg.norm(self.gradient)))
        else:
            self.direction = -self.inverse @ self.gradient
        self.slope = float(self.gradient @ self.direction)
        self.length, self.too_short, self.too_long, self.searched = 1.0, 0.0, np.inf, 0
        if self.slope > 0:
            self._reset()
        elif self.slope == 0 or (self.small_steps >= 3 and -self.slope < self.tolerance):
            self.status = kfcore.Status.CONVERGED

    def advance(self, loss: float, gradient: Array) -> None:
        self.searched += 1
        slope = float(gradient @ self.direction) if np.isfinite(gradient).all() else np.nan
        if np.isnan(slope) or not loss <= self.loss + SUFFICIENT_FALL * self.length * self.slope:
            self.too_long = self.length
        elif slope < FLATTER * self.slope and self.searched < LONGEST_SEARCH // 2:
            self.too_short = self.length
        else:
            self._accept(loss, gradient)
            return
        if self.too_long == np.inf:
            self.length *= 4
        elif self.searched >= LONGEST_SEARCH or -self.length * self.slope < self.tolerance / 100:
            self._reset()
        else:
            self.length = self.too_short + (self.too_long - self.too_short) / 3

    def _accept(self, loss: float, gradient: Array) -> None:
        step, change = self.trial - self.x, gradient - self.gradient
        self.small_steps = self.small_steps + 1 if self.loss - loss < self.tolerance else 0
        self.x, self.loss, self.gradient = self.trial, loss, gradient
        curvature = step @ change
        if curvature > 1e-12 * np.linalg.norm(step) * np.linalg.norm(change):
            if self.inverse is None:
                self.inverse = np.eye(len(step)) * curvature / (change @ change)
            pulled = self.inverse @ change / curvature
            shift = np.outer(step, step * (1 + change @ pulled) / (2 * curvature) - pulled)
            self.inverse += shift + shift.T  # Nocedal and Wright, eq. 6.17
        self._aim()

    def _reset(self) -> None:
        """The search found no fall: finish if none was promised, else forget the curvature."""
        if self.inverse is not None and abs(self.slope) < 100 * self.tolerance:
            self.status = kfcore.Status.CONVERGED
        elif self.loss > self.loss_at_reset - self.tolerance:
            self.status = kfcore.Status.STALLED
        else:
            self.inverse, self.loss_at_reset = None, self.loss
            self._aim()


@kfcore.hookimpl
def kfcore_optimizers() -> list[kfcore.Optimizer]:
    return [MaximumLikelihood()]
