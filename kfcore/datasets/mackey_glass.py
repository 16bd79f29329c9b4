"""The Mackey-Glass delay equation: dy/dt = a y(t - delay) / (1 + y(t - delay)^c) - b y(t)."""

from functools import cache

import numpy as np
from pydantic import Field

from kfcore import options
from kfcore.arrays import Array
from kfcore.data.series import Series
from kfcore.datasets.base import Dataset, Sample

A, B, C = 0.2, 0.1, 10
HISTORY = 1.2
TRANSIENT = 200

_STEPS_PER_UNIT = 10


class MackeyGlass(Dataset):
    """Samples at unit spacing, after a transient, with white noise added."""

    name = "mackey-glass"

    class Options(options.Options):
        length: int = Field(1000, ge=2)
        delay: int = Field(20, ge=1)
        noise_variance: float = Field(0.0, ge=0)

    def draw(self, options: Options, rng: np.random.Generator) -> Sample:
        signal = integrate(TRANSIENT + options.length, options.delay)[TRANSIENT:, None]
        noise = np.sqrt(options.noise_variance) * rng.standard_normal(signal.shape)
        return Sample(Series(signal + noise), signal=signal.copy())


@cache
def integrate(length: int, delay: int) -> Array:
    """y(0), ..., y(length - 1) by RK4, with cubic Hermite interpolation of the delayed value."""
    h, lag = 1 / _STEPS_PER_UNIT, delay * _STEPS_PER_UNIT

    def rate(now: float, past: float) -> float:
        return A * past / (1 + past**C) - B * now

    y, slopes = [HISTORY], list[float]()
    for step in range((length - 1) * _STEPS_PER_UNIT):
        then = step - lag
        start = y[then] if then >= 0 else HISTORY
        slopes.append(rate(y[-1], start))
        middle = end = HISTORY
        if then >= 0:
            end = y[then + 1]
            middle = (start + end) / 2 + h * (slopes[then] - slopes[then + 1]) / 8
        k2 = rate(y[-1] + h * slopes[-1] / 2, middle)
        k3 = rate(y[-1] + h * k2 / 2, middle)
        k4 = rate(y[-1] + h * k3, end)
        y.append(y[-1] + h * (slopes[-1] + 2 * k2 + 2 * k3 + k4) / 6)
    return np.array(y[::_STEPS_PER_UNIT])
