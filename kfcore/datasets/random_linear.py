"""Series from random stable linear models."""

import numpy as np
from pydantic import Field

from kfcore import options
from kfcore.data.series import Series
from kfcore.datasets.base import Dataset, Sample
from kfcore.estimators.linear import simulate
from kfcore.estimators.model import LinearGaussian


class RandomLinear(Dataset):
    """A model drawn uniformly from the box of Chan et al. 2001, again if it is unstable."""

    name = "random-linear"

    class Options(options.Options):
        order: int = Field(ge=1, le=200)
        length: int = Field(ge=2)

    def draw(self, options: Options, rng: np.random.Generator) -> Sample:
        n = options.order
        while True:
            F = rng.uniform(-1, 1, (n, n)) / np.sqrt(n)
            if np.abs(np.linalg.eigvals(F)).max() < 1:
                break
        H = rng.uniform(-1, 1, (1, n))
        Q_factor = np.tril(rng.uniform(-1, 1, (n, n))) * n**-0.75
        truth = LinearGaussian(F, H, Q_factor @ Q_factor.T, rng.uniform(-1, 1) ** 2)
        return Sample(Series(simulate(truth, options.length, seed=rng).y), truth=truth)
