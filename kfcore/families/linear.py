"""Batch scoring and exact derivatives, shared by all linear families."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from kfcore.arrays import Array, Mask, outer, semidefinite, transposed
from kfcore.data.series import Panel, regressors
from kfcore.errors import InputError
from kfcore.estimators.model import LinearGaussian
from kfcore.estimators.passes import loglik_from, stack_adjoints, stack_totals
from kfcore.estimators.stationary import stationary_covariance, stationary_mean
from kfcore.families.base import Parameterization, Scores
from kfcore.families.layout import Layout
from kfcore.kernels.chandrasekhar import DOUBTFUL, stationary_totals
from kfcore.kernels.kalman import SPENT, SQUARES, TOTALS, UNPREDICTED, WEIGHTED_SQUARES, System
from kfcore.kernels.lanes import WIDTH
from kfcore.kernels.packing import allocate, pack, unpack

# Matrix entries held at once on the general path.
_CHUNK_ENTRIES = 2**22


class Expectation(NamedTuple):
    """What one forward and one backward pass tell about each candidate."""

    scores: Scores
    gradients: Array  # of the log-likelihood
    gram: Array  # the sum over time of E[z z' | y], for z = (state, regressors)


class Start(NamedTuple):
    """Flags for each state. Where none is set, x0 and P0 are the layout's."""

    diffuse: Mask
    stationary: Mask


class LinearParameterization(Parameterization):
    """The layout's blocks act on `input_map @ (u, 1)`, so a family can centre and scale inputs."""

    checks_covariances = False
    """Whether a vector can give a Q, R or P0 that is not PSD."""

    def __init__(self, series: Panel, layout: Layout, input_map: Array, start: Start) -> None:
        super().__init__(series, np.array(layout.lower), np.array(layout.upper))
        layout.finish()
        self.layout, self.input_map, self.start = layout, input_map, start
        self.n, self.m = len(layout.entries.x0), series[0].y.shape[1]
        self.data = [(one.y, regressors(one) @ input_map.T) for one in series]
        self.rows = sum(map(len, series))
        self.observed = sum(int(np.isfinite(one.y).sum()) for one in series)
        A, C = layout.entries.transition, layout.entries.observation
        self._with_states = layout.is_free(A[..., : self.n]) or layout.is_free(C[..., : self.n])
        self._among = np.outer(start.stationary, start.stationary)
        self._has_drift = start.stationary.any() and layout.is_used(A[..., -1])
        self._fast = self.m == 1 and self.observed == self.rows and start.stationary.all()

    @abstractmethod
    def maximize(self, X: Array, expectation: Expectation) -> Array:
        """EM's M-step from each row of X, all of them valid."""

    def em_obstacle(self) -> str | None:
        """Why EM cannot fit this family, if it cannot."""
        return None

    def model(self, x: Array) -> LinearGaussian:
        n = self.n
        A, C, Q, R, x0, P0 = (part[0] for part in self._systems(x[None]))
        if not np.isfinite(P0).all():
            raise InputError("these parameters give an unstable F or an invalid covariance")
        Bc, Dd = A[0, :, n:] @ self.input_map, C[0, :, n:] @ self.input_map
        F, H = A[0, :, :n], C[0, :, :n]
        B, c, D, d = Bc[:, :-1], Bc[:, -1], Dd[:, :-1], Dd[:, -1]
        return LinearGaussian(
            F, H, Q[0], R[0], x0, P0, B=B, D=D, c=c, d=d, diffuse=self.start.diffuse
        )

    def scores(self, X: Array) -> Scores:
        return self._scores(self._totals(X))

    def noise_ratio(self, x: Array) -> float:
        """The common factor on all covariances that maximises the likelihood."""
        totals = self._totals(x[None])[0]
        return float(totals[WEIGHTED_SQUARES] / (self.observed - totals[SPENT]))

    @np.errstate(over="ignore", invalid="ignore")  # an invalid candidate carries NaN through
    def expect(self, X: Array) -> Expectation:
        systems = self._systems(X)
        parts = []
        for y, known in self.data:
            totals, a = stack_adjoints(systems, self.start.diffuse, y, known, self._with_states)
            for_P0 = (outer(a.r, a.r) - a.N) / 2
            parts.append((totals, a.transition, a.observation, a.Q, a.R, a.r, for_P0, a.gram))
        totals, *by_entry, gram = (sum(part[1:], part[0]) for part in zip(*parts, strict=True))
        gradients = self.layout.gradients(X, self._through_start(systems, System(*by_entry)))
        return Expectation(self._scores(totals), gradients, gram)

    def _systems(self, X: Array) -> System:
        systems = self.layout.systems(X)
        if self.start.stationary.any():
            F = systems.transition[:, 0, :, : self.n] * self._among
            systems.P0[...] += stationary_covariance(F, systems.Q[:, 0] * self._among)
            if self._has_drift:
                c = systems.transition[:, 0, :, -1] * self.start.stationary
                systems.x0[...] += stationary_mean(F, c)
        if self.checks_covariances:
            for cov in systems.Q[:, 0], systems.R[:, 0], systems.P0:
                systems.P0[~semidefinite(np.where(np.isfinite(cov), cov, -1))] = np.nan
        return systems

    def _through_start(self, systems: System, by_entry: System) -> System:
        """Pass the derivatives for a stationary x0 and P0 on to the F, c and Q that make them."""
        if not self.start.stationary.any():
            return by_entry
        turned = transposed(systems.transition[:, 0, :, : self.n] * self._among)
        adjoint = stationary_covariance(turned, by_entry.P0 * self._among)
        by_entry.transition[..., : self.n] += 2 * adjoint @ transposed(turned) @ systems.P0
        if self._has_drift:
            pull = stationary_mean(turned, by_entry.x0 * self.start.stationary)
            by_entry.transition[..., : self.n] += outer(pull, systems.x0)
            by_entry.transition[..., -1] += pull
        return by_entry._replace(Q=by_entry.Q + adjoint)

    @np.errstate(divide="ignore", invalid="ignore")
    def _scores(self, totals: Array) -> Scores:
        mse = totals[:, SQUARES] / (self.observed - totals[:, UNPREDICTED])
        return Scores(mse, loglik_from(totals, self.observed))

    def _totals(self, X: Array) -> Array:
        if not self._fast or self._has_drift or self.checks_covariances:
            return self._riccati_totals(X)
        blocks = pack(X)
        totals = np.zeros((len(X), DOUBTFUL + 1))
        for y, known in self.data:
            out = allocate((len(blocks), DOUBTFUL + 1), blocks)
            stationary_totals(self.layout.terms, blocks, self.n, y[:, 0], known, out)
            totals += unpack(out, len(X))
        doubtful = totals[:, DOUBTFUL] > 0
        if doubtful.any():
            totals[doubtful, :TOTALS] = self._riccati_totals(X[doubtful])
        return totals

    @np.errstate(over="ignore", invalid="ignore")
    def _riccati_totals(self, X: Array) -> Array:
        totals = np.zeros((len(X), TOTALS))
        # The diffuse rows keep about n matrices for each candidate.
        per_candidate = self.n**2 * (1 + int(self.start.diffuse.sum()))
        chunk = max(1, _CHUNK_ENTRIES // per_candidate // WIDTH * WIDTH)
        for start in range(0, len(X), chunk):
            systems = self._systems(X[start : start + chunk])
            for y, known in self.data:
                totals[start : start + chunk] += stack_totals(systems, self.start.diffuse, y, known)
        return totals


def stretch_factor(factor: Array, change: Array) -> Array:
    """The lower factor of L (I + change) L', so an M-step is PSD by construction.

    An exact M-step has I + change PSD. Rounding and the stationary start's term can break that,
    and such a step is shortened along its own direction.
    """
    lowest = np.linalg.eigvalsh(change)[:, 0]
    length = 0.999 / np.maximum(-lowest, 0.999)
    stretch = np.eye(change.shape[-1]) + length[:, None, None] * change
    return np.asarray(factor @ np.linalg.cholesky(stretch))
