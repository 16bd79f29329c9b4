"""One-step predictions of any model, with its parameters frozen."""

import math
from typing import NamedTuple

import numpy as np

from kfcore.arrays import Array
from kfcore.data.series import Series
from kfcore.estimators.linear import filter
from kfcore.estimators.model import LinearGaussian
from kfcore.estimators.ode_model import OdeModel
from kfcore.estimators.rbf_model import RbfArModel

Model = LinearGaussian | OdeModel | RbfArModel


class OneStep(NamedTuple):
    errors: Array  # (T, m); NaN where there is no observation or no prediction
    cov: Array  # (T, m, m)
    loglik: float

    @property
    def standardized(self) -> Array:
        deviations = np.sqrt(np.diagonal(self.cov, axis1=1, axis2=2).clip(0))
        return np.asarray(self.errors / np.where(np.isnan(self.errors), np.nan, deviations))


def as_linear(model: LinearGaussian | OdeModel, series: Series) -> tuple[LinearGaussian, Series]:
    """A linear model and data on which the Kalman filter is this model's filter."""
    if isinstance(model, OdeModel):
        return model.linearized(series), Series(series.y)
    return model, series


def one_step(model: Model, series: Series) -> OneStep:
    if not isinstance(model, RbfArModel):
        filtered = filter(*as_linear(model, series))
        return OneStep(filtered.innovations, filtered.innovation_cov, filtered.loglik)
    errors = series.y - model.predict(series)
    terms = math.log(2 * math.pi * model.R) + errors**2 / model.R
    return OneStep(errors, np.full((len(errors), 1, 1), model.R), -0.5 * float(np.nansum(terms)))
