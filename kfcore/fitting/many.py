"""Fits each column of a table on its own."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, overload

import numpy as np

from kfcore.arrays import Array
from kfcore.data.series import Series, as_series
from kfcore.errors import FitWarning, InputError
from kfcore.estimators.checking import Form
from kfcore.families.base import LARGEST, Family, Objective
from kfcore.families.structured.components import Components
from kfcore.families.structured.differenced import Differenced
from kfcore.fitting.descent import Descent
from kfcore.fitting.fit import Fit
from kfcore.fitting.ledger import Ledger, Progress
from kfcore.fitting.optimizer import Optimizer, Status
from kfcore.fitting.problem import Problem
from kfcore.fitting.registry import FamilyLike, OptimizerLike, default_registry, registry_for
from kfcore.fitting.run import check_holdout, fit_panel
from kfcore.fitting.solving import Request, solve
from kfcore.kernels.bfgs import CONVERGED
from kfcore.options import Options

_ROUNDS, _TOLERANCE = 300, 1e-6


class Fits(Sequence[Fit]):
    """One fit for each column. The lists are ready at once; a whole Fit is built when indexed."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = tuple(names)
        self.loglik = np.full(len(names), np.nan)
        self.status = ["failed"] * len(names)
        self.params: list[dict[str, float]] = [{} for _ in names]
        self.errors: dict[str, str] = {}
        """Why, for each column that could not be fitted."""
        self.interrupted = False
        self._fits: dict[int, Fit | Callable[[], Fit]] = {}

    def __len__(self) -> int:
        return len(self.names)

    @overload
    def __getitem__(self, column: int | str) -> Fit: ...

    @overload
    def __getitem__(self, column: slice) -> list[Fit]: ...

    def __getitem__(self, column: int | str | slice) -> Fit | list[Fit]:
        if isinstance(column, slice):
            return [self[index] for index in range(len(self))[column]]
        if isinstance(column, str) and column not in self.names:
            raise KeyError(column)
        index = self.names.index(column) if isinstance(column, str) else range(len(self))[column]
        if index not in self._fits:
            raise InputError(self.errors[self.names[index]])
        found = self._fits[index]
        if not isinstance(found, Fit):
            found = self._fits[index] = found()
        return found


def fit_each(
    y: Any,
    family: FamilyLike,
    *,
    u: Any = None,
    optimizer: OptimizerLike = "auto",
    objective: Objective = "loglik",
    budget: int | None = None,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    holdout: int = 0,
    form: Form | None = None,
    model_options: Mapping[str, Any] | None = None,
    plugin_dirs: Sequence[str | Path] = (),
    progress: Progress | None = None,
) -> Fits:
    """Fit every column of y, (T, columns), as `kfcore.fit` would with these settings.

    A column that cannot be fitted is listed in `errors`, and does not stop the others. Ctrl-C
    keeps the columns fitted so far.
    """
    table, registry = as_series(y, u), registry_for(plugin_dirs)
    family = registry.family(family, {**(model_options or {}), **({"form": form} if form else {})})
    method, settings = registry.configured(optimizer, options or {})
    request = Request(method, settings, objective, budget, seed, registry, progress)
    check_holdout(holdout, len(table))
    fits = Fits(table.names)
    if (optimizer, objective) == ("auto", "loglik") and not (budget or seed or options or holdout):
        _fit_together(table, family, fits, progress)
    _fit_the_rest(table, family, fits, request, holdout)
    doubtful = [
        n
        for n, s in zip(fits.names, fits.status, strict=True)
        if s not in ("converged", "completed")
    ]
    if doubtful:
        first = fits.errors.get(doubtful[0], fits.status[fits.names.index(doubtful[0])])
        message = (
            f"{len(doubtful)} of {len(fits)} columns have no converged fit; {doubtful[0]}: {first}"
        )
        warnings.warn(message, FitWarning, stacklevel=2)
    return fits


def _column(table: Series, index: int) -> Series:
    return Series(table.y[:, index], table.u, table.time, [table.names[index]], table.input_names)


def _fit_the_rest(
    table: Series, family: Family, fits: Fits, request: Request, holdout: int
) -> None:
    for index in (index for index in range(len(fits)) if index not in fits._fits):
        try:
            if fits.interrupted:
                raise InputError("not fitted: interrupted")
            found = fits._fits[index] = fit_panel(
                (_column(table, index),), family, request, holdout
            )
        except (InputError, KeyboardInterrupt) as fault:
            fits.interrupted |= isinstance(fault, KeyboardInterrupt)
            fits.errors[fits.names[index]] = str(fault) or "not fitted: interrupted"
            continue
        fits.loglik[index], fits.status[index], fits.params[index] = (
            found.loglik,
            found.status.value,
            found.params,
        )
        fits.interrupted = found.status == Status.INTERRUPTED


def _fit_together(table: Series, family: Family, fits: Fits, progress: Progress | None) -> None:
    """Component models without inputs, on columns without gaps. A doubtful column is left out."""
    if not isinstance(family, Components) or getattr(family, "harmonics", None):
        return
    spread = np.ptp(table.y, axis=0)
    whole = np.flatnonzero((spread > 1 / LARGEST) & (np.abs(table.y).max(axis=0) < LARGEST))
    if table.u is not None or family.form != "standard" or not len(whole):
        return
    try:
        space = family.bind((_column(table, whole[0]),))
    except InputError:
        return  # each column's own fit will report it
    model = Differenced(space, family.components(), table.y[:, whole])
    # Equal shares of the variance, then each noise dominant in turn.
    starts = np.vstack([np.full(space.size, 0.3), 0.03 + 0.5 * np.eye(space.size)])
    ledger, count = Ledger(None), len(starts)
    X = np.tile(starts, (len(whole), 1))
    descent = Descent(
        lambda X, rows: _counted(model, X, rows // count, evaluations), 1, X, _TOLERANCE, ledger
    )
    evaluations = np.zeros(len(whole), int)
    try:
        for _ in range(_ROUNDS):
            if not descent.run(1):
                break
            if progress:
                lowest = descent.losses.reshape(-1, count).min(axis=1)
                progress(int(evaluations.sum()), float(np.nansum(lowest - model.offsets)))
    except KeyboardInterrupt:
        fits.interrupted = True
    best = count * np.arange(len(whole)) + descent.losses.reshape(-1, count).argmin(axis=1)
    variances = (descent.X[best] * model.scales[:, None]) ** 2
    sound = (descent._starts.state[best] == CONVERGED) & (model.scales > 1e-9 * spread[whole])
    sound &= ~model.doubtful(descent.X[best])
    if fits.interrupted:
        sound &= ~descent.running.reshape(-1, count).any(axis=1)
    names = [
        space.pattern.cells[m][rows[0], rows[0]]
        for ((m, rows),) in (f.places for f in space.vector.factors)
    ]
    seconds = ledger.seconds / len(whole)
    for own in np.flatnonzero(sound).tolist():
        index = int(whole[own])
        fits.loglik[index] = model.offsets[own] - descent.losses[best[own]]
        fits.status[index] = Status.CONVERGED.value
        fits.params[index] = dict(zip(names, variances[own].tolist(), strict=True))
        fits._fits[index] = partial(
            _whole_fit, table, index, family, fits.params[index], int(evaluations[own]), seconds
        )


def _counted(model: Differenced, X: Array, series: Any, evaluations: Any) -> tuple[Array, Array]:
    evaluations += np.bincount(series, minlength=len(evaluations))
    return model.slopes(X, series)


class _Found(Optimizer):
    """Hands the core a result of the joint search, to be scored like any other."""

    name = "fit-each"

    def __init__(self, variances: dict[str, float]) -> None:
        self._variances = variances

    def run(self, problem: Problem, options: Any, rng: np.random.Generator) -> Status:
        units = problem._space.params(np.ones(problem.size))
        problem.evaluate([[np.sqrt(self._variances[name] / unit) for name, unit in units.items()]])
        return Status.CONVERGED


def _whole_fit(
    table: Series,
    index: int,
    family: Family,
    variances: dict[str, float],
    evaluations: int,
    seconds: float,
) -> Fit:
    request = Request(_Found(variances), Options(), "loglik", None, 0, default_registry())
    return replace(
        solve((_column(table, index),), family, request), evaluations=evaluations, seconds=seconds
    )
