"""Batch scoring and exact derivatives, shared by all linear families."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from kfcore.arrays import Array, transposed
from kfcore.data.series import Panel, regressors
from kfcore.errors import InputError
from kfcore.estimators.model import LinearGaussian
from kfcore.estimators.passes import loglik_from, stack_adjoints, stack_totals
from kfcore.estimators.stationary import stationary_covariance
from kfcore.families.base import Parameterization, Scores
from kfcore.families.layout import Layout
from kfcore.kernels.chandrasekhar import DOUBTFUL, stationary_totals
from kfcore.kernels.kalman import SQUARES, WEIGHTED_SQUARES, System
from kfcore.kernels.packing import allocate, pack, unpack

# Candidates whose matrices are held at once on the general path.
_CHUNK = 1024


class Expectation(NamedTuple):
    """What one forward and one backward pass tell about each candidate."""

    scores: Scores
    gradients: Array  # of the log-likelihood
    gram: Array  # the sum over time of E[z z' | y], for z = (state, regressors)


class LinearParameterization(Parameterization):
    """The state starts with mean zero and its stationary covariance.

    The layout's blocks act on `input_map @ (u, 1)`, which lets a family centre and scale inputs.
    """

    def __init__(self, series: Panel, layout: Layout, input_map: Array) -> None:
        super().__init__(series, np.array(layout.lower), np.array(layout.upper))
        layout.finish()
        self.layout, self.input_map = layout, input_map
        self.n, self.m = len(layout.entries.x0), series[0].y.shape[1]
        self.data = [(one.y, regressors(one) @ input_map.T) for one in series]
        self.rows = sum(map(len, series))
        self.observed = sum(int(np.isfinite(one.y).sum()) for one in series)
        self.fast = self.m == 1 and self.observed == self.rows

    @abstractmethod
    def maximize(self, X: Array, expectation: Expectation) -> Array:
        """EM's M-step from each row of X, all of them valid."""

    def model(self, x: Array) -> LinearGaussian:
        n = self.n
        A, C, Q, R, x0, _ = (part[0] for part in self.layout.systems(x[None]))
        Bc, Dd = A[0, :, n:] @ self.input_map, C[0, :, n:] @ self.input_map
        F, H = A[0, :, :n], C[0, :, :n]
        P0 = stationary_covariance(F[None], Q)[0]
        if not np.isfinite(P0).all():
            raise InputError("these parameters make F unstable, so they give no model")
        B, c, D, d = Bc[:, :-1], Bc[:, -1], Dd[:, :-1], Dd[:, -1]
        return LinearGaussian(F, H, Q[0], R[0], x0, P0, B=B, D=D, c=c, d=d)

    def scores(self, X: Array) -> Scores:
        return self._scores(self._totals(X))

    def noise_ratio(self, x: Array) -> float:
        """The common factor on all covariances that maximises the likelihood."""
        return float(self._totals(x[None])[0, WEIGHTED_SQUARES]) / self.observed

    def expect(self, X: Array) -> Expectation:
        systems = self._systems(X)
        passes = [stack_adjoints(systems, y, known, with_states=True) for y, known in self.data]
        totals = np.sum([total for total, _ in passes], axis=0)
        with np.errstate(over="ignore", invalid="ignore"):  # invalid candidates carry NaN through
            parts = [
                (a.transition, a.observation, a.Q, a.R, a.r, _start_score(a.r, a.N), a.gram)
                for _, a in passes
            ]
            *by_entry, gram = (sum(part[1:], part[0]) for part in zip(*parts, strict=True))
            gradients = self.layout.gradients(X, self._through_start(systems, System(*by_entry)))
        return Expectation(self._scores(totals), gradients, gram)

    def _through_start(self, systems: System, by_entry: System) -> System:
        """Pass the derivative for P0 on to the F and Q that it is made from."""
        F = systems.transition[:, 0, :, : self.n]
        adjoint = stationary_covariance(transposed(F), by_entry.P0)
        by_entry.transition[..., : self.n] += 2 * adjoint @ F @ systems.P0
        return by_entry._replace(Q=by_entry.Q + adjoint)

    def _systems(self, X: Array) -> System:
        systems = self.layout.systems(X)
        F = systems.transition[:, 0, :, : self.n]
        return systems._replace(P0=stationary_covariance(F, systems.Q[:, 0]))

    def _scores(self, totals: Array) -> Scores:
        return Scores(totals[:, SQUARES] / self.observed, loglik_from(totals, self.observed))

    def _totals(self, X: Array) -> Array:
        if not self.fast:
            return self._riccati_totals(X)
        blocks = pack(X)
        totals = np.zeros((len(X), 4))
        for y, known in self.data:
            out = allocate((len(blocks), 4), blocks)
            stationary_totals(self.layout.terms, blocks, self.n, y[:, 0], known, out)
            totals += unpack(out, len(X))
        doubtful = totals[:, DOUBTFUL] > 0
        if doubtful.any():
            totals[doubtful, :DOUBTFUL] = self._riccati_totals(X[doubtful])
        return totals

    def _riccati_totals(self, X: Array) -> Array:
        totals = np.zeros((len(X), 3))
        for start in range(0, len(X), _CHUNK):
            systems = self._systems(X[start : start + _CHUNK])
            for y, known in self.data:
                totals[start : start + _CHUNK] += stack_totals(systems, y, known)
        return totals


def _start_score(r: Array, N: Array) -> Array:
    return (r[:, :, None] * r[:, None, :] - N) / 2


def stretch_factor(factor: Array, change: Array) -> Array:
    """The lower factor of L (I + change) L', so an M-step is PSD by construction.

    An exact M-step has I + change PSD. Rounding and the stationary start's term can break that,
    and such a step is shortened along its own direction.
    """
    lowest = np.linalg.eigvalsh(change)[:, 0]
    length = 0.999 / np.maximum(-lowest, 0.999)
    stretch = np.eye(change.shape[-1]) + length[:, None, None] * change
    return np.asarray(factor @ np.linalg.cholesky(stretch))
