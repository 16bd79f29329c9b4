"""The first rows under an exact diffuse start (Durbin and Koopman 2012, sections 5.2, 5.3, 6.4).

The covariance is κ A A' + P with κ → ∞. Each output is taken alone, as an exact observation h of
the state joined with the observation noise, so R need not be diagonal. With f∞ = |h A|² and
f = h P h', the inverse prediction variance is s0 + s1/κ + s2/κ² and the gain is K0 + K1/κ:

    f∞ > 0 (the value is spent on A):   s = (0, 1/f∞, -f/f∞²)
    f∞ = 0:                             s = (1/f, 0, 0)

A vanishes after a few rows, and the compiled filter takes over. Arrays are candidate first.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from kfcore.arrays import Array, Mask, apply, outer, transposed
from kfcore.kernels.kalman import (
    LOG_DETERMINANT,
    SPENT,
    SQUARES,
    TOTALS,
    UNPREDICTED,
    WEIGHTED_SQUARES,
    System,
)
from kfcore.kernels.smoother import Adjoints, SmoothedSteps

# What is left of A, as a share of what it would be without any observation, is rounding error.
_VANISHED = 1e-11


class Update(NamedTuple):
    output: int
    h: Array
    v: Array
    s: tuple[Array, Array, Array]
    K0: Array
    K1: Array
    P: Array  # after the update
    A: Array


class Row(NamedTuple):
    updates: list[Update]
    innovations: Array  # NaN where the prediction's variance is infinite
    innovation_cov: Array
    mean: Array
    P: Array
    A: Array
    floor: Array  # rounding error in each row of A


@dataclass
class DiffusePhase:
    rest: System
    """The system for the remaining rows, starting from the prediction for the first of them."""
    totals: Array
    rows: list[Row] = field(default_factory=list)


def _at(matrices: Array, t: int) -> Array:
    return matrices[:, t if matrices.shape[1] > 1 else 0]


def _norms(rows: Array) -> Array:
    return np.asarray(np.linalg.norm(rows, axis=-1))


def with_infinities(P: Array, A: Array, floor: Array) -> Array:
    """The limit of κ A A' + P."""
    A = np.where((_norms(A) > floor)[..., None], A, 0)
    unbounded, size = A @ transposed(A), _norms(A)
    return np.where(np.abs(unbounded) > 1e-9 * outer(size, size), np.copysign(np.inf, unbounded), P)


@np.errstate(all="ignore")  # an invalid candidate carries NaN through
def diffuse_forward(systems: System, diffuse: Mask, y: Array, regressors: Array) -> DiffusePhase:
    count, n = systems.x0.shape
    m = y.shape[1]
    x, P = systems.x0, systems.P0
    phase = DiffusePhase(systems, np.zeros((count, TOTALS)))
    if not diffuse.any():
        return phase
    A = unobserved = np.tile(np.eye(n)[:, diffuse], (count, 1, 1))
    for t, (seen, known) in enumerate(zip(y, regressors, strict=True)):
        floor = _VANISHED * _norms(unobserved)
        if not (_norms(A) > floor).any():
            break
        C, R = _at(systems.observation, t), _at(systems.R, t)
        H, target = C[..., :n], seen - C[..., n:] @ known
        output_floor = apply(np.abs(H), floor)
        predictable = _norms(H @ A) <= output_floor
        innovations = np.where(predictable, target - apply(H, x), np.nan)
        innovation_cov = with_infinities(H @ P @ transposed(H) + R, H @ A, output_floor)
        phase.totals[:, SQUARES] += np.nansum(innovations**2, axis=1)
        phase.totals[:, UNPREDICTED] += (~predictable & ~np.isnan(seen)).sum(axis=1)

        x, A, P = _padded(x, m, 1), _padded(A, m, 1), _padded(P, m, 1, 2)
        P[:, n:, n:] = R
        updates = []
        for i in np.flatnonzero(~np.isnan(seen)).tolist():
            h = _padded(H[:, i], m, 1)
            h[:, n + i] = 1
            update = _update(i, h, target[:, i] - (h * x).sum(1), P, A, output_floor[:, i])
            x, P, A = x + update.K0 * update.v[:, None], update.P, update.A
            s0, s1, _ = update.s
            phase.totals[:, WEIGHTED_SQUARES] += update.v**2 * s0
            phase.totals[:, LOG_DETERMINANT] -= np.log(s0 + s1)
            phase.totals[:, SPENT] += s1 > 0
            updates.append(update)
        x, P, A = x[:, :n], P[:, :n, :n], A[:, :n]
        phase.rows.append(Row(updates, innovations, innovation_cov, x, P, A, floor))

        block = _at(systems.transition, t)
        F = block[..., :n]
        x, A, unobserved = apply(F, x) + block[..., n:] @ known, F @ A, F @ unobserved
        P = F @ P @ transposed(F) + _at(systems.Q, t)
        P = (P + transposed(P)) / 2
    done = len(phase.rows)
    later = (part[:, done:] if 1 < part.shape[1] > done else part for part in systems[:4])
    phase.rest = System._make((*later, x, P))
    return phase


def _padded(array: Array, extra: int, *axes: int) -> Array:
    grown = np.zeros([size + extra * (axis in axes) for axis, size in enumerate(array.shape)])
    grown[tuple(map(slice, array.shape))] = array
    return grown


def _update(output: int, h: Array, v: Array, P: Array, A: Array, floor: Array) -> Update:
    reach, finite = apply(transposed(A), h), apply(P, h)
    f, infinite = (h * finite).sum(1), apply(A, reach)
    spent = _norms(reach) > floor
    s0 = np.where(spent, 0, 1 / np.where(f > 0, f, np.nan))
    s1 = np.where(spent, 1 / _norms(reach) ** 2, 0)
    s2 = -f * s1**2
    K0 = finite * s0[:, None] + infinite * s1[:, None]
    K1 = finite * s1[:, None] + infinite * s2[:, None]
    shift = outer(K0, finite - K0 * f[:, None] / 2)
    A = A - outer(infinite * s1[:, None], reach)
    return Update(output, h, v, (s0, s1, s2), K0, K1, P - (shift + transposed(shift)), A)


@np.errstate(all="ignore")
def diffuse_backward(
    systems: System, phase: DiffusePhase, regressors: Array, later: Adjoints, with_states: bool
) -> tuple[Adjoints, list[SmoothedSteps]]:
    """Carry the compiled backward pass on to the first row; see `kernels.smoother`.

    r and N are series in 1/κ. Without `with_states` only their first terms are needed.
    """
    count, n = later.r.shape
    m = later.R.shape[1]
    r = [later.r, np.zeros_like(later.r)]
    N = [later.N, *[np.zeros_like(later.N)] * 2 * with_states]
    d_transition, d_observation, d_Q, d_R, gram = (part.copy() for part in later[2:])
    smoothed = []
    for t, row in reversed(list(enumerate(phase.rows))):
        F = _at(systems.transition, t)[..., :n]
        z = np.hstack([np.zeros((count, n)), np.tile(regressors[t], (count, 1))])
        next_r, next_N = r[0], N
        d_Q += (outer(r[0], r[0]) - N[0]) / 2
        r = [apply(transposed(F), term) for term in r]
        N = [transposed(F) @ term @ F for term in N]
        if with_states:
            P, unbounded = row.P, row.A @ transposed(row.A)
            z[:, :n] = row.mean + apply(P, r[0]) + apply(unbounded, r[1])
            cross = unbounded @ N[1] @ P
            V = P - P @ N[0] @ P - cross - transposed(cross) - unbounded @ N[2] @ unbounded
            V = (V + transposed(V)) / 2
            pull = next_N[0] @ F @ P + next_N[1] @ F @ unbounded
            d_transition[..., :n] -= pull
            gram[:, :n, :n] += V
            unresolved = row.A - unbounded @ N[1] @ row.A
            V = with_infinities(V, unresolved, 1e4 * row.floor)
            smoothed.append(SmoothedSteps(z[:, :n], V, pull))
        d_transition += outer(next_r, z)
        gram += outer(z, z)

        r, N = [_padded(term, m, 1) for term in r], [_padded(term, m, 1, 2) for term in N]
        for update in reversed(row.updates):
            a = update.s[0] * update.v - (update.K0 * r[0]).sum(1)
            d_observation[:, update.output] += a[:, None] * z
            if with_states:
                carried = apply(update.P @ N[0] + update.A @ transposed(update.A) @ N[1], update.K0)
                d_observation[:, update.output, :n] -= (update.K0 - carried)[:, :n]
            r, N = _step_back(update, r, N)
        d_R += (outer(r[0], r[0]) - N[0])[:, n:, n:] / 2
        r, N = [term[:, :n] for term in r], [term[:, :n, :n] for term in N]
    return Adjoints(r[0], N[0], d_transition, d_observation, d_Q, d_R, gram), smoothed[::-1]


def _step_back(update: Update, r: list[Array], N: list[Array]) -> tuple[list[Array], list[Array]]:
    """r <- h' s v + L' r and N <- h' s h + L' N L for L = I - K h, power by power of 1/κ."""
    h, v, s, gains = update.h, update.v, update.s, (update.K0, update.K1)

    def gain_times(terms: list[Array], power: int) -> Array:
        pairs = zip(gains, terms[power::-1], strict=False)
        return np.asarray(sum(np.einsum("ci,ci...->c...", gain, term) for gain, term in pairs))

    KN = [gain_times(N, power) for power in range(len(N))]
    new_N = []
    for power, term in enumerate(N):
        shift = outer(h, h * (s[power] + gain_times(KN, power))[:, None] / 2 - KN[power])
        new_N.append(term + shift + transposed(shift))
    new_r = [r[k] + h * (s[k] * v - gain_times(r, k))[:, None] for k in range(2)]
    return new_r, new_N
