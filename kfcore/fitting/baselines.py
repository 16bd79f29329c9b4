"""Simple one-step predictors that a fitted model should beat. Each output is taken alone."""

import re

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kfcore.arrays import Array
from kfcore.data.series import Series
from kfcore.errors import InputError, unknown_name

TRUE_MODEL = "true-model"


def check_baseline(name: str) -> str:
    if name not in ("mean", "naive", TRUE_MODEL) and not re.fullmatch(r"ar:[1-9]\d{0,2}", name):
        raise InputError(unknown_name("baseline", name, ["mean", "naive", "ar:P", TRUE_MODEL]))
    return name


def baseline_errors(name: str, series: Series, trained: int) -> Array:
    """One-step errors over all rows, of a baseline that learns from the first `trained`."""
    if name == "naive":
        predictions = [_last_seen(column) for column in series.y.T]
    else:
        order = 0 if name == "mean" else int(name.removeprefix("ar:"))
        predictions = [_autoregression(column, order, trained) for column in series.y.T]
    return np.asarray(series.y - np.column_stack(predictions))


def _last_seen(y: Array) -> Array:
    latest = np.maximum.accumulate(np.where(np.isnan(y), 0, np.arange(len(y))))
    return np.append(np.nan, y[latest][:-1])


def _windows(y: Array, order: int) -> Array:
    """Row t holds y[t - order], ..., y[t]."""
    return sliding_window_view(np.append(np.full(order, np.nan), y), order + 1)


def _autoregression(y: Array, order: int, trained: int) -> Array:
    """Least squares on the complete training windows. Later, a gap is bridged by prediction."""
    location, scale = np.nanmean(y[:trained]), np.nanstd(y[:trained]) or 1.0
    z = (y - location) / scale
    windows = _windows(z[:trained], order)
    windows = windows[np.isfinite(windows).all(axis=1)]
    if len(windows) <= order + 1:
        return np.full(len(y), np.nan)
    design = np.column_stack([windows[:, :-1], np.ones(len(windows))])
    *slopes, intercept = np.linalg.lstsq(design, windows[:, -1])[0]
    for t in np.flatnonzero(np.isnan(z[order:])) + order:
        z[t] = intercept + z[t - order : t] @ slopes
    return np.asarray(location + scale * (intercept + _windows(z, order)[:, :-1] @ slopes))
