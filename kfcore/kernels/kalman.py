"""The Kalman filter's forward pass, in whitened form.

With S = H P H' + R over the observed outputs and W the inverse of its Cholesky factor:

    v = y - [H D d] (x, u, 1)      e = W v       G = W H P
    x <- x + G' e                  P <- P - G' G
    x <- [F B c] (x, u, 1)         P <- F P F' + Q

A missing output gets a zero row in W, which removes it from every later formula.
"""

import math
from typing import NamedTuple

from kfcore.arrays import Array
from kfcore.kernels.jit import helper, kernel
from kfcore.kernels.lanes import at, split_exponent, values, where_less, zeros
from kfcore.kernels.matrices import add_symmetric, affine, congruence, product
from kfcore.kernels.packing import Values

# A pivot this far below its own variance is rounding error: S is singular.
_SINGULAR = 1e-14


class System(NamedTuple):
    """A linear model as kernels take it. The first four have a time axis of length 1 or T."""

    transition: Values  # [F B c]
    observation: Values  # [H D d]
    Q: Values
    R: Values
    x0: Values
    P0: Values


class Steps(NamedTuple):
    """What the filter knew at each time. With a time axis of length 1, only the last is kept."""

    mean: Values
    cov: Values
    innovations: Values  # v
    innovation_cov: Values  # S, missing outputs included
    whitener: Values  # W
    whitened: Values  # e
    gain: Values  # G


SQUARES, WEIGHTED_SQUARES, LOG_DETERMINANT, UNPREDICTED, SPENT, TOTALS = range(6)
"""Positions in `totals`: the sums of v'v, e'e and log det S; then, for a diffuse start, counts of
the values with no finite prediction and of those spent on the start; then its length."""


@helper
def _whiten(W: Values, S: Values, y: Array, row: Values) -> None:
    """Fill W row by row, by bordering; `row` takes the Cholesky factor's current row."""
    for i in range(len(y)):
        for j in range(len(y)):
            W[i, j] = 0.0
        if math.isnan(y[i]):
            continue
        pivot = S[i, i]
        for j in range(i):
            total = 0.0
            for k in range(j + 1):
                total += W[j, k] * S[i, k]
            row[j] = total
            pivot -= total * total
        W[i, i] = 1.0 / math.sqrt(where_less(_SINGULAR * S[i, i], pivot, pivot, math.nan))
        for j in range(i):
            total = 0.0
            for k in range(j, i):
                total -= row[k] * W[k, j]
            W[i, j] = total * W[i, i]


@helper
def _condition(mean: Values, cov: Values, x: Values, P: Values, G: Values, e: Values) -> None:
    for i in range(len(x)):
        total = x[i]
        for k in range(len(e)):
            total += G[k, i] * e[k]
        mean[i] = total
        for j in range(i + 1):
            total = P[i, j]
            for k in range(len(e)):
                total -= G[k, i] * G[k, j]
            cov[i, j] = cov[j, i] = total


@kernel
def forward_pass(system: System, y: Array, regressors: Array, steps: Steps, totals: Values) -> None:
    """Filter y, with `regressors` = (u, 1). Leaves the next prediction in system.x0 and P0."""
    x, P, sums = values(system.x0), values(system.P0), values(totals)
    n, m = len(x), y.shape[1]
    HP, PH, row = zeros((m, n), x), zeros((n, m), x), zeros((m,), x)
    half, turned = zeros((n, n), x), zeros((n, n), x)
    mantissa, power = 1.0, 0.0
    for t in range(len(y)):
        A, C = at(system.transition, t), at(system.observation, t)
        mean, cov = at(steps.mean, t), at(steps.cov, t)
        v, S = at(steps.innovations, t), at(steps.innovation_cov, t)
        W, e = at(steps.whitener, t), at(steps.whitened, t)
        G, seen, known = at(steps.gain, t), at(y, t), at(regressors, t)

        affine(v, C, x, known)
        congruence(S, C, P, HP, PH)
        add_symmetric(S, S, at(system.R, t))
        _whiten(W, S, seen, row)
        product(G, W, HP, False)
        for i in range(m):
            v[i] = seen[i] - v[i]
            total = 0.0
            for j in range(i + 1):
                if not math.isnan(seen[j]):
                    total += W[i, j] * v[j]
            e[i] = total
            if not math.isnan(seen[i]):
                sums[SQUARES] += v[i] * v[i]
                sums[WEIGHTED_SQUARES] += total * total
                mantissa, shift = split_exponent(mantissa * W[i, i])
                power += shift
        _condition(mean, cov, x, P, G, e)

        affine(x, A, mean, known)
        congruence(P, A, cov, half, turned)
        add_symmetric(P, P, at(system.Q, t))
    sums[LOG_DETERMINANT] -= 2.0 * (math.log(mantissa) + power * math.log(2.0))
