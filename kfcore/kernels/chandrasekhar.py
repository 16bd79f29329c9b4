"""The fast likelihood for one output, a stationary start and no gaps.

From a stationary start the covariance changes by a rank-one matrix w Y Y' at each step, so the
Chandrasekhar recursions (Morf, Sidhu and Kailath 1974) cost O(n²) where Riccati's costs O(n³).
With g = F P H', f = H P H' + R and h = H Y, starting from Y = g and w = -1 / f:

    x <- [F B c] (x, u, 1) + g v / f
    f+ = f + w h²        g+ = g + w h F Y        Y+ = F Y - g h / f        w+ = w f / f+
"""

import math

from kfcore.arrays import Array
from kfcore.kernels.jit import helper, kernel
from kfcore.kernels.kalman import LOG_DETERMINANT, SQUARES, TOTALS, WEIGHTED_SQUARES
from kfcore.kernels.lanes import is_zero, split_exponent, values, where_less, zeros
from kfcore.kernels.lyapunov import sum_by_doubling
from kfcore.kernels.packing import Values
from kfcore.kernels.terms import Terms, expand_one

DOUBTFUL = TOTALS
"""Position in `totals` of a flag: 1 where the plain filter must redo the candidate."""

# Rounding error in the first f is never forgotten, so f may not shrink by more than this.
_LARGEST_SHRINKAGE = 1e4
# Once w Y Y' is this small beside f, the gain is final to the last bit.
_SETTLED = 1e-20


@helper
def _filter(
    A: Values, C: Values, R: Values, P: Values, y: Array, known: Array, work: Values, sums: Values
) -> None:
    n = len(P)
    x, Y, next_x, next_Y, g = work[0], work[1], work[2], work[3], work[4]
    f = magnitude = R[0]
    reach = 0.0
    for i in range(n):
        total = 0.0
        for j in range(n):
            total += P[i, j] * C[j]
        next_x[i] = total
        f += C[i] * total
        magnitude += C[i] * C[i] * P[i, i]
        reach += C[i] * C[i]
    for i in range(n):
        total = 0.0
        for j in range(n):
            total += A[i, j] * next_x[j]
        x[i], g[i], Y[i] = 0.0, total, total
    inverse = 1.0 / f
    w = 0.0 - inverse
    squares = weighted = power = 0.0
    mantissa = 1.0
    settled = False
    for t in range(len(y)):
        v = y[t]
        for j in range(known.shape[1]):
            v -= C[n + j] * known[t, j]
        for j in range(n):
            v -= C[j] * x[j]
        scaled = v * inverse
        squares += v * v
        weighted += v * scaled
        mantissa, shift = split_exponent(mantissa * f)
        power += shift
        h = size = 0.0
        if not settled:
            for j in range(n):
                h += C[j] * Y[j]
                size += Y[j] * Y[j]
        for i in range(n):
            moved = g[i] * scaled
            for j in range(known.shape[1] - 1):
                moved += A[i, n + j] * known[t, j]
            if settled:
                for j in range(n):
                    moved += A[i, j] * x[j]
            else:
                FY = 0.0
                for j in range(n):
                    moved += A[i, j] * x[j]
                    FY += A[i, j] * Y[j]
                next_Y[i] = FY - g[i] * (h * inverse)
                g[i] += w * h * FY
            next_x[i] = moved
        x, next_x = next_x, x
        if not settled:
            Y, next_Y = next_Y, Y
            previous = f
            f += w * h * h
            inverse = 1.0 / f
            # A settled lane gets w = 0, so its result does not depend on its neighbours.
            w = where_less(w * size * reach, -_SETTLED * f, w * previous * inverse, 0.0)
            settled = is_zero(w)
    sums[SQUARES], sums[WEIGHTED_SQUARES] = squares, weighted
    log_determinant = math.log(mantissa) + power * math.log(2.0)
    doubtful = where_less(magnitude, _LARGEST_SHRINKAGE * f, 0.0, 1.0)
    sums[LOG_DETERMINANT] = where_less(magnitude, math.inf, log_determinant, math.nan)
    sums[DOUBTFUL] = where_less(magnitude, math.inf, doubtful, 0.0)


@kernel
def stationary_totals(
    terms: Terms, candidates: Values, n: int, y: Array, regressors: Array, totals: Values
) -> None:
    """The forward pass's totals for each block of candidates. c and x0 must be zero."""
    X = values(candidates)
    width = n + regressors.shape[1]
    at_C, at_Q = n * width, (n + 1) * width
    at_R = at_Q + n * n
    entries, z = zeros((at_R + 1 + n + n * n,), X), zeros((X.shape[1] + 1,), X)
    A, P = zeros((n, width), X), zeros((n, n), X)
    squares, vectors = zeros((4, n, n), X), zeros((5, n), X)
    for block in range(len(X)):
        expand_one(entries, terms, X[block], z)
        for i in range(n):
            for j in range(width):
                A[i, j] = entries[i * width + j]
            for j in range(n):
                P[i, j] = entries[at_Q + i * n + j]
        sum_by_doubling(P, A, squares)
        C, R = entries[at_C:at_Q], entries[at_R:]
        _filter(A, C, R, P, y, regressors, vectors, values(totals)[block])
