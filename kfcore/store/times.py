"""Times in a tree. HDF5 has no dates, so they are ISO 8601 text beside their NumPy type."""

from typing import Any

from numpy.typing import NDArray

from kfcore.store.hdf5 import Tree


def time_tree(time: NDArray[Any] | None) -> Tree:
    if time is None or time.dtype.kind != "M":
        return {"time": time}
    return {"time": time.astype(str), "time_type": str(time.dtype)}


def time_from_tree(tree: Tree) -> NDArray[Any] | None:
    time: NDArray[Any] | None = tree.get("time")
    return time.astype(tree["time_type"]) if time is not None and "time_type" in tree else time
