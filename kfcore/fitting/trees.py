"""Fits, models and series as the nested dictionaries that `store` writes."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from kfcore.data.series import Series
from kfcore.estimators.model import LinearGaussian, model_arrays
from kfcore.estimators.ode_model import OdeModel
from kfcore.estimators.prediction import Model
from kfcore.estimators.rbf_model import Lags, RbfArModel
from kfcore.families.tracking import Tracker
from kfcore.fitting.ledger import Trace
from kfcore.fitting.optimizer import Status
from kfcore.fitting.uncertainty import Uncertainty, unavailable
from kfcore.store.hdf5 import Tree, listed, numbered
from kfcore.store.times import time_from_tree, time_tree

if TYPE_CHECKING:
    from kfcore.fitting.fit import Fit

_SCORES = "loglik", "mse", "degrees_of_freedom", "observations", "evaluations", "seconds"
_AS_THEY_ARE = (*_SCORES, "holdout", "warning", "x", "history", "start_losses")


def fit_tree(fit: "Fit", uncertainty: Uncertainty | None) -> Tree:
    tree = {
        **{name: getattr(fit, name) for name in _AS_THEY_ARE},
        "status": fit.status.value,
        "provenance": json.dumps(fit.provenance),
        "candidates": json.dumps(fit.candidates),
        "model": model_tree(fit.model),
        "param_names": np.array(list(fit.params), dtype=str),
        "param_values": np.array(list(fit.params.values())),
        "trace": fit.trace._asdict(),
        "tracker": fit.tracker and fit.tracker._asdict(),
        "series": numbered([series_tree(series) for series in fit.series]),
    }
    if uncertainty:
        tree["uncertainty"] = {
            "errors": np.array(list(uncertainty.errors.values())),
            "remarks": np.array([uncertainty.remarks.get(name, "") for name in fit.params]),
            "note": uncertainty.note,
        }
    return tree


def fit_fields(tree: Tree) -> dict[str, Any]:
    """The arguments of Fit."""

    def by_name(values: Any) -> dict[str, Any]:
        return dict(zip(tree["param_names"].tolist(), values.tolist(), strict=True))

    if stored := tree.get("uncertainty"):
        remarks = {name: remark for name, remark in by_name(stored["remarks"]).items() if remark}
        uncertainty = Uncertainty(by_name(stored["errors"]), remarks, stored["note"])
    else:
        uncertainty = unavailable(tree["param_names"].tolist(), "this study did not store them")
    return {
        **{name: tree[name] for name in _AS_THEY_ARE},
        "status": Status(tree["status"]),
        "provenance": json.loads(tree["provenance"]),
        "candidates": json.loads(tree["candidates"]),
        "model": model_from_tree(tree["model"]),
        "params": by_name(tree["param_values"]),
        "trace": Trace(**tree["trace"]),
        "tracker": Tracker(**tree["tracker"]) if "tracker" in tree else None,
        "series": tuple(map(series_from_tree, listed(tree["series"]))),
        "_errors_from": uncertainty,
    }


def model_tree(model: Model) -> Tree:
    if isinstance(model, LinearGaussian):
        return {"type": "linear-gaussian", "form": model.form, **model_arrays(model)}
    if isinstance(model, OdeModel):
        return {"type": "ode", **vars(model), "equations": None}
    return {"type": "rbf-ar", **vars(model), "lags": model.lags._asdict()}


def model_from_tree(tree: Tree) -> Model:
    arguments = {name: value for name, value in tree.items() if name != "type"}
    if tree["type"] == "linear-gaussian":
        return LinearGaussian(**arguments)
    if tree["type"] == "ode":
        return OdeModel(**arguments)
    arguments["lags"] = Lags(**tree["lags"])
    return RbfArModel(**arguments)


def series_tree(series: Series) -> Tree:
    return {
        "y": series.y,
        "u": series.u,
        **time_tree(series.time),
        "names": np.array(series.names, dtype=str),
        "input_names": np.array(series.input_names, dtype=str),
    }


def series_from_tree(tree: Tree) -> Series:
    names = list(tree["names"]), list(tree["input_names"])
    return Series(tree["y"], tree.get("u"), time_from_tree(tree), *names)
