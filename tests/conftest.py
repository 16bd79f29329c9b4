import numpy as np
import pytest

from kfcore.datasets.mackey_glass import MackeyGlass


@pytest.fixture(scope="session")
def mackey_glass():
    def draw(noise_variance=0.0, seed=0):
        options = MackeyGlass.Options(noise_variance=noise_variance)
        return MackeyGlass().draw(options, np.random.default_rng(seed)).series

    return draw


def pytest_collection_modifyitems(items):
    """The whole workflow takes longest, so it starts first."""
    items.sort(key=lambda item: item.path.name != "test_workflow.py")
