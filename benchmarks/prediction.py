"""How well the models with chosen orders predict held-out rows, beside the truth."""

import warnings

import numpy as np

import kfcore
from kfcore.datasets.mackey_glass import MackeyGlass
from kfcore.datasets.random_linear import RandomLinear


def linear(seed, radius):
    options = RandomLinear.Options(order=2 + seed % 9, length=2200, radius=radius)
    sample = RandomLinear().draw(options, np.random.default_rng([seed, 1]))
    fit = kfcore.fit(sample.series, "ss:auto", holdout=2000)
    best = np.mean(kfcore.filter(sample.truth, sample.series).innovations[200:] ** 2)
    return fit.summary()["test_mse"] / best


def chaotic(seed, variance):
    options = MackeyGlass.Options(noise_variance=variance)
    sample = MackeyGlass().draw(options, np.random.default_rng([seed, 2]))
    fit = kfcore.fit(sample.series, "rbf-ar:auto", holdout=500)
    return fit.summary()["test_mse"] / np.mean((sample.series.y - sample.signal)[500:] ** 2)


if __name__ == "__main__":
    warnings.simplefilter("ignore", kfcore.FitWarning)
    print("held-out MSE over the true model's, or over the noise power: median and quartiles")
    for label, ratios in [
        ("ss:auto, 20 systems from the paper's box", (linear(s, None) for s in range(20))),
        ("ss:auto, 20 systems of radius 0.9", (linear(s, 0.9) for s in range(20))),
        ("rbf-ar:auto, 40 draws at variance 0.25", (chaotic(s, 0.25) for s in range(40))),
        ("rbf-ar:auto, 40 draws at variance 1", (chaotic(s, 1) for s in range(40))),
    ]:
        low, median, high = np.quantile(list(ratios), [0.25, 0.5, 0.75])
        print(f"{label:44}{median:.3f} ({low:.3f} to {high:.3f})")
