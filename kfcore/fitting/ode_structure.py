"""What an ODE family offers to filters that estimate its parameters."""

import numpy as np
from numpy.typing import ArrayLike

from kfcore.arrays import Array
from kfcore.estimators.ode_model import next_state, outputs
from kfcore.estimators.results import Gaussian
from kfcore.families.ode import OdeSpace
from kfcore.fitting.ledger import Ledger


class OdeStructure:
    """`theta` is the start of a parameter vector: the equations' parameters, without the noise.

    A method that makes its own pass over `y` must pay for it with one `Problem.evaluate`.
    """

    def __init__(self, space: OdeSpace, ledger: Ledger) -> None:
        self._space, self._ledger = space, ledger
        self.y = space.y.copy()
        self.start = Gaussian(space.x0.copy(), np.diag(space.P0))

    def advance(self, state: Array, theta: Array, row: int) -> Array:
        space = self._space
        return next_state(space.family, state, space.natural(theta), space.u[row])

    def observe(self, state: Array, theta: Array) -> Array:
        return outputs(self._space.family, state, self._space.natural(theta))

    def split(self, x: Array) -> tuple[Array, Array, Array]:
        """theta, and the variances Q and R."""
        return x[: len(self._space.names)], *self._space.split(x)[1:]

    def join(self, theta: Array, Q: Array, R: Array) -> Array:
        return self._space.join(theta, Q, R)

    def record_track(self, mean: ArrayLike, deviation: ArrayLike) -> None:
        """Put theta at each row, and its 95% band, into the fit's history in the model's units."""
        for suffix, reach in ("", 0.0), ("_lower", -1.96), ("_upper", 1.96):
            values = self._space.natural(np.add(mean, reach * np.asarray(deviation)))
            for name, track in zip(self._space.names, values.T, strict=True):
                self._ledger.history[name + suffix] = track.tolist()
