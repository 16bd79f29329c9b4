"""Runs one optimizer on one problem and scores what it found."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kfcore.data.series import data_hash
from kfcore.errors import Declined, InputError
from kfcore.families.base import Family, judge
from kfcore.fitting.fit import Fit
from kfcore.fitting.ledger import BudgetSpent
from kfcore.fitting.meter import Objective
from kfcore.fitting.optimizer import Optimizer, Status
from kfcore.fitting.problem import Problem
from kfcore.fitting.registry import Registry, default_registry
from kfcore.options import Options
from kfcore.store.provenance import package_versions


def fit(
    y: Any,
    family: Family | str,
    optimizer: str | Optimizer | None = None,
    objective: Objective = "loglik",
    budget: int | None = None,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    *,
    u: Any = None,
    plugin_dirs: Sequence[str | Path] = (),
) -> Fit:
    """Fit a family, or a spec such as "ss:3", to a Series or an array.

    `budget` limits the evaluations; left out, it is the optimizer's default. `options` go to the
    optimizer.
    """
    if isinstance(plugin_dirs, str | Path):
        plugin_dirs = [plugin_dirs]
    registry = Registry(plugin_dirs) if plugin_dirs else default_registry()
    if not isinstance(family, Family):
        family = registry.family(family)
    method, settings = registry.configured(optimizer or family.default_optimizer, options or {})
    budget = method.default_budget if budget is None else budget
    return solve(Problem(y, family, objective, budget, u=u), method, settings, seed, registry)


def solve(
    problem: Problem, optimizer: Optimizer, options: Options, seed: int, registry: Registry
) -> Fit:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number of at least 0, not {seed!r}")
    problem._registry = registry
    provenance = {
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
    if not isinstance(status, Status):
        raise InputError(f"{optimizer.name} returned {status!r}; run must return a kfcore.Status")
    return _scored(problem, status, provenance)


def _scored(problem: Problem, status: Status, provenance: dict[str, Any]) -> Fit:
    space, ledger = problem._space, problem._ledger
    trace = ledger.trace()
    if ledger.answer is None:
        raise InputError(
            f"{provenance['optimizer']} found no valid model in {ledger.evaluations} evaluations"
        )
    x, tracker = ledger.answer
    if problem.objective == "mse":
        x = space.calibrated(x)
    model = space.model(x)
    mse, loglik, observations = judge(model, space.series)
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
        provenance=provenance,
    )
