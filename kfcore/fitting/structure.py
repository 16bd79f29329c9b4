"""Evaluations that return more than a loss, for optimizers that use a family's structure."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kfcore.arrays import Array
from kfcore.errors import Declined
from kfcore.families.base import Scores
from kfcore.families.linear import Expectation, LinearParameterization
from kfcore.families.rbf_ar import Projection, RbfArParameterization
from kfcore.families.state_space import FreeForm
from kfcore.families.tracking import Tracker, TrackingPass, track
from kfcore.fitting.ledger import Answer
from kfcore.fitting.meter import Meter


class EmStep(NamedTuple):
    loglik: Array  # -inf for an invalid candidate
    mse: Array
    proposals: Array  # where the M-step leads; an invalid candidate stays where it is


class LinearStructure:
    def __init__(self, space: LinearParameterization, meter: Meter) -> None:
        self._space, self._meter = space, meter

    def subspace_estimates(self) -> Array:
        """A few vectors by canonical variate analysis. Declines structured models."""
        if not isinstance(self._space, FreeForm):
            raise Declined("it cannot honour fixed or shared entries; it needs ss:N")
        return self._space.subspace_estimates()

    def em_step(self, X: ArrayLike, starts: ArrayLike | None = None) -> EmStep:
        """One E-step and M-step from each row of X, at one evaluation each."""
        if reason := self._space.em_obstacle():
            raise Declined(reason)

        def step(X: Array) -> tuple[Scores, EmStep]:
            scores, gradients, gram = expectation = self._space.expect(X)
            valid = np.isfinite(scores.loglik) & np.isfinite(gradients).all(axis=1)
            if len(X) and valid.all():
                proposals = self._space.maximize(X, expectation)
                return scores, EmStep(scores.loglik, scores.mse, proposals)
            proposals = X.copy()
            if valid.any():
                expectation = Expectation(scores, gradients[valid], gram[valid])
                proposals[valid] = self._space.maximize(X[valid], expectation)
            return scores, EmStep(np.where(valid, scores.loglik, -np.inf), scores.mse, proposals)

        return self._meter.charge(X, step, starts)[1]


class RbfArStructure:
    """A vector is `weight_count` linear weights, then the neurons' shape parameters."""

    def __init__(self, space: RbfArParameterization, meter: Meter) -> None:
        self._space, self._meter = space, meter
        self.weight_count = space.weight_count
        self.scale = space.scale
        """One unit of the standardised series, in the units of y."""

    def draw_shape(self, rng: np.random.Generator) -> Array:
        """Shape parameters that put the centres on randomly chosen training states."""
        states, network = self._space.rows.states, self._space.network
        shape = np.zeros((network.neurons, network.shape_size))
        shape[:, : states.shape[1]] = rng.choice(states, network.neurons, replace=False)
        return shape.ravel()

    def linear_variance(self) -> float:
        """The residual variance of a linear autoregression on the standardised series."""
        target, regressors, _ = self._space.rows
        return float(np.mean((target - regressors @ np.linalg.lstsq(regressors, target)[0]) ** 2))

    def project(self, shape: ArrayLike) -> Projection:
        """The best weights for these shape parameters, at one evaluation."""
        self._meter.ledger.affordable(1)
        vector = self._meter.vector(np.append(np.zeros(self.weight_count), shape))
        scores, projection = self._space.project(vector[self.weight_count :])
        self._meter.charge(projection.x[None], lambda _: (scores, None))
        return projection

    def track(self, start: Tracker, smooth: bool = False) -> TrackingPass:
        """One pass of the extended Kalman filter, and the smoother if asked, at one evaluation."""
        self._meter.ledger.affordable(1)
        result = track(self._space, start, smooth)
        self._meter.charge(result.last.mean[None], lambda X: (self._space.scores(X), None))
        return result

    def submit(self, tracker: Tracker) -> None:
        """Make the filter's state the result, so that it can go on adapting to later data."""
        self._meter.ledger.submitted = Answer(self._meter.vector(tracker.mean), tracker)
