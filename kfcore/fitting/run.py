"""Runs one optimizer on one problem and scores what it found."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from kfcore.data.frames import is_pandas
from kfcore.data.series import Panel, as_panel, data_hash, stacked
from kfcore.data.time_axis import spacing_note
from kfcore.errors import Declined, FitWarning, InputError
from kfcore.families.base import judge
from kfcore.fitting.fit import Fit
from kfcore.fitting.ledger import BudgetSpent, Progress
from kfcore.fitting.meter import Objective
from kfcore.fitting.optimizer import Optimizer, Status
from kfcore.fitting.problem import Problem
from kfcore.fitting.registry import FamilyLike, Registry, default_registry
from kfcore.options import Options
from kfcore.store.provenance import package_versions

_WHY_NOT_CONVERGED = {
    Status.BUDGET: "it spent its budget",
    Status.ITERATIONS: "it reached its limit of iterations",
    Status.STALLED: "it could make no more progress",
    Status.INTERRUPTED: "it was interrupted",
}


def fit(
    y: Any,
    family: FamilyLike,
    optimizer: str | Optimizer | None = None,
    objective: Objective = "loglik",
    budget: int | None = None,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    *,
    u: Any = None,
    holdout: int = 0,
    model_options: Mapping[str, Any] | None = None,
    plugin_dirs: Sequence[str | Path] = (),
    progress: Progress | None = None,
) -> Fit:
    """Fit a model to a Series, an array or a pandas object, or to a list of independent ones.

    `family` is a Family, a spec such as "local-level", or a template as a file or a dictionary.
    `budget` limits the evaluations; left out, it is the optimizer's default. `options` go to the
    optimizer. The last `holdout` rows are kept from the fit, to test it. `progress` is called with
    the evaluations so far and the best loss. Ctrl-C returns the best fit so far.
    """
    if isinstance(plugin_dirs, str | Path):
        plugin_dirs = [plugin_dirs]
    registry = Registry(plugin_dirs) if plugin_dirs else default_registry()
    family = registry.family(family, model_options)
    method, settings = registry.configured(optimizer or family.default_optimizer, options or {})
    panel = as_panel(y, u)
    # A file's times were judged when it was read.
    for series, given in zip(panel, y if isinstance(y, list | tuple) else [y], strict=False):
        if is_pandas(given) and (note := spacing_note(series.time)):
            warnings.warn(
                f"{note} The fit takes the rows as evenly spaced.", FitWarning, stacklevel=2
            )
    budget = method.default_budget if budget is None else budget
    problem = Problem(training_rows(panel, holdout), family, objective, budget)
    problem._ledger.progress = progress
    result = replace(
        solve(problem, method, settings, seed, registry), series=panel, holdout=holdout
    )
    if result.warning:
        warnings.warn(result.warning, FitWarning, stacklevel=2)
    return result


def training_rows(panel: Panel, holdout: int) -> Panel:
    shortest = min(map(len, panel))
    if not isinstance(holdout, int | np.integer) or not 0 <= holdout < shortest:
        raise InputError(
            f"holdout must be from 0 to {shortest - 1} of the {shortest} rows, not {holdout!r}"
        )
    return tuple(series[: len(series) - holdout] for series in panel)


def solve(
    problem: Problem, optimizer: Optimizer, options: Options, seed: int, registry: Registry
) -> Fit:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number of at least 0, not {seed!r}")
    problem._registry = registry
    provenance = {
        "model": problem.family.spec,
        "family": problem.family.name,
        "family_options": problem.family.model_dump(mode="json"),
        "optimizer": optimizer.name,
        "options": options.model_dump(mode="json"),
        "objective": problem.objective,
        "budget": problem.remaining,
        "seed": int(seed),
        "data_hash": data_hash(problem._space.series),
        "packages": dict(package_versions()),
        "plugins": registry.versions(optimizer, options),
    }
    problem._ledger.start_clock()
    try:
        status = optimizer.run(problem, options, np.random.default_rng(seed))
    except BudgetSpent:
        status = Status.BUDGET
    except Declined as reason:
        raise Declined(f"{optimizer.name} declines: {reason}") from None
    except KeyboardInterrupt:
        if problem._ledger.answer is None:
            raise
        status = Status.INTERRUPTED
    if not isinstance(status, Status):
        raise InputError(f"{optimizer.name} returned {status!r}; run must return a kfcore.Status")
    return _scored(problem, status, provenance)


def _scored(problem: Problem, status: Status, provenance: dict[str, Any]) -> Fit:
    space, ledger, name = problem._space, problem._ledger, provenance["optimizer"]
    trace = ledger.trace()
    if ledger.answer is None:
        raise InputError(f"{name} found no valid model in {ledger.evaluations} evaluations")
    x, tracker = ledger.answer
    if problem.objective == "mse":
        x = space.calibrated(x)
    model = space.model(x)
    mse, loglik, observations = judge(model, space.series)
    warning = ""
    if status in _WHY_NOT_CONVERGED:
        warning = (
            f"{name} did not converge: {_WHY_NOT_CONVERGED[status]}. This is its best fit so far."
        )
    exact = mse < 1e-22 * np.nanvar(stacked(space.series)[0], axis=0).min()
    reason = "the model reproduces the data exactly" if exact else space.degeneracy(x)
    if reason and status != Status.INTERRUPTED:
        status = Status.DEGENERATE
        warning = f"The likelihood has no maximum, so loglik, AIC and BIC mean nothing: {reason}."
    return Fit(
        model=model,
        loglik=loglik,
        mse=mse,
        status=status,
        evaluations=ledger.evaluations,
        seconds=float(trace.seconds[-1]),
        degrees_of_freedom=space.degrees_of_freedom,
        observations=observations,
        params=space.params(x),
        x=x,
        trace=trace,
        history={name: np.array(curve) for name, curve in ledger.history.items()},
        start_losses=np.array([loss for _, loss in sorted(ledger.start_losses.items())]),
        tracker=tracker,
        series=space.series,
        holdout=0,
        warning=warning,
        provenance=provenance,
        _errors_from=space,
    )
