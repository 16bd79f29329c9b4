"""Nested dictionaries to HDF5 and back: groups, plain arrays and attributes, never pickles."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from kfcore.errors import InputError
from kfcore.store.atomic import replacing

FORMAT_VERSION = 1

Tree = dict[str, Any]


def write_tree(path: Path, kind: str, tree: Mapping[str, Any]) -> None:
    """Mappings become groups, arrays data sets and scalars attributes; None is left out.

    A Path value stands for the contents of that HDF5 file.
    """
    with replacing(path) as temporary, h5py.File(temporary, "w", track_order=True) as file:
        _write(file, {"format_version": FORMAT_VERSION, "kind": kind, **tree})


def _write(group: Any, tree: Mapping[str, Any]) -> None:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            _write(group.create_group(key, track_order=True), value)
        elif isinstance(value, Path):
            with h5py.File(value, "r") as source:
                source.copy(source["/"], group, key)
        elif isinstance(value, np.ndarray) and value.dtype.kind == "U":
            group.create_dataset(key, data=value.astype(object), dtype=h5py.string_dtype())
        elif isinstance(value, np.ndarray):
            group.create_dataset(key, data=value)
        elif value is not None:
            group.attrs[key] = str(value) if isinstance(value, str) else value


def read_tree(path: Path, kind: str) -> Tree:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    try:
        with h5py.File(path, "r") as file:
            _check_header(path, file.attrs, kind)
            return _read(file)
    except (OSError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} is not an HDF5 file, or is damaged: {error}") from None


def _check_header(path: Path, attributes: Mapping[str, Any], kind: str) -> None:
    version = attributes.get("format_version")
    if not isinstance(version, np.integer):
        raise InputError(f"{path} was not written by kfcore: it has no format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version} and this kfcore reads up to {FORMAT_VERSION}; "
            "upgrade kfcore"
        )
    if attributes.get("kind") != kind:
        raise InputError(f"{path} is a {attributes.get('kind')!r} file, not a {kind!r} file")


def _read(group: Any) -> Tree:
    tree = {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in group.attrs.items()
    }
    for key, item in group.items():
        if isinstance(item, h5py.Group):
            tree[key] = _read(item)
        elif h5py.check_string_dtype(item.dtype):
            tree[key] = item.asstr()[()].astype(str)
        else:
            tree[key] = item[()]
    return tree


def numbered(items: list[Any]) -> Tree:
    """A list as a tree."""
    return {str(index): item for index, item in enumerate(items)}


def listed(tree: Tree) -> list[Any]:
    """The inverse of `numbered`."""
    return [tree[str(index)] for index in range(len(tree))]
