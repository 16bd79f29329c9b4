"""Jacobians by central differences, for functions that come without one."""

from collections.abc import Callable

import numpy as np

from kfcore.arrays import Array

_STEP = np.finfo(float).eps ** (1 / 3)


def central_differences(
    function: Callable[[Array], Array], x: Array, spread: Array | float = 0.0
) -> Array:
    """Steps follow the size of x, or its uncertainty `spread` where that is larger."""
    sizes = np.maximum(np.abs(x), spread)
    columns = []
    for shift in np.diag(_STEP * np.where(sizes > 0, sizes, 1.0)):
        ahead, behind = x + shift, x - shift
        columns.append((function(ahead) - function(behind)) / (ahead - behind).sum())
    return np.column_stack(columns)
