"""Experiments that measure estimators and fit nothing. Each returns the arrays that it shows."""

import warnings
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple, Self, get_args

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from kfcore.arrays import Array
from kfcore.errors import InputError, PrecisionWarning
from kfcore.estimators.checking import Form
from kfcore.estimators.deconvolution import smoother_deconvolve, wiener_deconvolve
from kfcore.estimators.linear import filter
from kfcore.estimators.model import LinearGaussian
from kfcore.options import Options
from kfcore.store.hdf5 import Tree


class ConditioningOptions(Options):
    smallest: int = Field(14, ge=1, le=15)
    """delta runs from 1e-1 to ten to the minus this."""


def exact_covariance(H: Array, r: float) -> Array:
    """The posterior from P0 = I and R = r I, in rational arithmetic on the very same floats."""
    P = np.array([[Fraction(int(entry)) for entry in row] for row in np.eye(H.shape[1])])
    for row in H:
        h = np.array([Fraction(entry) for entry in row])
        P = P - np.outer(P @ h, P @ h) / (h @ P @ h + Fraction(r))
    return np.asarray(P, float)


def conditioning(options: ConditioningOptions, rng: np.random.Generator) -> Tree:
    """Two measurements that become ever more exact and ever more alike."""
    deltas = 10.0 ** -np.arange(1, options.smallest + 1)
    forms: Tree = {}
    for form in get_args(Form):
        errors, lowest, said = [], [], []
        for delta in deltas:
            H = np.array([[1, 1, 1], [1, 1, 1 + delta]])
            model = LinearGaussian(
                np.eye(3), H, np.zeros((3, 3)), delta**2 * np.eye(2), P0=np.eye(3)
            )
            with warnings.catch_warnings(
                record=True, action="always", category=PrecisionWarning
            ) as caught:
                try:
                    cov = filter(model, np.zeros((1, 2)), form=form).cov[0]
                except InputError:
                    cov = None
            errors.append(
                np.nan if cov is None else np.abs(cov - exact_covariance(H, delta**2)).max()
            )
            lowest.append(np.nan if cov is None else np.linalg.eigvalsh(cov)[0])
            said.append("refused" if cov is None else "warned" if caught else "quiet")
        forms[form] = {
            "error": np.array(errors),
            "lowest_eigenvalue": np.array(lowest),
            "said": np.array(said),
        }
    return {"delta": deltas, "forms": forms}


class DeconvolutionOptions(Options):
    b: list[float] = Field(default_factory=lambda: [0.0, 1.0, -0.6], min_length=1)
    a: list[float] = Field(default_factory=lambda: [1.0, -1.6, 0.85], min_length=1)
    length: int = Field(120, ge=20)
    draws: int = Field(400, ge=2)
    spike_rate: float = Field(0.1, gt=0, le=1)
    """The share of rows with an input, which is white with unit variance but not Gaussian."""
    noise_variances: list[PositiveFloat] = Field(default_factory=lambda: [0.1, 1.0], min_length=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.a[0] == 0:
            raise ValueError("a must not start with 0")
        if len({f"{r:g}" for r in self.noise_variances}) < len(self.noise_variances):
            raise ValueError("noise_variances must differ within six digits")
        return self


def deconvolution(options: DeconvolutionOptions, rng: np.random.Generator) -> Tree:
    """Both methods on the same draws of a spike train through a resonant system."""
    from scipy.signal import lfilter

    shape = options.draws, options.length
    spikes = (
        rng.standard_normal(shape)
        * (rng.random(shape) < options.spike_rate)
        / np.sqrt(options.spike_rate)
    )
    signal, cases = lfilter(options.b, options.a, spikes), {}
    for r in options.noise_variances:
        z = signal + np.sqrt(r) * rng.standard_normal(shape)
        methods = {}
        for name, method in ("smoother", smoother_deconvolve), ("wiener", wiener_deconvolve):
            found = [method(row, options.b, options.a, q=1.0, r=r) for row in z]
            estimates = np.array([one.mean[:, 0] for one in found])
            methods[name] = {
                "first": estimates[0],
                "squared_errors": (estimates - spikes) ** 2,
                "stated": found[0].cov[:, 0, 0],
            }
        cases[f"{r:g}"] = {"input": spikes[0], "z": z[0], "methods": methods}
    return cases


class Demonstration(NamedTuple):
    options: type[Options]
    measure: Callable[[Any, np.random.Generator], Tree]


DEMONSTRATIONS = {
    "conditioning": Demonstration(ConditioningOptions, conditioning),
    "deconvolution": Demonstration(DeconvolutionOptions, deconvolution),
}
