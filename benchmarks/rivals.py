"""The same linear models in statsmodels, dynamax, simdkalman and pykalman."""

import jax
import jax.numpy as jnp
import numpy as np
import pykalman
import simdkalman
from dynamax.linear_gaussian_ssm import inference
from statsmodels.tsa.statespace.kalman_smoother import (
    SMOOTHER_STATE,
    SMOOTHER_STATE_AUTOCOV,
    SMOOTHER_STATE_COV,
    KalmanSmoother,
)

jax.config.update("jax_enable_x64", True)


def in_statsmodels(model, y):
    """With its matrices and start already set, and only the outputs that kfcore gives."""
    wanted = SMOOTHER_STATE | SMOOTHER_STATE_COV | SMOOTHER_STATE_AUTOCOV
    peer = KalmanSmoother(model.outputs, model.states, smoother_output=wanted)
    peer.bind(np.array(y))
    peer["transition"], peer["design"] = model.F, model.H
    peer["state_cov"], peer["obs_cov"] = model.Q, model.R
    peer["selection"] = np.eye(model.states)
    peer.initialize_known(model.x0, model.P0)
    return peer


def in_dynamax(model):
    parts = model.x0, model.P0, model.F, model.Q, model.H, model.R
    return inference.make_lgssm_params(*map(jnp.asarray, parts))


def stacked(trees):
    return jax.tree.map(lambda *leaves: jnp.stack(leaves), *trees)


def compiled(function, *arguments):
    """A job that runs the jitted function and waits for it."""
    jitted = jax.jit(function)
    return lambda: jax.block_until_ready(jitted(*arguments))


def in_simdkalman(model):
    return simdkalman.KalmanFilter(model.F, model.Q, model.H, model.R)


def in_pykalman(model):
    return pykalman.KalmanFilter(
        model.F,
        model.H,
        model.Q,
        model.R,
        initial_state_mean=model.x0,
        initial_state_covariance=model.P0,
    )
