"""Data, a family and an objective, as an optimizer sees them."""

import sys
from collections.abc import Mapping
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from kfcore.arrays import Array, Indices
from kfcore.data.series import as_panel
from kfcore.errors import Declined, InputError, unknown_name
from kfcore.estimators.prediction import Model
from kfcore.families.base import Family, Objective, Scores, check_fittable
from kfcore.families.linear import LinearParameterization
from kfcore.families.ode import OdeSpace
from kfcore.families.rbf_ar import RbfArParameterization
from kfcore.fitting.descent import Descent
from kfcore.fitting.ledger import Answer, BudgetSpent, Ledger
from kfcore.fitting.meter import Meter, losses_from
from kfcore.fitting.ode_structure import OdeStructure
from kfcore.fitting.optimizer import Status
from kfcore.fitting.registry import FamilyLike, Registry, default_registry
from kfcore.fitting.structure import LinearStructure, RbfArStructure

_STEP = 1e-5


def check_settings(objective: str, budget: int | None) -> None:
    if objective not in get_args(Objective):
        raise InputError(unknown_name("objective", str(objective), get_args(Objective)))
    if budget is not None and not (isinstance(budget, int | np.integer) and budget >= 1):
        raise InputError(f"budget must be a whole number of at least 1, not {budget!r}")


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
        check_settings(objective, budget)
        panel = as_panel(y, u)
        check_fittable(panel)
        self.family = family if isinstance(family, Family) else default_registry().family(family)
        self.objective = objective
        self._space = self.family.bind(panel)
        self._ledger = Ledger(None if budget is None else int(budget))
        self._meter = Meter(self._space.size, objective, self._ledger)
        self._initial: Array | None = None
        self._registry: Registry | None = None

    @property
    def size(self) -> int:
        return self._space.size

    @property
    def bounds(self) -> tuple[Array, Array]:
        """(lower, upper): where to search. A candidate outside may still be valid."""
        return self._space.lower.copy(), self._space.upper.copy()

    @property
    def limited(self) -> bool:
        """Whether there is a budget."""
        return self._ledger.limit < sys.maxsize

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

    @property
    def initial(self) -> Array | None:
        """Another optimizer's result to start from, when this one is chained after it."""
        return None if self._initial is None else self._initial.copy()

    @property
    def costly(self) -> bool:
        """Whether a pass over the data takes long enough for many starts to be a burden."""
        return self._space.costly

    def evaluate(self, X: ArrayLike, starts: ArrayLike | None = None) -> Array:
        """The loss of each row of X, (k, size); +inf for an invalid candidate.

        `starts` numbers the restart that each row belongs to, for statistics over restarts.
        """
        return self._meter.charge(X, lambda X: (self._space.scores(X), None), starts)[0]

    def model(self, x: ArrayLike) -> Model:
        return self._space.model(self._meter.vector(x))

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        """(count, size) vectors for a local search: `initial`, if set, then ones from the data."""
        if self._initial is None:
            return self._space.starts(count, rng)
        return np.vstack(
            [self._initial, *([self._space.starts(count - 1, rng)] if count > 1 else [])]
        )

    def descent(
        self, X: ArrayLike, objective: Objective | None = None, tolerance: float = 1e-7
    ) -> Descent:
        """BFGS from each row of X, on the Problem's objective or the one named.

        An exact gradient costs one evaluation; without one, central differences cost 2 size + 1.
        """
        aim, space = objective or self.objective, self._space

        def exact(X: Array) -> tuple[Scores, tuple[Array, Array]]:
            scores, gradients = space.gradients(X, aim)
            return scores, (losses_from(scores, aim), gradients)

        def differences(X: Array) -> tuple[Scores, Array]:
            scores = space.scores(X)
            return scores, losses_from(scores, aim)

        @np.errstate(all="ignore")  # an invalid candidate has an infinite loss
        def slopes(X: Array, labels: Indices) -> tuple[Array, Array]:
            if cost == 1:
                losses, gradients = self._meter.charge(X, exact, labels)[1]
            else:
                shifts = _STEP * np.vstack(
                    [np.zeros(self.size), np.eye(self.size), -np.eye(self.size)]
                )
                trials = (X[:, None] + shifts).reshape(-1, self.size)
                table = self._meter.charge(trials, differences, labels.repeat(cost))[1].reshape(
                    -1, cost
                )
                losses, gradients = (
                    table[:, 0].copy(),
                    np.subtract(*np.split(table[:, 1:], 2, 1)) / (2 * _STEP),
                )
            if aim == "loglik":
                return losses, gradients
            half = space.observed / 2
            return half * np.log(losses), half * gradients / losses[:, None]

        cost = 1 if space.has_gradients(aim) else 2 * self.size + 1
        return Descent(slopes, cost, self._meter.candidates(X), tolerance, self._ledger)

    def linearize(self, x: ArrayLike) -> tuple[Array, Array]:
        """Residuals r and their exact Jacobian J at a valid x, for a Gauss-Newton step.

        The loss falls by about t'J'r - |J t|²/2 from x to x - t, in units of log-likelihood. It
        costs one evaluation.
        """
        vector = self._meter.vector(x)
        if not np.isfinite(loss := self.evaluate(vector[None])[0]):
            raise InputError("an invalid candidate cannot be linearized")
        residuals, jacobian = self._space.linearize(vector, self.objective)
        scale = np.sqrt(loss) if self.objective == "mse" else 1.0
        return residuals / scale, jacobian / scale

    def record(self, **values: float) -> None:
        """Append to the named curves in the fit's `history`."""
        for name, value in values.items():
            if not name.isidentifier():
                raise InputError(f"a curve's name must be a plain word, not {name!r}")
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
        initial: ArrayLike | None = None,
    ) -> tuple[Array | None, Status]:
        """Run another optimizer on up to `budget` of the remaining evaluations, from `initial`.

        Returns what it submitted, or else its best candidate, and its status. A submitted
        result stands until the next `delegate` or `submit`.
        """
        registry = self._registry or default_registry()
        method, settings = registry.configured(optimizer, options or {})
        inherited, self._initial = (
            self._initial,
            None if initial is None else self._meter.vector(initial),
        )
        if budget is None and not self.limited:
            budget = method.default_budget
        try:
            with self._ledger.lent(budget) as own:
                status = method.run(self, settings, rng)
        except BudgetSpent:
            status = Status.BUDGET
        finally:
            self._initial = inherited
        submitted = self._ledger.submitted
        return submitted.x.copy() if submitted else own.x, status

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

    def ode(self) -> OdeStructure:
        """What an ODE family offers beyond `evaluate`. Raises Declined for other families."""
        if not isinstance(self._space, OdeSpace):
            raise Declined(f"it needs an ODE model, not {self.family.spec}")
        return OdeStructure(self._space, self._ledger)
