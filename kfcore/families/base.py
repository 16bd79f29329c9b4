"""What every model family provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import ValidationError

from kfcore.arrays import Array
from kfcore.data.series import Panel, stacked
from kfcore.errors import InputError
from kfcore.estimators.prediction import Model, one_step
from kfcore.options import Options, describe_faults


class Scores(NamedTuple):
    """One value per candidate; NaN marks an invalid one."""

    mse: Array
    loglik: Array


class Parameterization(ABC):
    """A family fitted to particular data: a box of parameter vectors, and the model for each."""

    def __init__(self, series: Panel, lower: Array, upper: Array) -> None:
        self.series = series
        self.lower, self.upper = np.array(lower, float), np.array(upper, float)
        self.size = len(self.lower)
        self.degrees_of_freedom = self.size
        """How many parameters the data can tell apart; AIC and BIC charge for these."""

    @abstractmethod
    def model(self, x: Array) -> Model:
        """The model for one vector. Raises InputError if the vector is invalid."""

    def params(self, x: Array) -> dict[str, float]:
        """The parameters as users read them."""
        return {f"x[{i}]": float(value) for i, value in enumerate(x)}

    def scores(self, X: Array) -> Scores:
        """Score each row of X. This default filters one candidate at a time."""
        scores = Scores(np.full(len(X), np.nan), np.full(len(X), np.nan))
        for row, x in enumerate(X):
            try:
                scores.mse[row], scores.loglik[row], _ = judge(self.model(x), self.series)
            except InputError:
                continue
        return scores

    def calibrated(self, x: Array) -> Array:
        """x with whatever `mse` is blind to set by maximum likelihood."""
        return x


class Family(Options, ABC):
    """A kind of model. Its fields are its settings; the required ones make up its spec."""

    name: ClassVar[str]
    default_optimizer: ClassVar[str] = "ea"

    def __init__(self, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise InputError(f"model {self.name}: {describe_faults(error)}") from None

    @classmethod
    def from_spec(cls, arguments: Sequence[str], options: Mapping[str, Any]) -> Self:
        """The family for the spec `name:argument,argument`."""
        required = [name for name, field in cls.model_fields.items() if field.is_required()]
        if len(arguments) != len(required):
            form = ":".join(filter(None, [cls.name, ",".join(required).upper()]))
            raise InputError(f"model {cls.name} is written {form}")
        if repeated := set(required) & set(options):
            raise InputError(f"model {cls.name}: {repeated.pop()} belongs in the spec alone")
        return cls(**dict(zip(required, arguments, strict=True)), **options)

    @abstractmethod
    def bind(self, series: Panel) -> Parameterization:
        """The parameter space for a tuple of independent series."""


def judge(model: Model, panel: Panel) -> tuple[float, float, int]:
    """(mse, loglik, number of predicted values), by the plain filter."""
    results = [one_step(model, series) for series in panel]
    errors = np.concatenate([result.errors.ravel() for result in results])
    errors = errors[~np.isnan(errors)]
    return float(np.mean(errors**2)), sum(result.loglik for result in results), len(errors)


def check_fittable(panel: Panel) -> None:
    y, _ = stacked(panel)
    for name, column in zip(panel[0].names, y.T, strict=True):
        seen = column[~np.isnan(column)]
        if len(seen) < 2:
            raise InputError(f"column {name!r} has too few values to fit: {len(seen)}")
        if seen.min() == seen.max():
            raise InputError(f"column {name!r} is constant ({seen[0]:g}): there is nothing to fit")


def require_values(available: int, parameters: int, family: Family) -> None:
    if available <= parameters:
        raise InputError(
            f"too few rows: {family!r} has {parameters} parameters to estimate and the data "
            f"offer {available} usable values; choose a smaller model"
        )


def named_entries(name: str, matrix: Array, lower_only: bool = False) -> dict[str, float]:
    return {
        f"{name}[{','.join(map(str, index))}]": float(value)
        for index, value in np.ndenumerate(matrix)
        if not lower_only or index[0] >= index[1]
    }
