"""Filter, smoother and simulation for a linear model with known matrices."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from kfcore.arrays import Array, covariance_factor
from kfcore.data.series import Series, as_series, checked_inputs, regressors
from kfcore.errors import InputError, unknown_name
from kfcore.estimators.model import LinearGaussian, as_system
from kfcore.estimators.passes import backward, forward, loglik_from
from kfcore.kernels.kalman import Steps, System
from kfcore.kernels.simulation import propagate


@dataclass(frozen=True)
class Filtered:
    """The state at each time, given the rows up to and including it."""

    mean: Array
    cov: Array
    innovations: Array
    """One-step prediction errors (T, m); NaN where y is missing."""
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
    _, steps, loglik = _forward(model, as_series(y, u))
    return Filtered(steps.mean, steps.cov, steps.innovations, steps.innovation_cov, loglik)


def smooth(model: LinearGaussian, y: Series | ArrayLike, u: ArrayLike | None = None) -> Smoothed:
    """Run the fixed-interval smoother over y, of shape (T,) or (T, m). NaN is missing."""
    series = as_series(y, u)
    system, steps, loglik = _forward(model, series)
    _, smoothed = backward(system, regressors(series), steps, with_states=True, keep=True)
    lag_cov = model.F @ smoothed.cov - model.Q @ smoothed.pull
    return Smoothed(smoothed.mean, smoothed.cov, lag_cov[:-1], loglik)


def _forward(model: LinearGaussian, series: Series) -> tuple[System, Steps, float]:
    y = series.y
    if y.shape[1] != model.outputs:
        raise InputError(
            f"y has {y.shape[1]} columns but the model has {model.outputs} outputs; "
            "y is (T, outputs), one row per time"
        )
    system = as_system(model, len(y), len(series.input_names))
    system = system._replace(x0=model.x0.copy(), P0=model.P0.copy())
    steps, totals = forward(system, y, regressors(series), keep=True)
    broken = ~np.isfinite(steps.mean).all(axis=1) | ~np.isfinite(steps.cov).all(axis=(1, 2))
    if broken.any():
        raise InputError(
            f"the filter broke down at row {broken.argmax() + 1}: the prediction's covariance "
            "H P H' + R is singular or has overflowed"
        )
    return system, steps, float(loglik_from(totals, int(np.isfinite(y).sum())))


def simulate(
    model: LinearGaussian,
    steps: int,
    u: ArrayLike | None = None,
    seed: int | np.random.Generator = 0,
) -> Simulation:
    """Draw `steps` rows of outputs and states."""
    if steps < 1:
        raise InputError(f"steps must be at least 1, not {steps}")
    rng = np.random.default_rng(seed)
    known = np.hstack([checked_inputs(u, steps), np.ones((steps, 1))])
    system = as_system(model, steps, known.shape[1] - 1)
    n = model.states

    def noise(cov: Array) -> Array:
        return _apply(covariance_factor(cov), rng.standard_normal((steps, cov.shape[-1])))

    states = np.empty((steps, n))
    states[0] = model.x0 + covariance_factor(model.P0) @ rng.standard_normal(n)
    propagate(
        system.transition, _apply(system.transition[..., n:], known) + noise(system.Q), states
    )
    y = _apply(system.observation, np.hstack([states, known])) + noise(system.R)
    return Simulation(y, states)


def _apply(matrices: Array, vectors: Array) -> Array:
    return np.asarray(matrices @ vectors[..., None])[..., 0]
