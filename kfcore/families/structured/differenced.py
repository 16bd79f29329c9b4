"""The likelihood of a component model for many series at once, each lane holding its own series.

Differencing by the characteristic polynomial of F removes the diffuse start, and leaves a moving
average of each noise. That is stationary, so the Chandrasekhar kernels apply, and its likelihood is
the diffuse one up to a constant (Harvey 1989, section 3.4).
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kfcore.arrays import Array, Indices, Mask
from kfcore.estimators.passes import loglik_from
from kfcore.families.fast_path import new_tape
from kfcore.families.layout import Layout
from kfcore.families.structured.components import Component
from kfcore.families.structured.space import StructuredSpace
from kfcore.kernels.chandrasekhar import DOUBTFUL
from kfcore.kernels.chandrasekhar_adjoint import stationary_gradients
from kfcore.kernels.packing import allocate, pack, unpack
from kfcore.kernels.threads import in_pieces


class Differenced:
    """`space` is the model on one of the series. A vector holds deviations, in `scales`."""

    def __init__(self, space: StructuredSpace, parts: list[Component], Y: Array) -> None:
        system = space.layout.systems(np.zeros((1, space.size)))
        F, H = system.transition[0, 0, :, :-1], system.observation[0, 0, 0, :-1]
        polynomial, self.n = np.ones(1), len(F) + 1
        for part in parts:
            polynomial = np.convolve(polynomial, part.polynomial)
        differences = sliding_window_view(Y.T, self.n, axis=1) @ polynomial[::-1]
        self.scales = np.sqrt(np.mean(differences**2, axis=1))
        self._data = differences / np.where(self.scales > 0, self.scales, 1)[:, None]

        response = np.array([H @ np.linalg.matrix_power(F, k) for k in range(self.n)])
        layout = Layout(self.n, 1, 0)
        layout.add(layout.entries.observation[0, 0, 0], 1.0)
        for state in range(self.n - 1):
            layout.add(layout.entries.transition[0, state, state + 1], 1.0)
        for factor in space.vector.factors:
            ((matrix, (state,)),) = factor.places
            weights = (
                polynomial
                if matrix == "R"
                else np.convolve(polynomial, response[:, state])[: self.n]
            )
            parameter, sizes = layout.new_parameter(0, 1), np.outer(weights, weights)
            for entry, size in zip(layout.entries.Q[0][sizes != 0], sizes[sizes != 0], strict=True):
                layout.add(entry, size, parameter, parameter)
        layout.finish()
        self._terms, rows = layout.terms, self._data.shape[1]
        self.offsets = -np.linalg.slogdet(response[:-1])[1] - rows * np.log(
            np.where(self.scales > 0, self.scales, np.nan)
        )
        """What turns minus each series' loss into its diffuse log-likelihood."""

    def slopes(self, X: Array, series: Indices) -> tuple[Array, Array]:
        """Minus the log-likelihood of each row of X on its own series, and the gradient."""
        found = self._passes(X, series)
        return -loglik_from(found, self._data.shape[1]), found[:, DOUBTFUL + 1 :]

    def doubtful(self, X: Array) -> Mask:
        """With one row of X for each series: where rounding may have spoilt the likelihood."""
        return np.asarray(self._passes(X, np.arange(len(X)))[:, DOUBTFUL] > 0)

    def _passes(self, X: Array, series: Indices) -> Array:
        rows = self._data.shape[1]

        def piece(numbered: Array) -> Array:
            # Always lanes, so that a series' result does not depend on how many are still running.
            blocks = pack(numbered[:, 1:], always=True)
            y = pack(self._data[numbered[:, 0].astype(int)], always=True)
            out = allocate((len(blocks), DOUBTFUL + 1 + X.shape[1]), blocks)
            stationary_gradients(
                self._terms,
                blocks,
                y,
                np.ones((rows, 1)),
                new_tape(rows + 1, self.n, blocks),
                0.0,
                0.5,
                out,
            )
            return unpack(out, len(numbered))

        return in_pieces(
            piece, np.column_stack([series, X]), 6 * rows * self.n**2, 2**22 // rows + 1
        )
