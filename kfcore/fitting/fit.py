"""A fitted model with the record of how it was found, and its stored form."""

import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from kfcore.arrays import Array
from kfcore.data.series import Panel
from kfcore.errors import InputError
from kfcore.estimators.prediction import Model
from kfcore.families.tracking import Tracker
from kfcore.fitting.ledger import Trace
from kfcore.fitting.optimizer import Status
from kfcore.fitting.trees import model_from_tree, model_tree, series_from_tree, series_tree
from kfcore.store.hdf5 import Tree, listed, numbered, read_tree, write_tree

_SCALARS = "loglik", "mse", "degrees_of_freedom", "observations", "evaluations", "seconds"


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
    degrees_of_freedom: int
    observations: int
    """How many values were predicted."""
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
    """The training data."""
    provenance: dict[str, Any] = field(repr=False)

    @property
    def aic(self) -> float:
        return 2 * self.degrees_of_freedom - 2 * self.loglik

    @property
    def bic(self) -> float:
        return math.log(self.observations) * self.degrees_of_freedom - 2 * self.loglik

    def save(self, path: str | Path) -> None:
        write_tree(Path(path), "fit", fit_tree(self))


def fit_tree(fit: Fit) -> Tree:
    return {
        **{name: getattr(fit, name) for name in _SCALARS},
        "status": fit.status.value,
        "provenance": json.dumps(fit.provenance),
        "model": model_tree(fit.model),
        "param_names": np.array(list(fit.params), dtype=str),
        "param_values": np.array(list(fit.params.values())),
        "x": fit.x,
        "trace": fit.trace._asdict(),
        "history": fit.history,
        "start_losses": fit.start_losses,
        "tracker": fit.tracker and fit.tracker._asdict(),
        "series": numbered([series_tree(series) for series in fit.series]),
    }


def fit_from_tree(tree: Tree) -> Fit:
    return Fit(
        **{name: tree[name] for name in _SCALARS},
        status=Status(tree["status"]),
        provenance=json.loads(tree["provenance"]),
        model=model_from_tree(tree["model"]),
        params=dict(zip(tree["param_names"].tolist(), tree["param_values"].tolist(), strict=True)),
        x=tree["x"],
        trace=Trace(**tree["trace"]),
        history=tree["history"],
        start_losses=tree["start_losses"],
        tracker=Tracker(**tree["tracker"]) if "tracker" in tree else None,
        series=tuple(map(series_from_tree, listed(tree["series"]))),
    )


def load(path: str | Path) -> Fit:
    """Read a fit that `Fit.save` wrote. No plugin is needed, and no code in the file is run."""
    tree = read_tree(Path(path), "fit")
    try:
        return fit_from_tree(tree)
    except KeyError as error:
        raise InputError(f"{path} is damaged: it lacks {error}") from None
