"""One EM-EKF iteration in plain NumPy, as Xi, Peng and Mo print it (eq. 19-32)."""

import numpy as np


def response(theta, lags, states, decay):
    """The prediction and its Jacobian for RBF-AR(5, 3, 2), with the scales of eq. 3."""
    weights, centres = theta[:24].reshape(6, 4), theta[24:].reshape(3, 2)
    gaps = states[:, None] - centres
    far = gaps[(gaps**2).sum(2).argmax(0), np.arange(3)]
    scales, gap = decay / (far**2).sum(1), lags[1:3] - centres
    distance = (gap**2).sum(1)
    basis, local = np.append(1, np.exp(-scales * distance)), lags @ weights
    slopes = 2 * scales[:, None] * (gap - (distance / (far**2).sum(1))[:, None] * far)
    return local @ basis, np.append(np.outer(lags, basis), (local * basis)[1:, None] * slopes)


def iterate(y, rows, outline, mean, cov, Q, R):
    decay, T = -np.log(0.01), len(y)
    means, covs, jacobians = [mean], [cov], []
    for t in range(T):
        P = covs[-1] + Q
        prediction, G = response(means[-1], rows[t], outline, decay)
        K = P @ G / (G @ P @ G + R)
        means.append(means[-1] + K * (y[t] - prediction))
        covs.append(P - np.outer(K, G @ P))
        jacobians.append(G)
    mean, cov, drift, noise = means[-1], covs[-1], 0, 0
    for t in reversed(range(T)):
        G = jacobians[t]
        noise += (y[t] - response(mean, rows[t], outline, decay)[0]) ** 2 + G @ cov @ G
        J = covs[t] @ np.linalg.inv(covs[t] + Q)
        earlier, earlier_cov = (
            means[t] + J @ (mean - means[t]),
            covs[t] + J @ (cov - covs[t] - Q) @ J.T,
        )
        lagged = cov @ J.T
        drift += np.outer(mean - earlier, mean - earlier) + cov + earlier_cov - lagged - lagged.T
        mean, cov = earlier, earlier_cov
    return mean, cov, drift / T, noise / T
