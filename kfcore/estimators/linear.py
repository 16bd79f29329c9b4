"""Filter, smoother and simulation for a linear model with known matrices."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from kfcore.arrays import Array, Mask, apply, covariance_factor, transposed
from kfcore.data.series import Series, as_series, checked_inputs, regressors
from kfcore.errors import InputError, unknown_name
from kfcore.estimators.diffuse import DiffuseStart, with_footing
from kfcore.estimators.model import LinearGaussian, as_system
from kfcore.estimators.passes import backward, forward, loglik_from, new_adjoints
from kfcore.estimators.smoothing import BackwardSteps, Smoothed
from kfcore.kernels.kalman import SPENT, System
from kfcore.kernels.simulation import propagate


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
    run = _Run(model, as_series(y, u), in_place=True)
    steps = run.steps
    if run.start:
        first, loads = run.start.first, run.system.observation[..., : model.states] != 0
        _mark_unknown(steps.cov[:first], model.diffuse)
        _mark_unknown(steps.innovation_cov[:first], (loads @ model.diffuse)[:first])
    return Filtered(steps.mean, steps.cov, steps.innovations, steps.innovation_cov, run.loglik)


def smooth(model: LinearGaussian, y: Series | ArrayLike, u: ArrayLike | None = None) -> Smoothed:
    """Run the fixed-interval smoother over y, of shape (T,) or (T, m). NaN is missing."""
    run = _Run(model, as_series(y, u), in_place=False)
    adjoints, no_Q = new_adjoints(run.system), np.zeros((model.states, model.states), bool)
    spread = run.start.smooth(run.steps, adjoints, no_Q, True)[0] if run.start else None
    mean, cov, pull = backward(run.system, run.known, run.steps, adjoints, True, keep=True)
    smoothed = Smoothed(mean, cov, (model.F @ cov - model.Q @ pull)[:-1], run.loglik)
    redo = BackwardSteps(smoothed, run.system, run.steps, run.known)
    redo.mend_cancellation()
    if run.start and spread is not None:
        cov += spread @ transposed(spread)
        smoothed.lag_cov[...] += spread[1:] @ transposed(spread[:-1])
        unknown, first = np.zeros(mean.shape, bool), min(run.start.first, len(mean) - 1)
        if run.spent < model.diffuse.sum():
            loose = np.abs(run.start.smooth(run.steps, adjoints, no_Q, True, unknown_part=True)[0])
            unknown |= (loose > 1e-9 * loose.max(axis=1, keepdims=True)).any(axis=2)
            unknown[: first + (run.spent == 0)] |= model.diffuse
        unknown[:first] |= redo.backcast(first, model.diffuse)
        _mark_unknown(cov, unknown)
        smoothed.lag_cov[unknown[1:, :, None] | unknown[:-1, None, :]] = np.nan
    return smoothed


def _mark_unknown(cov: Array, unknown: Mask) -> None:
    """An unknown quantity has an infinite variance and no covariances."""
    marks = np.where(np.eye(cov.shape[-1]), np.inf, np.nan)
    np.copyto(cov, marks, where=unknown[..., :, None] | unknown[..., None, :])


class _Run:
    """A forward pass that has been checked for a breakdown."""

    def __init__(self, model: LinearGaussian, series: Series, in_place: bool) -> None:
        if not isinstance(model, LinearGaussian):
            hint = "; pass fit.model" if hasattr(model, "model") else ""
            raise InputError(f"this needs a LinearGaussian, not a {type(model).__name__}{hint}")
        y = series.y
        if y.shape[1] != model.outputs:
            raise InputError(
                f"y has {y.shape[1]} columns but the model has {model.outputs} outputs; "
                "y is (T, outputs), one row per time"
            )
        self.known = regressors(series)
        system = as_system(model, len(y), len(series.input_names))
        P0 = with_footing(System(*(part[None] for part in system)), model.diffuse, y).P0[0]
        self.system = system._replace(x0=model.x0.copy(), P0=P0.copy())
        self.steps, totals = forward(self.system, y, self.known, True, True)
        mean, cov = self.steps[:2]
        broken = ~np.isfinite(mean).all(axis=1) | ~np.isfinite(cov).all(axis=(1, 2))
        if broken.any():
            raise InputError(
                f"the filter broke down at row {broken.argmax() + 1}: the prediction's covariance "
                "H P H' + R is singular or has overflowed"
            )
        self.start = DiffuseStart(self.system, model.diffuse, y) if model.diffuse.any() else None
        if self.start:
            self.start.resolve(self.steps, totals, in_place)
        self.spent = totals[SPENT]
        self.loglik = float(loglik_from(totals, int(np.isfinite(y).sum())))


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
