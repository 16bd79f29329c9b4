"""The plain arrays behind the figure of a fit, since reports do no computing with models."""

from dataclasses import asdict

import numpy as np

from kfcore.data.series import Series
from kfcore.estimators.forecast import gaussian_estimate
from kfcore.estimators.prediction import one_step
from kfcore.fitting.checks import autocorrelations
from kfcore.fitting.fit import Fit
from kfcore.fitting.trees import series_tree
from kfcore.store.hdf5 import Tree
from kfcore.store.times import time_tree


def portrait(fit: Fit) -> Tree:
    """The first series with its predictions and errors, and a forecast unless that needs inputs."""
    series: Series = fit.series[0]
    result = one_step(fit.model, series)
    variance = np.diagonal(result.cov, axis1=1, axis2=2) * fit._inflation
    band = gaussian_estimate(series.y - result.errors, variance, 0.95)
    trained = result.standardized[: len(series) - fit.holdout]
    lags = max(1, min(24, len(trained) // 4))
    seen = [column[~np.isnan(column)] for column in trained.T]
    tree = {
        "title": f"{fit.provenance['model']} by {fit.provenance['optimizer']} ({fit.status})",
        "series": series_tree(series),
        "holdout": fit.holdout,
        "prediction": asdict(band),
        "standardized": result.standardized,
        "autocorrelations": np.column_stack(
            [autocorrelations(e, lags) if len(set(e)) > 1 else np.full(lags, np.nan) for e in seen]
        ),
        "tested": np.array(list(map(len, seen))),
    }
    if series.u is None:
        forecast = fit.forecast(min(max(5, len(series) // 10), 1000), series=0)
        tree["forecast"] = asdict(forecast) | time_tree(forecast.time)
    return tree
