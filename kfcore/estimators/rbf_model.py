"""The RBF-AR(X) model with known parameters."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kfcore.arrays import Array, Indices
from kfcore.data.series import Series, as_series, regressors
from kfcore.errors import InputError
from kfcore.kernels.rbf import Rows


class Lags(NamedTuple):
    """How a series becomes a regression on z = (y - location) / scale and inputs scaled alike."""

    p: int
    d: int
    location: float
    scale: float
    input_lags: Indices
    input_location: Array
    input_scale: Array

    def rows(self, series: Series) -> Rows:
        """One row per time, with NaN for values from before the series."""
        u = regressors(series)[:, :-1]
        if series.y.shape[1] != 1:
            raise InputError(f"RBF-AR models one output, and y has {series.y.shape[1]} columns")
        if u.shape[1] != len(self.input_scale):
            raise InputError(f"the model has {len(self.input_scale)} inputs but u has {u.shape[1]}")
        z, u = (series.y - self.location) / self.scale, (u - self.input_location) / self.input_scale
        past = [_delayed(z, lag) for lag in range(1, max(self.p, self.d) + 1)]
        inputs = [_delayed(u, lag) for lag in self.input_lags]
        known = np.hstack([np.ones_like(z), *past[: self.p], *inputs])
        return Rows(z[:, 0], known, np.hstack(past[: self.d]))


def _delayed(columns: Array, lag: int) -> Array:
    return np.vstack([np.full((lag, columns.shape[1]), np.nan), columns])[: len(columns)]


@dataclass(frozen=True)
class RbfArModel:
    """With regressors r = (1, z[t-1], ..., z[t-p], lagged inputs) and X = (z[t-1], ..., z[t-d]):

        z[t] = sum over i of r[i] phi_i(X) + noise
        phi_i(X) = weights[i, 0] + sum over k of weights[i, k] exp(-scales[k] |X - centres[k]|²)

    R is the variance of the noise, in the units of y.
    """

    weights: Array
    centres: Array
    scales: Array
    R: float
    lags: Lags

    def predict(self, y: Series | ArrayLike, u: ArrayLike | None = None) -> Array:
        """One-step predictions (T, 1); NaN where a lagged value is missing."""
        _, known, states = self.lags.rows(as_series(y, u))
        return self.lags.location + self.lags.scale * self.respond(known, states)[:, None]

    def respond(self, known: Array, states: Array) -> Array:
        """The prediction of z for each row of regressors and states."""
        distances = ((states[:, None, :] - self.centres) ** 2).sum(axis=2)
        local = known @ self.weights
        response = local[:, 0] + (local[:, 1:] * np.exp(-self.scales * distances)).sum(axis=1)
        return np.where(np.isnan(states).any(axis=1), np.nan, response)
