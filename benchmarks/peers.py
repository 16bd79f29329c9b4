"""The same series fitted by kfcore, statsmodels, pykalman and dynamax: likelihood and seconds.

Each peer is used as its documentation advises. The models differ a little: pykalman and dynamax
estimate the first state freely, which earns them some likelihood that predicts nothing. So the
table also scores every fit from its stationary start, and on held-out rows, by one filter.
"""

from timing import fastest  # isort: skip

import warnings

import jax
import numpy as np
import statsmodels.api as sm
from dynamax.linear_gaussian_ssm import LinearGaussianConjugateSSM
from pykalman import KalmanFilter
from tabulate import tabulate

import kfcore
from kfcore.datasets.random_linear import RandomLinear

jax.config.update("jax_enable_x64", True)
EM_ITERATIONS = 100


def by_kfcore(y, n):
    fit = kfcore.fit(y, f"ss:{n}")
    return fit.loglik, {name: getattr(fit.model, name) for name in "FHQRcd"}


def by_statsmodels(y, n):
    if y.shape[1] == 1:
        result = sm.tsa.ARIMA(y, order=(n, 0, n - 1), trend="c").fit()
    else:
        constant = np.ones(len(y))
        model = sm.tsa.DynamicFactor(y, 2, n // 2, exog=constant, error_cov_type="unstructured")
        result = model.fit(disp=False, maxiter=1000)
    parts = result.filter_results
    selection = parts.selection[..., 0]
    return result.llf, {
        "F": parts.transition[..., 0],
        "H": parts.design[..., 0],
        "Q": selection @ parts.state_cov[..., 0] @ selection.T,
        "R": parts.obs_cov[..., 0],
        "d": parts.obs_intercept[..., 0],
    }


def by_pykalman(y, n):
    # Its default F = I and H = [I 0] would leave all but the first states unobserved for good.
    rng, m = np.random.default_rng(0), y.shape[1]
    start = KalmanFilter(0.5 * np.linalg.qr(rng.normal(size=(n, n)))[0], rng.normal(size=(m, n)))
    found = start.em(y, n_iter=EM_ITERATIONS, em_vars="all")
    return found.loglikelihood(y), {
        "F": found.transition_matrices,
        "H": found.observation_matrices,
        "Q": found.transition_covariance,
        "R": found.observation_covariance,
        "c": found.transition_offsets,
        "d": found.observation_offsets,
    }


def by_dynamax(y, n):
    model, y = LinearGaussianConjugateSSM(n, y.shape[1]), jax.numpy.asarray(y)
    params, props = model.initialize(jax.random.PRNGKey(0))
    found, _ = model.fit_em(params, props, y, num_iters=EM_ITERATIONS, verbose=False)
    state, output = found.dynamics, found.emissions
    parts = state.weights, output.weights, state.cov, output.cov, state.bias, output.bias
    return float(model.marginal_log_prob(found, y)), dict(zip("FHQRcd", parts, strict=True))


def judged(parts, y, rows):
    try:
        model = kfcore.LinearGaussian(**parts)
    except kfcore.InputError as fault:
        return str(fault)[:20], ""
    errors = kfcore.filter(model, y).innovations[rows:]
    return f"{kfcore.filter(model, y[:rows]).loglik:.2f}", f"{np.mean(errors**2):.4g}"


def problems():
    for n, m in (2, 1), (4, 1), (4, 3):
        options = RandomLinear.Options(order=n, outputs=m, length=2200, radius=0.9)
        series = RandomLinear().draw(options, np.random.default_rng([n, m])).series
        yield f"random, n={n}, m={m}", series.y, 200, n
    yield "sunspots, n=3", sm.datasets.sunspots.load().data[["SUNACTIVITY"]].to_numpy(), 249, 3


def compare(name, y, rows, n):
    for fitter in by_kfcore, by_statsmodels, by_pykalman, by_dynamax:
        results = []

        def job(fitter=fitter, results=results):
            results.append(fitter(y[:rows], n))

        (seconds,) = fastest(job, rounds=1)
        loglik, parts = results[-1]
        tool = fitter.__name__.removeprefix("by_")
        yield name, tool, f"{loglik:.2f}", *judged(parts, y, rows), f"{seconds:.3g}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    table = [row for problem in problems() for row in compare(*problem)]
    headers = "series", "tool", "own loglik", "stationary loglik", "held-out MSE", "seconds"
    print(tabulate(table, headers, "pipe", disable_numparse=True))
