"""Every name that `kfcore.estimators` offers. A name listed here is kept in all later releases."""

from kfcore.estimators.autoregression import linear_prediction, track_linear_prediction
from kfcore.estimators.continuous import discretize
from kfcore.estimators.deconvolution import smoother_deconvolve, wiener_deconvolve
from kfcore.estimators.horizon import fixed_lag_smooth, fixed_point_smooth, predict_ahead
from kfcore.estimators.linear import filter, simulate, smooth
from kfcore.estimators.model import LinearGaussian
from kfcore.estimators.nonlinear import (
    ekf,
    extended_smooth,
    linearized_filter,
    ukf,
    unscented_smooth,
    unscented_transform,
)
from kfcore.estimators.nonlinear_model import NonlinearGaussian
from kfcore.estimators.recursive import recursive_least_squares
from kfcore.estimators.static import (
    blue,
    iterated_least_squares,
    least_squares,
    map_estimate,
    whiten,
)
from kfcore.estimators.steady import fir_wiener, steady_state, steady_state_filter
from kfcore.estimators.streaming import StreamingFilter
from kfcore.estimators.trajectory import trajectory_least_squares

__all__ = [
    "LinearGaussian",
    "NonlinearGaussian",
    "StreamingFilter",
    "blue",
    "discretize",
    "ekf",
    "extended_smooth",
    "filter",
    "fir_wiener",
    "fixed_lag_smooth",
    "fixed_point_smooth",
    "iterated_least_squares",
    "least_squares",
    "linear_prediction",
    "linearized_filter",
    "map_estimate",
    "predict_ahead",
    "recursive_least_squares",
    "simulate",
    "smooth",
    "smoother_deconvolve",
    "steady_state",
    "steady_state_filter",
    "track_linear_prediction",
    "trajectory_least_squares",
    "ukf",
    "unscented_smooth",
    "unscented_transform",
    "whiten",
    "wiener_deconvolve",
]
