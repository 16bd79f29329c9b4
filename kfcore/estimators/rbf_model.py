"""The RBF-AR model with known parameters."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kfcore.arrays import Array
from kfcore.data.series import Series
from kfcore.errors import InputError
from kfcore.kernels.rbf import Rows


@dataclass(frozen=True)
class RbfArModel:
    """With z = (y - location) / scale and the state X = (z[t-1], ..., z[t-d]):

        z[t] = phi_0(X) + phi_1(X) z[t-1] + ... + phi_p(X) z[t-p] + noise
        phi_i(X) = weights[i, 0] + sum over k of weights[i, k] exp(-scales[k] |X - centres[k]|²)

    R is the variance of the noise, in the units of y.
    """

    weights: Array
    centres: Array
    scales: Array
    R: float
    location: float
    scale: float

    def predict(self, series: Series) -> Array:
        """One-step predictions (T, 1); NaN where a lagged value is missing."""
        p, d = len(self.weights) - 1, self.centres.shape[1]
        rows = lagged_rows(series, p, d, self.location, self.scale)
        return self.location + self.scale * self.respond(rows.regressors, rows.states)[:, None]

    def respond(self, regressors: Array, states: Array) -> Array:
        """The prediction of z for each row of regressors and states."""
        distances = ((states[:, None, :] - self.centres) ** 2).sum(axis=2)
        local = regressors @ self.weights
        return np.asarray(local[:, 0] + (local[:, 1:] * np.exp(-self.scales * distances)).sum(1))


def lagged_rows(series: Series, p: int, d: int, location: float, scale: float) -> Rows:
    """One row per time, with NaN for values from before the series."""
    if series.y.shape[1] != 1:
        raise InputError(f"RBF-AR models one output, and y has {series.y.shape[1]} columns")
    if series.u is not None:
        raise InputError("RBF-AR takes no inputs")
    z = (series.y[:, 0] - location) / scale
    depth = max(p, d)
    past = sliding_window_view(np.concatenate([np.full(depth, np.nan), z[:-1]]), depth)[:, ::-1]
    return Rows(z, np.column_stack([np.ones(len(z)), past[:, :p]]), past[:, :d])
