"""Filter, smoother and simulation for a linear model with known matrices."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from kfcore.arrays import Array, apply, covariance_factor, generalized_inverse
from kfcore.data.series import Series, as_series, checked_inputs, regressors
from kfcore.errors import InputError, unknown_name
from kfcore.estimators.diffuse import diffuse_backward, diffuse_forward, with_infinities
from kfcore.estimators.model import LinearGaussian, as_system
from kfcore.estimators.passes import backward, forward, loglik_from
from kfcore.kernels.kalman import System
from kfcore.kernels.simulation import propagate
from kfcore.kernels.smoother import Adjoints

_SHRINKAGE = 1e-3


@dataclass(frozen=True)
class Filtered:
    """The state at each time, given the rows up to and including it."""

    mean: Array
    cov: Array
    innovations: Array
    """One-step prediction errors (T, m); NaN where y is missing or the prediction is diffuse."""
    innovation_cov: Array
    loglik: float


@dataclass(frozen=True)
class Smoothed:
    """The state at each time, given all rows."""

    mean: Array
    cov: Array
    lag_cov: Array
    """(T - 1, n, n); entry t is Cov(x[t+1], x[t])."""
    loglik: float


@dataclass(frozen=True)
class Simulation:
    y: Array
    states: Array


def filter(
    model: LinearGaussian,
    y: Series | ArrayLike,
    u: ArrayLike | None = None,
    form: Literal["standard"] = "standard",
) -> Filtered:
    """Run the Kalman filter over y, of shape (T,) or (T, m). NaN is missing."""
    if form != "standard":
        raise InputError(unknown_name("form", form, ["standard"]))
    return _Run(model, as_series(y, u)).filtered


def smooth(model: LinearGaussian, y: Series | ArrayLike, u: ArrayLike | None = None) -> Smoothed:
    """Run the fixed-interval smoother over y, of shape (T,) or (T, m). NaN is missing."""
    run = _Run(model, as_series(y, u))
    first = len(run.phase.rows)
    later, steps = backward(run.rest, run.known[first:], run.steps, with_states=True, keep=True)
    later = Adjoints(*(part[None] for part in later))
    _, early = diffuse_backward(run.stack, run.phase, run.known, later, with_states=True)
    mean, cov, pull = (_joined([step[i] for step in early], steps[i]) for i in range(3))
    with np.errstate(invalid="ignore"):  # a state that no row resolves has infinite variance
        lag_cov = (model.F @ cov - model.Q @ pull)[:-1]
    smoothed = Smoothed(mean, cov, lag_cov, run.filtered.loglik)
    _mend_cancellation(smoothed, run, first)
    return smoothed


class _Run:
    """A forward pass: the diffuse rows, if any, then the compiled filter."""

    def __init__(self, model: LinearGaussian, series: Series) -> None:
        y = series.y
        if y.shape[1] != model.outputs:
            raise InputError(
                f"y has {y.shape[1]} columns but the model has {model.outputs} outputs; "
                "y is (T, outputs), one row per time"
            )
        self.known = regressors(series)
        self.system = as_system(model, len(y), len(series.input_names))
        self.stack = System(*(part[None] for part in self.system))
        self.phase = diffuse_forward(self.stack, model.diffuse, y, self.known)
        self.rest = System(*(np.array(part[0], order="C") for part in self.phase.rest))
        rows = self.phase.rows
        self.steps, totals = forward(self.rest, y[len(rows) :], self.known[len(rows) :], True, True)
        mean = _joined([row.mean for row in rows], self.steps.mean)
        cov = _joined([row.P for row in rows], self.steps.cov)
        broken = ~np.isfinite(mean).all(axis=1) | ~np.isfinite(cov).all(axis=(1, 2))
        if broken.any():
            raise InputError(
                f"the filter broke down at row {broken.argmax() + 1}: the prediction's covariance "
                "H P H' + R is singular or has overflowed"
            )
        for t, row in enumerate(rows):
            cov[t] = with_infinities(row.P, row.A, row.floor)[0]
        self.filtered = Filtered(
            mean,
            cov,
            _joined([row.innovations for row in rows], self.steps.innovations),
            _joined([row.innovation_cov for row in rows], self.steps.innovation_cov),
            float(loglik_from(self.phase.totals[0] + totals, int(np.isfinite(y).sum()))),
        )


def _joined(early: list[Array], later: Array) -> Array:
    return np.concatenate([*early, later]) if early else later


def _mend_cancellation(smoothed: Smoothed, run: _Run, first: int) -> None:
    """Redo by Rauch, Tung and Striebel the rows where later data shrink a variance a lot.

    There P - P M P loses twice as many digits as the variance does, as after a very large P0.
    """
    before = np.diagonal(run.filtered.cov[first:-1], axis1=1, axis2=2)
    after = np.diagonal(smoothed.cov[first:-1], axis1=1, axis2=2)
    # The error can be of either sign, so the next row's filtered variance is consulted too.
    following = np.diagonal(run.filtered.cov[first + 1 :], axis1=1, axis2=2)
    shrinks = (np.minimum(after, following) < _SHRINKAGE * before).any(axis=1)
    n = smoothed.mean.shape[1]
    for t in first + np.flatnonzero(shrinks)[::-1]:
        block, Q = (part[min(t, len(part) - 1)] for part in (run.system.transition, run.system.Q))
        F, x, P = block[:, :n], run.filtered.mean[t], run.filtered.cov[t]
        predicted = F @ P @ F.T + Q
        inverse = generalized_inverse(predicted)
        J = P @ F.T @ inverse
        J += (P @ F.T - J @ predicted) @ inverse  # one refinement: `predicted` is ill-conditioned
        kept = np.eye(n) - J @ F
        cov = kept @ P @ kept.T + J @ (Q + smoothed.cov[t + 1]) @ J.T
        smoothed.mean[t] = x + J @ (smoothed.mean[t + 1] - block @ np.append(x, run.known[t]))
        smoothed.cov[t], smoothed.lag_cov[t] = (cov + cov.T) / 2, smoothed.cov[t + 1] @ J.T


def simulate(
    model: LinearGaussian,
    steps: int,
    u: ArrayLike | None = None,
    seed: int | np.random.Generator = 0,
) -> Simulation:
    """Draw `steps` rows of outputs and states. A diffuse state starts from x0 and P0 alone."""
    if steps < 1:
        raise InputError(f"steps must be at least 1, not {steps}")
    # A stream of its own: inputs drawn with default_rng(seed) must not repeat the noise.
    rng = seed if isinstance(seed, np.random.Generator) else np.random.default_rng([seed, 1])
    known = np.hstack([checked_inputs(u, steps), np.ones((steps, 1))])
    system = as_system(model, steps, known.shape[1] - 1)
    n = model.states

    def noise(cov: Array) -> Array:
        return apply(covariance_factor(cov), rng.standard_normal((steps, cov.shape[-1])))

    states = np.empty((steps, n))
    states[0] = model.x0 + covariance_factor(model.P0) @ rng.standard_normal(n)
    propagate(system.transition, apply(system.transition[..., n:], known) + noise(system.Q), states)
    y = apply(system.observation, np.hstack([states, known])) + noise(system.R)
    return Simulation(y, states)
