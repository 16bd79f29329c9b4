"""Checks of a fit: are its errors white and Gaussian, and does it beat simple predictors?"""

import math
from typing import Any

import numpy as np

from kfcore.arrays import Array, mean_square
from kfcore.data.series import Panel
from kfcore.estimators.prediction import Model, one_step
from kfcore.fitting.baselines import baseline_errors

_FEWEST_ERRORS = 8


def residual_tests(model: Model, panel: Panel, parameters: float) -> dict[str, dict[str, float]]:
    """Ljung-Box and Jarque-Bera tests of each output's standardised one-step errors."""
    from scipy.special import chdtrc

    standardized = np.vstack([one_step(model, series).standardized for series in panel])
    # One parameter sets the errors' scale; the others can soak up autocorrelation.
    fitted = max(0, round(parameters / standardized.shape[1]) - 1)
    tests = {}
    for name, column in zip(panel[0].names, standardized.T, strict=True):
        # Under the model these are independent, so closing the gaps does no harm.
        errors = column[~np.isnan(column)]
        if len(errors) < _FEWEST_ERRORS or np.ptp(errors) == 0:
            continue
        lags = min(len(errors) // 4, fitted + 10)
        box, bera = ljung_box(errors, lags), jarque_bera(errors)
        tests[name] = {
            "ljung_box": box,
            "ljung_box_lags": lags,
            "ljung_box_p": float(chdtrc(max(1, lags - fitted), box)),
            "jarque_bera": bera,
            "jarque_bera_p": math.exp(-bera / 2),
        }
    return tests


def autocorrelations(errors: Array, lags: int) -> Array:
    centred = errors - errors.mean()
    products = [centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)]
    return np.asarray(np.array(products) / (centred @ centred))


def ljung_box(errors: Array, lags: int) -> float:
    count = len(errors)
    weighted = autocorrelations(errors, lags) ** 2 / (count - np.arange(1, lags + 1))
    return float(count * (count + 2) * weighted.sum())


def jarque_bera(errors: Array) -> float:
    z = (errors - errors.mean()) / errors.std()
    return float(len(z) / 6 * (np.mean(z**3) ** 2 + (np.mean(z**4) - 3) ** 2 / 4))


def holdout_errors(model: Model, whole: Panel, holdout: int) -> dict[str, Any]:
    """One-step MSEs on the last rows, over the values that the frozen model predicts."""
    ours = np.vstack([one_step(model, series).errors[-holdout:] for series in whole])
    baselines = {}
    for name in "naive", "ar":
        errors = [
            baseline_errors(name, series, len(series) - holdout)[-holdout:] for series in whole
        ]
        baselines[name] = mean_square(np.vstack(errors)[~np.isnan(ours)])
    return {"holdout": holdout, "test_mse": mean_square(ours), "baseline_test_mse": baselines}
