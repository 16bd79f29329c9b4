"""Data, a family and an objective, as an optimizer sees them."""

from collections.abc import Mapping
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from kfcore.arrays import Array
from kfcore.data.series import as_panel
from kfcore.errors import Declined, InputError, unknown_name
from kfcore.estimators.prediction import Model
from kfcore.families.base import Family, check_fittable
from kfcore.families.linear import LinearParameterization
from kfcore.families.rbf_ar import RbfArParameterization
from kfcore.fitting.ledger import Answer, BudgetSpent, Ledger
from kfcore.fitting.meter import Meter, Objective
from kfcore.fitting.optimizer import Status
from kfcore.fitting.registry import FamilyLike, Registry, default_registry
from kfcore.fitting.structure import LinearStructure, RbfArStructure


class Problem:
    """Scores candidates, counts them against the budget and keeps the best.

    The loss is the MSE or minus the log-likelihood. Without a budget there is no limit.
    """

    def __init__(
        self,
        y: Any,
        family: FamilyLike,
        objective: Objective = "loglik",
        budget: int | None = None,
        *,
        u: Any = None,
    ) -> None:
        if objective not in get_args(Objective):
            raise InputError(unknown_name("objective", str(objective), get_args(Objective)))
        if budget is not None and not (isinstance(budget, int | np.integer) and budget >= 1):
            raise InputError(f"budget must be a whole number of at least 1, not {budget!r}")
        panel = as_panel(y, u)
        check_fittable(panel)
        self.family = family if isinstance(family, Family) else default_registry().family(family)
        self.objective = objective
        self._space = self.family.bind(panel)
        self._ledger = Ledger(None if budget is None else int(budget))
        self._meter = Meter(self._space.size, objective, self._ledger)
        self._registry: Registry | None = None

    @property
    def size(self) -> int:
        return self._space.size

    @property
    def bounds(self) -> tuple[Array, Array]:
        """(lower, upper): where to search. A candidate outside may still be valid."""
        return self._space.lower.copy(), self._space.upper.copy()

    @property
    def remaining(self) -> int:
        return self._ledger.remaining

    @property
    def evaluations(self) -> int:
        return self._ledger.evaluations

    @property
    def best(self) -> Array | None:
        """The candidate with the lowest loss so far."""
        return None if self._ledger.best is None else self._ledger.best.copy()

    def evaluate(self, X: ArrayLike, starts: ArrayLike | None = None) -> Array:
        """The loss of each row of X, (k, size); +inf for an invalid candidate.

        `starts` numbers the restart that each row belongs to, for statistics over restarts.
        """
        return self._meter.charge(X, lambda X: (self._space.scores(X), None), starts)[0]

    def model(self, x: ArrayLike) -> Model:
        return self._space.model(self._meter.vector(x))

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        """(count, size) vectors for a local search, taken from the data where possible."""
        return self._space.starts(count, rng)

    def record(self, **values: float) -> None:
        """Append to the named curves in the fit's `history`."""
        for name, value in values.items():
            self._ledger.history[name].append(float(value))

    def submit(self, x: ArrayLike) -> None:
        """Make x the result in place of the lowest loss, for a method with another criterion."""
        self._ledger.submitted = Answer(self._meter.vector(x))

    def delegate(
        self,
        optimizer: str,
        rng: np.random.Generator,
        budget: int | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> tuple[Array | None, Status]:
        """Run another optimizer on up to `budget` of the remaining evaluations.

        Returns its result, or the best candidate so far if that is better, and its status.
        """
        registry = self._registry or default_registry()
        method, settings = registry.configured(optimizer, options or {})
        with self._ledger.lent(budget):
            try:
                status = method.run(self, settings, rng)
            except BudgetSpent:
                status = Status.BUDGET
            answer = self._ledger.answer
        return None if answer is None else answer.x.copy(), status

    def linear(self) -> LinearStructure:
        """What a linear family offers beyond `evaluate`. Raises Declined for other families."""
        if not isinstance(self._space, LinearParameterization):
            raise Declined(f"it needs a linear state-space model, not {self.family.spec}")
        return LinearStructure(self._space, self._meter)

    def rbf_ar(self) -> RbfArStructure:
        """What RBF-AR offers beyond `evaluate`. Raises Declined for other families."""
        if not isinstance(self._space, RbfArParameterization):
            raise Declined(f"it needs an RBF-AR model, not {self.family.spec}")
        return RbfArStructure(self._space, self._meter)
