"""Outputs beyond the data and in its gaps, with intervals."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kfcore.arrays import Array, apply, generalized_inverse
from kfcore.data.series import Series, regressors
from kfcore.errors import InputError
from kfcore.estimators.linear import filter, smooth
from kfcore.estimators.model import LinearGaussian, as_system
from kfcore.estimators.rbf_model import RbfArModel

PATHS = 4000


@dataclass(frozen=True)
class Estimate:
    """Values (rows, outputs) with the ends of an interval, and their times if these are known."""

    mean: Array
    lower: Array
    upper: Array
    time: NDArray[Any] | None = None


def gaussian_estimate(mean: Array, variance: Array, level: float) -> Estimate:
    reach = NormalDist().inv_cdf((1 + level) / 2) * np.sqrt(np.maximum(variance, 0))
    return Estimate(mean, mean - reach, mean + reach)


def _outputs(model: LinearGaussian, states: Array, series: Series) -> Array:
    return apply(as_system(model, series).observation, np.hstack([states, regressors(series)]))


def linear_forecast(model: LinearGaussian, extended: Series, steps: int) -> tuple[Array, Array]:
    """Means and variances of the last `steps` rows, whose outputs are missing."""
    filtered = filter(model, extended)
    mean = _outputs(model, filtered.mean, extended)[-steps:]
    return mean, np.diagonal(filtered.innovation_cov[-steps:], axis1=1, axis2=2)


def fill_outputs(model: LinearGaussian, series: Series) -> tuple[Array, Array]:
    """Means and variances of every output given all data; an observed one is itself, exactly."""
    smoothed, missing = smooth(model, series), np.isnan(series.y)
    signal = _outputs(model, smoothed.mean, series)
    mean, variance = series.y.copy(), np.zeros_like(series.y)
    for gone in np.unique(missing[missing.any(axis=1)], axis=0):
        rows, R = (missing == gone).all(axis=1), model.R
        # Noise that is correlated across outputs is partly known from those that were seen.
        gain = R[np.ix_(gone, ~gone)]
        if gain.size:
            gain = gain @ generalized_inverse(R[np.ix_(~gone, ~gone)])
        loading = model.H[gone] - gain @ model.H[~gone]
        noise = np.diag(R[np.ix_(gone, gone)] - gain @ R[np.ix_(~gone, gone)])
        seen_noise = (series.y - signal)[np.ix_(rows, ~gone)]
        mean[np.ix_(rows, gone)] = signal[np.ix_(rows, gone)] + seen_noise @ gain.T
        cov = smoothed.cov[rows]
        spread = np.einsum("in,tnk,ik->ti", loading, np.where(np.isfinite(cov), cov, 0), loading)
        unknown = np.isinf(np.diagonal(cov, axis1=1, axis2=2)) @ (loading != 0).T
        variance[np.ix_(rows, gone)] = np.where(unknown, np.inf, spread + noise)
    return mean, variance


def simulated_forecast(
    model: RbfArModel, extended: Series, steps: int, level: float, rng: np.random.Generator
) -> Estimate:
    """Iterate the model without noise for the mean, and with noise for the interval."""
    lags, rows = model.lags, model.lags.rows(extended)
    end, depth = len(extended) - steps, max(lags.p, lags.d)
    ready = np.isfinite(np.column_stack(rows[1:])).all(axis=1)[: end + 1]
    if not ready.any():
        raise InputError(f"a forecast needs {depth} consecutive values, and the series has none")
    # Gaps near the end are bridged from the last row whose lags were all seen.
    first = int(np.flatnonzero(ready)[-1])
    past = np.tile(rows.target[first - depth : first][::-1], (PATHS + 1, 1))
    known, result = np.empty((PATHS + 1, rows.regressors.shape[1])), np.empty((3, steps, 1))
    for t in range(first, len(extended)):
        known[:] = rows.regressors[t]
        known[:, 1 : lags.p + 1] = past[:, : lags.p]
        z = model.respond(known, past[:, : lags.d])
        z[1:] += np.sqrt(model.R) / lags.scale * rng.standard_normal(PATHS)
        if not np.isnan(rows.target[t]):
            z[:] = rows.target[t]
        # A path that has run away stays far out on its side, where it cannot overflow.
        past = np.column_stack([z.clip(-1e100, 1e100), past[:, :-1]])
        if t >= end:
            result[:, t - end, 0] = z[0], *np.quantile(z[1:], [(1 - level) / 2, (1 + level) / 2])
    result[np.abs(result) > 1e50] *= np.inf
    mean, lower, upper = lags.location + lags.scale * result
    return Estimate(mean, lower, upper)
