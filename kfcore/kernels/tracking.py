"""The extended Kalman filter and smoother on RBF-AR parameters that follow a random walk.

Xi, Peng and Mo 2017, eq. 19-27. The transition is the identity and there is one output, so with
the r and N recursions of `smoother` a step costs O(l²) for l parameters, where eq. 24 costs O(l³).
"""

from typing import NamedTuple

from kfcore.arrays import Array
from kfcore.kernels.jit import helper, kernel
from kfcore.kernels.lanes import at, zeros
from kfcore.kernels.matrices import dot, multiply_transposed
from kfcore.kernels.rbf import Network, Rows, activate, predict, set_scales


class Track(NamedTuple):
    innovations: Array
    variances: Array
    jacobians: Array  # G, eq. 16
    spreads: Array  # P G'


@helper
def _subtract_outer(matrix: Array, left: Array, right: Array, weight: float) -> None:
    for i in range(len(left)):
        entry = left[i]
        for j in range(len(right)):
            # The product comes first, so a symmetric matrix stays symmetric to the bit.
            matrix[i, j] -= (entry * right[j]) * weight


@helper
def _linearize(
    G: Array, theta: Array, network: Network, rows: Rows, t: int, work: tuple[Array, ...]
) -> float:
    scales, drift, basis, slopes = work
    shape = theta[len(theta) - slopes.size :]
    set_scales(scales, drift, shape, network)
    activate(basis, slopes, shape, scales, drift, rows.states[t])
    return float(rows.target[t] - predict(G, theta, basis, slopes, rows.regressors[t]))


@kernel
def track_forward(
    theta: Array,
    P: Array,
    Q: Array,
    R: float,
    network: Network,
    rows: Rows,
    work: tuple[Array, ...],
    track: Track,
    first_mean: Array,
    first_cov: Array,
) -> None:
    """Filter in place. `first_mean` and `first_cov` go from the start's prior to its posterior.

    That posterior comes from a fixed-point smoother: P0 - P0 N P0 would cancel to noise when P0
    is large and R tiny.
    """
    size = len(theta)
    cross, first_spread = P.copy(), zeros((size,), P)  # Cov(current, first), and its G product
    for t in range(len(rows.target)):
        G, spread = at(track.jacobians, t), at(track.spreads, t)
        for i in range(size):
            for j in range(size):
                P[i, j] += Q[i, j]  # eq. 20
        v = _linearize(G, theta, network, rows, t, work)
        multiply_transposed(spread, P, G)
        multiply_transposed(first_spread, cross, G)
        f = dot(G, spread) + R
        for i in range(size):
            theta[i] += spread[i] * (v / f)  # eq. 21, 22
            first_mean[i] += first_spread[i] * (v / f)
        _subtract_outer(P, spread, spread, 1.0 / f)  # eq. 23
        _subtract_outer(cross, spread, first_spread, 1.0 / f)
        _subtract_outer(first_cov, first_spread, first_spread, 1.0 / f)
        track.innovations[t], track.variances[t] = v, f


@kernel
def track_backward(
    first_mean: Array,
    Q: Array,
    R: float,
    network: Network,
    rows: Rows,
    work: tuple[Array, ...],
    track: Track,
    drift_score: Array,
) -> float:
    """Add the sum of r r' - N to `drift_score`, and return the sum in eq. 31."""
    steps, size = track.jacobians.shape
    history, N = zeros((steps, size), Q), zeros((size, size), Q)
    r, pulled = zeros((size,), Q), zeros((size,), Q)
    noise = 0.0
    for t in range(steps - 1, -1, -1):
        G, spread, f = at(track.jacobians, t), at(track.spreads, t), track.variances[t]
        multiply_transposed(pulled, N, spread)
        a = (track.innovations[t] - dot(spread, r)) / f
        E = (1.0 + dot(spread, pulled) / f) / f
        noise += R - R * R * E  # G P[t|T] G'
        for i in range(size):
            history[t, i] = r[i] = r[i] + G[i] * a
            pulled[i] = 0.5 * E * G[i] - pulled[i] / f
        for i in range(size):
            G_i, pulled_i, r_i = G[i], pulled[i], r[i]
            for j in range(size):
                N[i, j] += G_i * pulled[j] + pulled_i * G[j]
                drift_score[i, j] += r_i * r[j] - N[i, j]
    theta = first_mean.copy()
    for t in range(steps):
        multiply_transposed(pulled, Q, history[t])
        for i in range(size):
            theta[i] += pulled[i]
        noise += _linearize(pulled, theta, network, rows, t, work) ** 2
    return noise
