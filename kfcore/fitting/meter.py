"""The one gate that every evaluation passes through."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from kfcore.arrays import Array
from kfcore.errors import InputError
from kfcore.families.base import Objective, Scores
from kfcore.fitting.ledger import BudgetSpent, Ledger

Extra = TypeVar("Extra")


def losses_from(scores: Scores, objective: Objective) -> Array:
    valid = np.isfinite(scores.mse) & np.isfinite(scores.loglik)
    return np.where(valid, scores.mse if objective == "mse" else -scores.loglik, np.inf)


class Meter:
    """Checks candidates, turns their scores into losses and enters them in the ledger."""

    def __init__(self, size: int, objective: Objective, ledger: Ledger) -> None:
        self.size, self.objective, self.ledger = size, objective, ledger

    def vector(self, x: ArrayLike) -> Array:
        vector = np.array(x, dtype=np.float64)
        if vector.shape != (self.size,):
            raise InputError(f"a parameter vector has shape ({self.size},), not {vector.shape}")
        return vector

    def candidates(self, given: ArrayLike) -> Array:
        X = np.asarray(given, np.float64, order="C")
        if X.ndim != 2 or X.shape[1] != self.size:
            raise InputError(f"candidates must have shape (k, {self.size}), not {X.shape}")
        return X if X.flags.writeable else X.copy()  # numba would compile again for a read-only one

    def charge(
        self,
        candidates: ArrayLike,
        compute: Callable[[Array], tuple[Scores, Extra]],
        starts: ArrayLike | None = None,
    ) -> tuple[Array, Extra]:
        """Run `compute` on the candidates at one evaluation each."""
        X = self.candidates(candidates)
        labels = None if starts is None else np.asarray(starts, np.int64)
        if labels is not None and labels.shape != (len(X),):
            raise InputError(f"starts must have shape ({len(X)},), not {labels.shape}")
        count = self.ledger.affordable(len(X))
        scores, extra = compute(X[:count])
        losses = losses_from(scores, self.objective)
        if count:
            self.ledger.enter(X[:count], losses, labels)
        if count < len(X):
            raise BudgetSpent(f"{len(X)} evaluations were asked for and {count} remained")
        return losses, extra
