"""Rauch-Tung-Striebel steps, for the rows where the inverse-free smoother falls short."""

import numpy as np

from kfcore.arrays import Array, Mask, generalized_inverse
from kfcore.estimators.results import Smoothed
from kfcore.kernels.kalman import Steps, System

_SHRINKAGE = 1e-3


class BackwardSteps:
    def __init__(self, smoothed: Smoothed, system: System, steps: Steps, regressors: Array) -> None:
        self._smoothed, self._system, self._steps, self._known = smoothed, system, steps, regressors

    def _at(self, t: int) -> tuple[Array, Array, Array]:
        block, Q = (
            part[min(t, len(part) - 1)] for part in (self._system.transition, self._system.Q)
        )
        return block, block[:, : len(Q)], Q

    def _redo(self, t: int, J: Array) -> None:
        """The covariance is written as a sum of PSD terms, which holds for any gain J."""
        (block, F, Q), x, P, out = (
            self._at(t),
            self._steps.mean[t],
            self._steps.cov[t],
            self._smoothed,
        )
        kept = np.eye(len(x)) - J @ F
        cov = kept @ P @ kept.T + J @ (Q + out.cov[t + 1]) @ J.T
        out.mean[t] = x + J @ (out.mean[t + 1] - block @ np.append(x, self._known[t]))
        out.cov[t], out.lag_cov[t] = (cov + cov.T) / 2, out.cov[t + 1] @ J.T

    def mend_cancellation(self) -> None:
        """Redo the rows where later data shrink a variance a lot, as after a very large P0.

        There P - P M P loses twice as many digits as the variance does.
        """
        filtered, smoothed = (
            np.diagonal(s.cov, axis1=1, axis2=2) for s in (self._steps, self._smoothed)
        )
        # The error can be of either sign, so the next row's filtered variance is consulted too.
        shrinks = np.minimum(smoothed[:-1], filtered[1:]) < _SHRINKAGE * filtered[:-1]
        for t in np.flatnonzero(shrinks.any(axis=1))[::-1].tolist():
            (_, F, Q), P = self._at(t), self._steps.cov[t]
            predicted = F @ P @ F.T + Q
            inverse = generalized_inverse(predicted)
            J = P @ F.T @ inverse
            self._redo(t, J + (P @ F.T - J @ predicted) @ inverse)  # refined once

    def backcast(self, rows: int, diffuse: Mask) -> Mask:
        """Redo the empty rows before a diffuse start. Returns which states stay unknown there."""
        unknown = np.zeros((rows, len(diffuse)), bool)
        for t in reversed(range(rows)):
            (_, F, Q), P = self._at(t), self._steps.cov[t]
            driven, own = F[np.ix_(diffuse, diffuse)], F[~diffuse]
            if np.linalg.matrix_rank(driven) < len(driven):
                unknown[: t + 1] = diffuse
                break
            # The diffuse states are whatever leads to their next values; the others learn only
            # from their own.
            predicted = F @ P @ F.T + Q
            J = np.zeros_like(F)
            if len(own):
                inverse = generalized_inverse(predicted[np.ix_(~diffuse, ~diffuse)])
                J[np.ix_(~diffuse, ~diffuse)] = P[~diffuse] @ own.T @ inverse
                J[np.ix_(diffuse, ~diffuse)] = -Q[np.ix_(diffuse, ~diffuse)] @ inverse
            J[np.ix_(diffuse, diffuse)] = np.eye(len(driven))
            J[diffuse] = np.linalg.solve(
                driven, J[diffuse] - F[np.ix_(diffuse, ~diffuse)] @ J[~diffuse]
            )
            self._redo(t, J)
        return unknown
