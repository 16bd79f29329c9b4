"""Allocates for the linear kernels and runs them, on one model or on a stack of them."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from kfcore.arrays import Array, mirrored
from kfcore.kernels.kalman import (
    LOG_DETERMINANT,
    WEIGHTED_SQUARES,
    Steps,
    System,
    forward_pass,
)
from kfcore.kernels.lanes import LANES
from kfcore.kernels.packing import Values, allocate, pack, unpack
from kfcore.kernels.smoother import Adjoints, SmoothedSteps, backward_pass

# A block of lanes keeps every step of all its candidates; past this many bytes, go one by one.
_LARGEST_RECORD = 2**28


def loglik_from(totals: Array, observed: int) -> Array:
    spread = totals[..., WEIGHTED_SQUARES] + totals[..., LOG_DETERMINANT]
    return -0.5 * (observed * math.log(2 * math.pi) + spread)


def forward(system: System, y: Array, regressors: Array, keep: bool) -> tuple[Steps, Values]:
    """The steps and totals of one model or block. Overwrites system.x0 and system.P0."""
    n, m, times = len(system.x0), y.shape[1], len(y) if keep else 1
    shapes = (n,), (n, n), (m,), (m, m), (m, m), (m,), (m, n)
    steps = Steps(*(allocate((times, *shape), system.x0) for shape in shapes))
    totals = allocate((3,), system.x0)
    forward_pass(system, y, regressors, steps, totals)
    return steps, totals


def backward(
    system: System, regressors: Array, steps: Steps, with_states: bool, keep: bool
) -> tuple[Adjoints, SmoothedSteps]:
    (n, width), m = system.transition.shape[1:], system.R.shape[1]
    shapes = (n,), (n, n), (n, width), (m, width), (n, n), (m, m), (width, width)
    adjoints = Adjoints(*(allocate(shape, system.x0) for shape in shapes))
    times = len(regressors) if keep else 1
    smoothed = SmoothedSteps(*(allocate((times, *s), system.x0) for s in ((n,), (n, n), (n, n))))
    backward_pass(system, regressors, steps, adjoints, smoothed, with_states)
    return adjoints, smoothed


def _blocks(systems: System, lanes: bool = True) -> Iterator[System]:
    copies = (pack(part) if lanes else np.array(part, order="C") for part in systems)
    return map(System._make, zip(*copies, strict=True))


def _joined(blocks: Sequence[Values]) -> Values:
    return blocks[0][None] if len(blocks) == 1 else np.array(blocks)


def stack_totals(systems: System, y: Array, regressors: Array) -> Array:
    """The forward pass's totals for a stack of models, candidate first."""
    totals = [forward(block, y, regressors, keep=False)[1] for block in _blocks(systems)]
    return unpack(_joined(totals), len(systems.x0))


def stack_adjoints(
    systems: System, y: Array, regressors: Array, with_states: bool
) -> tuple[Array, Adjoints]:
    """Both passes for a stack of models."""
    count, n = systems.x0.shape
    lanes = len(y) * (n + y.shape[1]) ** 2 * LANES.itemsize <= _LARGEST_RECORD
    results = []
    for block in _blocks(systems, lanes):
        steps, totals = forward(block, y, regressors, keep=True)
        results.append((totals, *backward(block, regressors, steps, with_states, keep=False)[0]))
    totals, *parts = (unpack(_joined(part), count) for part in zip(*results, strict=True))
    adjoints = Adjoints(*parts)
    return totals, adjoints._replace(
        Q=mirrored(adjoints.Q), R=mirrored(adjoints.R), gram=mirrored(adjoints.gram)
    )
