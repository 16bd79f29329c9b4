"""Models and series as the nested dictionaries that `store` writes."""

from dataclasses import asdict

import numpy as np

from kfcore.data.series import Series
from kfcore.estimators.model import LinearGaussian, model_arrays
from kfcore.estimators.prediction import Model
from kfcore.estimators.rbf_model import RbfArModel
from kfcore.store.hdf5 import Tree


def model_tree(model: Model) -> Tree:
    if isinstance(model, LinearGaussian):
        return {"type": "linear-gaussian", **model_arrays(model)}
    return {"type": "rbf-ar", **asdict(model)}


def model_from_tree(tree: Tree) -> Model:
    arguments = {name: value for name, value in tree.items() if name != "type"}
    if tree["type"] == "linear-gaussian":
        return LinearGaussian(**arguments)
    return RbfArModel(**arguments)


def series_tree(series: Series) -> Tree:
    time = series.time
    dated = time is not None and time.dtype.kind == "M"
    return {
        "y": series.y,
        "u": series.u,
        "time": time.astype(str) if time is not None and time.dtype.kind in "MO" else time,
        "time_type": str(time.dtype) if time is not None and dated else None,
        "names": np.array(series.names, dtype=str),
        "input_names": np.array(series.input_names, dtype=str),
    }


def series_from_tree(tree: Tree) -> Series:
    time = tree["time"].astype(tree["time_type"]) if "time_type" in tree else tree.get("time")
    return Series(tree["y"], tree.get("u"), time, list(tree["names"]), list(tree["input_names"]))
