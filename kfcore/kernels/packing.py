"""Moves candidates between NumPy's layout (candidate first) and blocks of lanes."""

import ctypes
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kfcore.arrays import Array
from kfcore.kernels.lanes import ALIGNMENT, LANES, WIDTH

Values = NDArray[Any]
"""An array of float64 or of LANES."""

# Fewer candidates than this run faster one by one than in a mostly empty block.
_FEWEST_FOR_LANES = 3


def allocate(shape: tuple[int, ...], like: Values) -> Values:
    """Zeros with the number type of `like`."""
    if like.dtype != LANES:
        return np.zeros(shape)
    return _aligned_zeros(shape)


def _aligned_zeros(shape: tuple[int, ...]) -> Values:
    raw = np.zeros(math.prod(shape) * LANES.itemsize + ALIGNMENT, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(raw.data))  # faster than raw.ctypes
    return np.ndarray(shape, LANES, raw, -address % ALIGNMENT)


def _by_candidate(blocks: Values) -> Array:
    """A view with the axes (block, lane, entry)."""
    entries = math.prod(blocks.shape[1:])
    return blocks.view(np.float64).reshape(len(blocks), entries, WIDTH).swapaxes(1, 2)


def pack(stack: Array) -> Values:
    """A copy of (candidates, ...) as (blocks, ...). Spare lanes repeat the last candidate."""
    count = len(stack)
    if count < _FEWEST_FOR_LANES:
        return np.array(stack, order="C")
    blocks = _aligned_zeros((-(-count // WIDTH), *stack.shape[1:]))
    target, flat = _by_candidate(blocks), stack.reshape(count, -1)
    full, spare = divmod(count, WIDTH)
    target[:full] = flat[: full * WIDTH].reshape(full, WIDTH, flat.shape[1])
    if spare:
        target[full, :spare] = flat[-spare:]
        target[full, spare:] = flat[-1]
    return blocks


def unpack(blocks: Values, count: int) -> Array:
    """The inverse of `pack`."""
    if blocks.dtype != LANES:
        return blocks
    return _by_candidate(blocks).reshape(len(blocks) * WIDTH, *blocks.shape[1:])[:count]
