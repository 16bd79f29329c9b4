"""Problem.evaluate against statsmodels' loglike: one core, 200 observations, 640 candidates."""

from timing import fastest  # isort: skip

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEModel

import kfcore


class FreeForm(MLEModel):
    """The same family, written as statsmodels' guide to custom models advises."""

    def __init__(self, y, n):
        super().__init__(y, k_states=n, initialization="stationary")
        self["selection"] = np.eye(n)
        self.lower = np.tri(n, dtype=bool)

    def update(self, params, **kwargs):
        n = self.k_states
        factor = np.zeros((n, n))
        factor[self.lower] = params[n * n + n : -1]
        self["transition"] = params[: n * n].reshape(n, n)
        self["design"] = params[None, n * n : n * n + n]
        self["state_cov"] = factor @ factor.T
        self["obs_cov", 0, 0] = params[-1] ** 2


def compare(n, rng):
    y = kfcore.simulate(kfcore.LinearGaussian(F=0.8, H=1, Q=0.3, R=0.3), 200, seed=rng).y
    problem = kfcore.Problem(y, kfcore.StateSpace(n, mean=False, box="paper"))
    X = rng.uniform(*problem.bounds, (700, problem.size))
    X = X[np.isfinite(problem.evaluate(X))][:640]
    peer = FreeForm(y, n)
    # statsmodels saves time by freezing its gain early, which costs it a few digits.
    np.testing.assert_allclose(-problem.evaluate(X), [peer.loglike(x) for x in X], rtol=1e-6)
    ours, whole = fastest(lambda: problem.evaluate(X), lambda: [peer.loglike(x) for x in X])
    # With the matrices already set: the least that statsmodels can take for one candidate.
    bare = 0
    for x in X:
        peer.update(x)
        bare += fastest(peer.ssm.loglike, rounds=3)[0]
    times = (f"{seconds / len(X) * 1e6:8.1f}" for seconds in (ours, whole, bare))
    print(f"{n:3}", *times, f"{whole / ours:7.0f}x {bare / ours:7.0f}x")


if __name__ == "__main__":
    print("microseconds per candidate; 'bare' leaves out setting statsmodels' matrices")
    print("  n   kfcore  loglike     bare    ratio     bare")
    for order in 4, 10:
        compare(order, np.random.default_rng(order))
