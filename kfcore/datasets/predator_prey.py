"""Noisy counts from the Lotka-Volterra equations."""

import numpy as np
from pydantic import Field, PositiveFloat

from kfcore import options
from kfcore.arrays import Array
from kfcore.data.series import Series
from kfcore.datasets.base import Dataset, Sample


class LotkaVolterra(Dataset):
    """Prey and predators, from a tight adaptive integrator, with white noise added."""

    name = "predator-prey"

    class Options(options.Options):
        growth: PositiveFloat = 1.0
        predation: PositiveFloat = 0.1
        death: PositiveFloat = 1.5
        conversion: PositiveFloat = 0.075
        start: tuple[PositiveFloat, PositiveFloat] = (10.0, 5.0)
        dt: PositiveFloat = 0.2
        length: int = Field(150, ge=2)
        noise: float = Field(0.05, ge=0)
        """The noise's deviation, as a share of each population's mean."""

    def draw(self, options: Options, rng: np.random.Generator) -> Sample:
        from scipy.integrate import solve_ivp

        def rates(t: float, x: Array) -> Array:
            gains = (
                options.growth - options.predation * x[1],
                options.conversion * x[0] - options.death,
            )
            return np.asarray(x * gains)

        times = options.dt * np.arange(options.length)
        start = np.array(options.start)
        signal = np.asarray(
            solve_ivp(rates, (0, times[-1]), start, "DOP853", times, rtol=1e-10, atol=0).y.T, float
        )
        y = signal + options.noise * signal.mean(axis=0) * rng.standard_normal(signal.shape)
        return Sample(Series(y, time=times, names=["prey", "predators"]), signal=signal)
