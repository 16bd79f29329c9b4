"""The state at time t given the rows up to another time: prediction, fixed lag and fixed point."""

import numpy as np
from numpy.typing import ArrayLike

from kfcore.arrays import Array, apply, generalized_inverse, mark_unknown, transposed
from kfcore.data.series import Series, as_series, regressors
from kfcore.errors import InputError
from kfcore.estimators.checking import check_count
from kfcore.estimators.linear import filter, smooth
from kfcore.estimators.model import LinearGaussian, as_system
from kfcore.estimators.results import Gaussian, Predicted


def through(block: Array, noise: Array, belief: Gaussian, known: Array) -> Gaussian:
    """The distribution of block @ (state, known) + noise, for stacks over time."""
    slopes = block[..., : belief.mean.shape[-1]]
    unknown = np.isinf(np.diagonal(belief.cov, axis1=-2, axis2=-1))
    cov = slopes @ np.where(np.isfinite(belief.cov), belief.cov, 0) @ transposed(slopes) + noise
    mark_unknown(cov, ((slopes != 0) & unknown[..., None, :]).any(axis=-1))
    return Gaussian(apply(block, np.concatenate([belief.mean, known], axis=-1)), cov)


class _Track:
    """The filter's results, beside the model's matrices for every time."""

    def __init__(self, model: LinearGaussian, series: Series) -> None:
        self.filtered, self.known = filter(model, series), regressors(series)
        parts = as_system(model, series)[:4]
        self.A, self.C, self.Q, self.R = (
            np.broadcast_to(p, (len(series), *p.shape[1:])) for p in parts
        )
        unresolved = ~np.isfinite(self.filtered.cov).all(axis=(1, 2))
        self.resolved = int(np.flatnonzero(unresolved).max(initial=-1)) + 1
        """The first row from which the filter knows something about every state."""

    def corrections(self, first: int) -> tuple[Array, Gaussian]:
        """From row `first` on: the gains J[t], and what row t + 1 changed in its own state."""
        now = Gaussian(self.filtered.mean[first:-1], self.filtered.cov[first:-1])
        A = self.A[first:-1]
        ahead = through(A, self.Q[first:-1], now, self.known[first:-1])
        gains = now.cov @ transposed(A[..., : A.shape[1]]) @ generalized_inverse(ahead.cov)
        later = self.filtered.mean[first + 1 :], self.filtered.cov[first + 1 :]
        return gains, Gaussian(later[0] - ahead.mean, later[1] - ahead.cov)


def predict_ahead(
    model: LinearGaussian, y: Series | ArrayLike, steps: int, u: ArrayLike | None = None
) -> Predicted:
    """Row t holds the state and outputs at t, given the rows up to t - steps.

    To see beyond the data, end y with rows of NaN.
    """
    series, steps = as_series(y, u), check_count(steps, "steps", 1)
    track, blind = _Track(model, series), np.full_like(series.y, np.nan)
    prior = filter(model, Series(blind, series.u))
    mean, cov = track.filtered.mean, track.filtered.cov
    for _ in range(min(steps, len(series))):
        ahead = through(track.A, track.Q, Gaussian(mean, cov), track.known)
        mean, cov = (
            np.vstack([prior.mean[:1], ahead.mean[:-1]]),
            np.vstack([prior.cov[:1], ahead.cov[:-1]]),
        )
    outputs = through(track.C, track.R, Gaussian(mean, cov), track.known)
    return Predicted(mean, cov, outputs.mean, outputs.cov)


def fixed_lag_smooth(
    model: LinearGaussian, y: Series | ArrayLike, lag: int, u: ArrayLike | None = None
) -> Gaussian:
    """Row t holds the state at t, given the rows up to t + lag."""
    series, lag = as_series(y, u), check_count(lag, "lag", 0)
    track = _Track(model, series)
    first, mean, cov = track.resolved, track.filtered.mean.copy(), track.filtered.cov.copy()
    gains, news = track.corrections(first)
    carried = gains
    for step in range(min(lag, len(gains))):
        mean[first : -1 - step] += apply(carried, news.mean[step:])
        cov[first : -1 - step] += carried @ news.cov[step:] @ transposed(carried)
        carried = carried[:-1] @ gains[step + 1 :]
    for t in range(first):
        early = _given_rows(model, series, t + lag + 1)
        mean[t], cov[t] = early.mean[t], early.cov[t]
    return Gaussian(mean, cov)


def _given_rows(model: LinearGaussian, series: Series, rows: int) -> Gaussian:
    if model.steps is None:
        return smooth(model, series[:rows])
    return smooth(
        model, Series(np.where(np.arange(len(series))[:, None] < rows, series.y, np.nan), series.u)
    )


def fixed_point_smooth(
    model: LinearGaussian, y: Series | ArrayLike, time: int, u: ArrayLike | None = None
) -> Gaussian:
    """Row j holds the state at `time`, given the rows up to time + j."""
    series = as_series(y, u)
    time, track = check_count(time, "time", 0, len(series) - 1), _Track(model, series)
    if time < track.resolved:
        raise InputError(f"time must be at least {track.resolved}, where the diffuse start ends")
    gains, news = track.corrections(time)
    for t in range(1, len(gains)):
        gains[t] = gains[t - 1] @ gains[t]
    mean = np.vstack([track.filtered.mean[time : time + 1], apply(gains, news.mean)])
    cov = np.vstack([track.filtered.cov[time : time + 1], gains @ news.cov @ transposed(gains)])
    return Gaussian(mean.cumsum(axis=0), cov.cumsum(axis=0))
