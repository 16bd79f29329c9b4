"""A fitted model: its scores, how it was found, and what it predicts."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kfcore.arrays import Array
from kfcore.data.series import Panel, Series, continued
from kfcore.errors import InputError
from kfcore.estimators.checking import check_count
from kfcore.estimators.forecast import (
    Estimate,
    fill_outputs,
    gaussian_estimate,
    linear_forecast,
    simulated_forecast,
)
from kfcore.estimators.model import LinearGaussian
from kfcore.estimators.ode_model import OdeModel
from kfcore.estimators.prediction import Model, as_linear, one_step
from kfcore.estimators.rbf_model import RbfArModel
from kfcore.families.base import Family
from kfcore.families.criteria import aic, bic
from kfcore.families.tracking import Tracker
from kfcore.fitting.checks import holdout_errors, residual_tests
from kfcore.fitting.ledger import Trace
from kfcore.fitting.optimizer import Status
from kfcore.fitting.registry import registry_for
from kfcore.fitting.trees import fit_fields, fit_tree
from kfcore.fitting.uncertainty import Uncertainty, unavailable, uncertainty
from kfcore.store.hdf5 import blamed_on, listed, read_tree, write_tree

MAX_STEPS = 1_000_000


@dataclass(frozen=True, eq=False)
class Fit:
    """The result of `kfcore.fit`. The core computes every score from the model itself."""

    model: Model
    loglik: float
    mse: float
    status: Status
    evaluations: int
    seconds: float
    """The time of the search, compilation left out."""
    degrees_of_freedom: float
    observations: int
    """How many training values were predicted."""
    params: dict[str, float] = field(repr=False)
    x: Array = field(repr=False)
    """The parameter vector."""
    trace: Trace = field(repr=False)
    history: dict[str, Array] = field(repr=False)
    """Curves that the optimizer recorded."""
    start_losses: Array = field(repr=False)
    """The lowest loss of each restart, if the optimizer numbered them."""
    tracker: Tracker | None = field(repr=False)
    series: Panel = field(repr=False)
    """The data, including any held-out rows."""
    holdout: int = field(repr=False)
    """How many rows at the end of each series the fit did not see."""
    candidates: list[dict[str, Any]] = field(repr=False)
    """After an order search, one record for each model tried."""
    warning: str = field(repr=False)
    """Why the fit is not to be trusted as an optimum; empty if nothing speaks against it."""
    provenance: dict[str, Any] = field(repr=False)
    _errors_from: Family | Uncertainty = field(repr=False)

    @property
    def aic(self) -> float:
        return aic(self.loglik, self.degrees_of_freedom)

    @property
    def bic(self) -> float:
        return bic(self.loglik, self.degrees_of_freedom, self.observations)

    @property
    def standard_errors(self) -> dict[str, float]:
        """NaN for a parameter that has none; `summary()` says why."""
        return dict(self._uncertainty.errors)

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        if isinstance(self._errors_from, Uncertainty):
            return self._errors_from
        if self.status != Status.CONVERGED:
            return unavailable(list(self.params), "they hold only at a converged optimum")
        if self.provenance["family_options"].get("regularize"):
            return unavailable(list(self.params), "regularised weights are biased by design")
        space = self._errors_from.bind(self._training)
        return uncertainty(space, self.x, self.provenance["objective"] == "loglik")

    @property
    def _training(self) -> Panel:
        return tuple(series[: len(series) - self.holdout] for series in self.series)

    def summary(self) -> dict[str, Any]:
        """Scores, parameters and diagnostics as plain values: what `kfcore fit --json` prints."""
        scores = "loglik", "mse", "aic", "bic", "evaluations", "seconds", "observations"
        return {
            **{name: self.provenance[name] for name in ("model", "optimizer", "objective")},
            "status": self.status.value,
            **{name: getattr(self, name) for name in (*scores, "degrees_of_freedom")},
            "params": dict(self.params),
            "standard_errors": self.standard_errors,
            "param_remarks": dict(self._uncertainty.remarks),
            "residual_tests": residual_tests(
                self.model, self._training, min(len(self.params), self.degrees_of_freedom)
            ),
            **(holdout_errors(self.model, self.series, self.holdout) if self.holdout else {}),
            **({"candidates": self.candidates} if self.candidates else {}),
            "notes": [note for note in (self.warning, self._uncertainty.note) if note],
        }

    def forecast(
        self,
        steps: int,
        u: ArrayLike | None = None,
        level: float = 0.95,
        *,
        series: int | None = None,
        seed: int = 0,
    ) -> Estimate:
        """The rows after the data's last, given their inputs `u`. Parameters are taken as known."""
        check_count(steps, "steps", 1, MAX_STEPS)
        _check_level(level)
        extended, time = continued(self._pick(series), steps, u)
        if not isinstance(self.model, RbfArModel):
            mean, variance = linear_forecast(*as_linear(self.model, extended), steps)
            estimate = gaussian_estimate(mean, variance * self._inflation, level)
        else:
            rng = np.random.default_rng(seed)
            estimate = simulated_forecast(self.model, extended, steps, level, rng)
        unbounded = ~np.isfinite(estimate.lower + np.abs(estimate.upper)).all(axis=1)
        if unbounded.any():
            warnings.warn(
                f"the forecast is unbounded from step {unbounded.argmax() + 1}", stacklevel=2
            )
        return replace(estimate, time=time)

    def filled(self, level: float = 0.95, *, series: int | None = None) -> Estimate:
        """The data with its gaps filled by the smoother. An observed value is kept as it is."""
        if not isinstance(self.model, LinearGaussian):
            raise InputError("gaps are filled by the smoother, which needs a linear model")
        _check_level(level)
        chosen = self._pick(series)
        mean, variance = fill_outputs(self.model, chosen)
        return replace(gaussian_estimate(mean, variance * self._inflation, level), time=chosen.time)

    @cached_property
    def _inflation(self) -> Array | float:
        """An `mse` fit does not aim at the right variance for each output; the errors tell it."""
        if self.provenance["objective"] != "mse":
            return 1.0
        errors = np.vstack([one_step(self.model, one).standardized for one in self._training])
        return np.asarray(np.nanmean(errors**2, axis=0))

    def _pick(self, index: int | None) -> Series:
        if index is None and len(self.series) == 1:
            return self.series[0]
        if index is None or not 0 <= index < len(self.series):
            raise InputError(f"choose one of the fit's series: 0 to {len(self.series) - 1}")
        return self.series[index]

    def save(self, path: str | Path) -> None:
        write_tree(Path(path), "fit", fit_tree(self, self._uncertainty))


def _check_level(level: float) -> None:
    if not (isinstance(level, float | np.floating) and 0 < level < 1):
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}")


def load(
    path: str | Path, plugin_dirs: Sequence[str | Path] = (), *, repeat: int | None = None
) -> Fit:
    """Read a fit that `Fit.save` wrote, or one `repeat` of a workflow's fit.h5.

    No code in the file is run, and no plugin is needed to read it. To predict with an ODE of your
    own, name its plugin's folder.
    """
    path = Path(path)
    tree = read_tree(path, "fit", "fits")
    with blamed_on(path):
        if reason := tree.get("failed") or tree.get("declined"):
            raise InputError(f"{path} holds no fit: {reason}")
        fits = [tree] if tree["kind"] == "fit" else [run["fit"] for run in listed(tree["runs"])]
        if (repeat is None and len(fits) > 1) or repeat not in (None, *range(len(fits))):
            raise InputError(
                f"{path} holds {len(fits)} repeats: choose with --repeat, from 1, or in Python "
                "with repeat=, from 0"
            )
        fit = Fit(**fit_fields(fits[repeat or 0]))
        if not isinstance(fit.model, OdeModel):
            return fit
        family, options = fit.provenance["family"], dict(fit.provenance["family_options"])
    entry = registry_for(plugin_dirs).entries["model"].get(family)
    return replace(fit, model=replace(fit.model, equations=entry and entry.item(**options)))
