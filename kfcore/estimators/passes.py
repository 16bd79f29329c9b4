"""Allocates for the linear kernels and runs them, on one model or on a stack of them."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from kfcore.arrays import Array, Mask, mirrored
from kfcore.errors import InputError
from kfcore.estimators.diffuse import diffuse_backward, diffuse_forward
from kfcore.estimators.information import Sensitivities
from kfcore.kernels.kalman import (
    LOG_DETERMINANT,
    SPENT,
    TOTALS,
    WEIGHTED_SQUARES,
    Steps,
    System,
    forward_pass,
)
from kfcore.kernels.lanes import LANES
from kfcore.kernels.packing import (
    LARGEST_BLOCK_RECORD,
    Values,
    allocate,
    pack,
    pack_duals,
    unpack,
    unpack_duals,
)
from kfcore.kernels.smoother import Adjoints, SmoothedSteps, backward_pass

MAX_RECORD_BYTES = 2**32


def loglik_from(totals: Array, observed: int) -> Array:
    spread = totals[..., WEIGHTED_SQUARES] + totals[..., LOG_DETERMINANT]
    return -0.5 * ((observed - totals[..., SPENT]) * math.log(2 * math.pi) + spread)


def forward(
    system: System, y: Array, regressors: Array, keep: bool, keep_states: bool
) -> tuple[Steps, Values]:
    """The steps and totals of one model or block. Overwrites system.x0 and system.P0."""
    n, m = len(system.x0), y.shape[1]
    times, state_times = len(y) if keep else 1, len(y) if keep_states else 1
    if 8 * (state_times * n * n + times * m * (n + 2 * m)) > MAX_RECORD_BYTES:
        raise InputError(
            f"{len(y)} rows with {n} states and {m} outputs need more than the limit of "
            f"{MAX_RECORD_BYTES >> 30} GiB for the filter's record; use fewer rows or states"
        )
    shapes = [(state_times, n), (state_times, n, n)]
    shapes += [(times, *shape) for shape in ((m,), (m, m), (m, m), (m,), (m, n))]
    steps = Steps(*(allocate(shape, system.x0) for shape in shapes))
    totals = allocate((TOTALS,), system.x0)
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


def stack_totals(systems: System, diffuse: Mask, y: Array, regressors: Array) -> Array:
    """The forward pass's totals for a stack of models, candidate first."""
    phase = diffuse_forward(systems, diffuse, y, regressors)
    y, regressors = y[len(phase.rows) :], regressors[len(phase.rows) :]
    totals = [forward(block, y, regressors, False, False)[1] for block in _blocks(phase.rest)]
    return phase.totals + unpack(_joined(totals), len(systems.x0))


def stack_adjoints(
    systems: System, diffuse: Mask, y: Array, regressors: Array, with_states: bool
) -> tuple[Array, Adjoints]:
    """Both passes for a stack of models."""
    count, n = systems.x0.shape
    phase = diffuse_forward(systems, diffuse, y, regressors)
    y, known = y[len(phase.rows) :], regressors[len(phase.rows) :]
    per_row = n * n * with_states + y.shape[1] * (n + 2 * y.shape[1] + 2)
    results = []
    for block in _blocks(phase.rest, len(y) * per_row * LANES.itemsize <= LARGEST_BLOCK_RECORD):
        steps, totals = forward(block, y, known, True, with_states)
        results.append((totals, *backward(block, known, steps, with_states, keep=False)[0]))
    totals, *parts = (unpack(_joined(part), count) for part in zip(*results, strict=True))
    later = Adjoints(*parts)
    later = later._replace(Q=mirrored(later.Q), R=mirrored(later.R), gram=mirrored(later.gram))
    if not phase.rows:
        return totals, later
    return phase.totals + totals, diffuse_backward(systems, phase, regressors, later, with_states)[
        0
    ]


def sensitivities(system: System, directions: System, y: Array, regressors: Array) -> Sensitivities:
    """Exact derivatives of the filter's predictions along a stack of changes to the system."""
    blocks = zip(*map(pack_duals, system, directions), strict=True)
    steps = [forward(System(*block), y, regressors, True, False)[0] for block in blocks]
    count = len(directions.x0)
    errors, d_errors = unpack_duals(np.array([step.innovations for step in steps]), count)
    cov, d_cov = unpack_duals(np.array([step.innovation_cov for step in steps]), count)
    return Sensitivities(errors, cov, d_errors, d_cov)
