"""Public-domain series that come with the package. Each file names its source."""

from pathlib import Path

import numpy as np

from kfcore import options
from kfcore.data.series import Series
from kfcore.datasets.base import Dataset, Sample

FILES = Path(__file__).with_name("files")


class UsEnergy(Dataset):
    """US total primary energy consumption, 1949-1996 (US Energy Information Administration)."""

    name = "us-energy"

    class Options(options.Options):
        detrend: bool = False
        """Divide by the maximum and remove the least-squares line through all 48 years."""

    def draw(self, options: Options, rng: np.random.Generator) -> Sample:
        years, y = np.loadtxt(FILES / "us_energy.csv", delimiter=",", skiprows=3, unpack=True)
        if options.detrend:
            y = y / y.max()
            y -= np.polynomial.Polynomial.fit(years, y, 1)(years)
        return Sample(Series(y, time=years.astype(int), names=["consumption"]))
