"""ss:N against statsmodels' ARIMA(N, 0, N-1) with a constant, which it contains, on 100 series."""

from timing import fastest  # isort: skip

import warnings

import numpy as np
from statsmodels.tsa.arima.model import ARIMA

import kfcore
from kfcore.datasets.random_linear import RandomLinear


def compare(seed):
    """The order, kfcore's lead in log-likelihood, and both times."""
    rng, n = np.random.default_rng(seed), 1 + seed % 5
    options = RandomLinear.Options(order=n, length=200, radius=rng.uniform(0.5, 0.99))
    y = 10 + RandomLinear().draw(options, rng).series.y
    found = {}
    times = fastest(
        lambda: found.update(ours=kfcore.fit(y, f"ss:{n}").loglik),
        lambda: found.update(theirs=ARIMA(y, order=(n, 0, n - 1), trend="c").fit().llf),
        rounds=1,
    )
    return n, found["ours"] - found["theirs"], *times


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    table = np.array([compare(seed) for seed in range(100)])
    print("  N  series  no lower  higher  kfcore ms  ARIMA ms  median ratio")
    for label, rows in [*((n, table[table[:, 0] == n]) for n in range(1, 6)), ("all", table)]:
        _, lead, ours, theirs = rows.T
        counts = f"{len(rows):7} {(lead >= -0.01).sum():9} {(lead > 0.01).sum():7}"
        times = f"{1e3 * np.median(ours):10.1f} {1e3 * np.median(theirs):9.1f}"
        print(f"{label:>3} {counts} {times} {np.median(theirs / ours):12.1f}x")
