"""Two unscented Kalman filters in turn, one for an ODE's states and one for its parameters."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field

import kfcore
from kfcore.estimators import unscented_transform

Belief = tuple[np.ndarray, np.ndarray]
"""A mean and a covariance."""


class DualUkf(kfcore.Optimizer):
    """A state filter and a parameter filter, each using the other's estimate. ODE families."""

    name = "dual-ukf"

    class Options(kfcore.Options):
        passes: int = Field(3, ge=1)
        """Each starts from the last one's estimate, with the prior's spread again."""
        spread: float = Field(0.5, gt=0)
        """The prior deviation of each parameter: of its logarithm, if it is positive."""

    def run(
        self, problem: kfcore.Problem, options: Options, rng: np.random.Generator
    ) -> kfcore.Status:
        ode = problem.ode()
        theta, Q, R = ode.split(problem.starts(1, rng)[0])
        for done in range(min(options.passes, problem.remaining)):
            prior = theta, options.spread**2 * np.eye(len(theta))
            track, errors = one_pass(ode, prior, np.diag(Q), np.diag(R))
            if done == 0:  # only the first pass has not seen the later rows
                ode.record_track(
                    [mean for mean, _ in track], [cov.diagonal() ** 0.5 for _, cov in track]
                )
            theta, R = track[-1][0], R * np.nanmean(np.square(errors), axis=0)
            problem.evaluate([ode.join(theta, Q, R)])
        return kfcore.Status.COMPLETED


def one_pass(
    ode: Any, params: Belief, Q: np.ndarray, R: np.ndarray
) -> tuple[list[Belief], list[np.ndarray]]:
    """The belief about the parameters after each row, and the state filter's scaled errors."""
    state: Belief = ode.start.mean, ode.start.cov
    track, errors = [], []
    for row, y in enumerate(ode.y):
        theta, previous = params[0], state[0]
        step = partial(ode.advance, row=row - 1)
        if row:
            ahead = unscented_transform(partial(step, theta=theta), *state)
            # The state filter takes theta as known, so doubt about it counts as process noise.
            doubt = unscented_transform(partial(step, previous), *params).cov
            state = ahead.mean, ahead.cov + Q + doubt
        state, innovations, S = update(state, partial(ode.observe, theta=theta), R, y)
        if row:
            params, _, _ = update(params, partial(_predict, ode, step, previous), S, y)
        track.append(params)
        errors.append(innovations / np.sqrt(S.diagonal()))
    return track, errors


def _predict(
    ode: Any, step: Callable[..., np.ndarray], state: np.ndarray, theta: np.ndarray
) -> Any:
    return ode.observe(step(state, theta), theta)


def update(
    belief: Belief, function: Callable[[np.ndarray], np.ndarray], noise: np.ndarray, y: np.ndarray
) -> tuple[Belief, np.ndarray, np.ndarray]:
    """Condition on y = function(x) + noise. Also returns the innovations and their covariance."""
    (mean, cov), n, seen = belief, len(belief[0]), ~np.isnan(y)
    joint = unscented_transform(lambda x: np.append(x, function(x)), mean, cov)
    innovations, S = y - joint.mean[n:], joint.cov[n:, n:] + noise
    cross = joint.cov[n:, :n][seen]
    gain = np.linalg.solve(S[np.ix_(seen, seen)], cross).T
    return (mean + gain @ innovations[seen], cov - gain @ cross), innovations, S


@kfcore.hookimpl
def kfcore_optimizers() -> list[kfcore.Optimizer]:
    return [DualUkf()]
