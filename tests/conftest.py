import numpy as np
import pytest

from kfcore.datasets.mackey_glass import MackeyGlass


@pytest.fixture(scope="session")
def mackey_glass():
    def draw(noise_variance=0.0, seed=0):
        options = MackeyGlass.Options(noise_variance=noise_variance)
        return MackeyGlass().draw(options, np.random.default_rng(seed)).series

    return draw
