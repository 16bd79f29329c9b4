"""Expectation-maximisation for linear models (Shumway and Stoffer 1982), with random restarts."""

import math

import numpy as np
from pydantic import Field

import kfcore

# Starts that iterate side by side: one block of SIMD lanes.
WAVE = 16
SHORTEST_STEP = 2.0**-20


class EM(kfcore.Optimizer):
    """Expectation-maximisation with restarts. Linear families; it raises the likelihood."""

    name = "em"

    class Options(kfcore.Options):
        starts: int | None = Field(16, ge=1)
        """How many starts to make; null restarts until the budget is spent."""
        random_starts: bool = False
        """Draw all starts uniformly from the box, as those after the first 16 always are."""
        max_iterations: int = Field(1000, ge=1)
        """For each start."""
        tolerance: float = Field(1e-7, ge=0)
        """A start has converged when a full step gains less log-likelihood than this."""

    def run(
        self, problem: kfcore.Problem, options: Options, rng: np.random.Generator
    ) -> kfcore.Status:
        made, highest, status = 0, -math.inf, kfcore.Status.BUDGET
        before, starts = problem.evaluations, options.starts if problem.initial is None else 1
        while problem.remaining and (made != starts or highest == -math.inf):
            affordable = problem.remaining // options.max_iterations
            wanted = WAVE if starts is None else starts - made
            count = max(1, min(WAVE, affordable, wanted))
            # A start that the budget cuts short would distort the statistics over starts.
            numbered = affordable > 0 or highest == -math.inf
            if problem.evaluations > before or (options.random_starts and problem.initial is None):
                X = rng.uniform(*problem.bounds, size=(count, problem.size))
            else:
                X = problem.starts(count, rng)
            loglik, outcome = self._climb(
                problem,
                X,
                made + np.arange(count) if numbered else None,
                options,
                record=highest == -math.inf,
            )
            if loglik > highest:
                highest, status = loglik, outcome
            made += count if highest > -math.inf else 0
        return status

    def _climb(
        self,
        problem: kfcore.Problem,
        X: np.ndarray,
        labels: np.ndarray | None,
        options: Options,
        record: bool,
    ) -> tuple[float, kfcore.Status]:
        """Iterate from each row of X. Returns the highest likelihood and how its start ended.

        With a stationary start the M-step is not exact, so a step that lowers the likelihood or
        leaves the stable region is halved and tried again.
        """
        linear = problem.linear()
        loglik, mse, proposals = linear.em_step(X, labels)
        running = np.isfinite(loglik)
        converged, length = np.zeros(len(X), bool), np.ones(len(X))
        watched = running.argmax()
        if record and running.any():
            problem.record(loglik=loglik[watched], mse=mse[watched])
        for _ in range(options.max_iterations - 1):
            rows = np.flatnonzero(running)[: problem.remaining]
            if not len(rows):
                break
            trials = X[rows] + length[rows, None] * (proposals[rows] - X[rows])
            step = linear.em_step(trials, None if labels is None else labels[rows])
            gain = step.loglik - loglik[rows]
            rose = gain >= 0
            moved = rows[rose]
            X[moved], proposals[moved] = trials[rose], step.proposals[rose]
            loglik[moved], mse[moved] = step.loglik[rose], step.mse[rose]
            converged[rows] = np.abs(gain) < options.tolerance * length[rows]
            length[rows] = np.where(rose, 1.0, length[rows] / 2)
            running &= ~converged & (length >= SHORTEST_STEP)
            if record and watched in moved:
                problem.record(loglik=loglik[watched], mse=mse[watched])
        best = loglik.argmax()
        if converged[best]:
            return loglik[best], kfcore.Status.CONVERGED
        if not running[best]:
            return loglik[best], kfcore.Status.STALLED
        return loglik[best], kfcore.Status.ITERATIONS if problem.remaining else kfcore.Status.BUDGET


@kfcore.hookimpl
def kfcore_optimizers() -> list[kfcore.Optimizer]:
    return [EM()]
