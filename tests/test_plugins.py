import numpy as np
import pytest

import kfcore
from kfcore.fitting.registry import Registry

RANDOM_SEARCH = """
import kfcore

class RandomSearch(kfcore.Optimizer):
    name = "random-search"

    class Options(kfcore.Options):
        batch: int = 256

    def run(self, problem, options, rng):
        while problem.remaining:
            count = min(options.batch, problem.remaining)
            problem.evaluate(rng.uniform(*problem.bounds, size=(count, problem.size)))
        return kfcore.Status.BUDGET

@kfcore.hookimpl
def kfcore_optimizers():
    return [RandomSearch()]
"""

FAMILY_AND_DATA = """
import kfcore

class Ar1Space(kfcore.Parameterization):
    def model(self, x):
        return kfcore.LinearGaussian(F=x[0], H=1, Q=x[1], R=0)

class Ar1(kfcore.Family):
    name = "ar1"

    def bind(self, series):
        return Ar1Space(series, [-1.5, 0], [1.5, 3])

class Persistent(kfcore.Dataset):
    name = "persistent"

    def draw(self, options, rng):
        truth = kfcore.LinearGaussian(F=0.8, H=1, Q=1, R=0)
        return kfcore.Sample(kfcore.Series(kfcore.simulate(truth, 1000, seed=rng).y), truth)

@kfcore.hookimpl
def kfcore_families():
    return [Ar1]

@kfcore.hookimpl
def kfcore_datasets():
    return [Persistent()]
"""

Y = np.random.default_rng(0).standard_normal(60)


def test_one_file_adds_an_optimizer_but_only_from_a_named_folder(tmp_path, monkeypatch):
    (tmp_path / "plugins").mkdir()
    (tmp_path / "plugins" / "search.py").write_text(RANDOM_SEARCH)
    monkeypatch.chdir(tmp_path)
    assert "random-search" not in Registry().entries["optimizer"]
    fit = kfcore.fit(Y, "ss:1", "random-search", plugin_dirs=["plugins"])
    assert fit.evaluations == kfcore.Optimizer.default_budget


def test_an_entry_point_adds_an_optimizer(tmp_path, monkeypatch):
    (tmp_path / "outside_search.py").write_text(RANDOM_SEARCH)
    info = tmp_path / "outside-1.2.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: outside\nVersion: 1.2\n")
    (info / "entry_points.txt").write_text("[kfcore]\nsearch = outside_search\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert Registry().lookup("optimizer", "random-search").source == "outside 1.2 (search)"


def test_sibling_hooks_add_a_family_and_a_data_set(tmp_path):
    (tmp_path / "ar1.py").write_text(FAMILY_AND_DATA)
    dataset = Registry([tmp_path]).lookup("data set", "persistent").item
    series = dataset.draw(None, np.random.default_rng(0)).series
    fit = kfcore.fit(series, "ar1", "ea", budget=2000, plugin_dirs=[tmp_path])
    assert fit.x == pytest.approx([0.8, 1], abs=0.1)


def test_a_duplicate_name_names_both_files(tmp_path):
    for name in "a.py", "b.py":
        (tmp_path / name).write_text(RANDOM_SEARCH)
    with pytest.raises(kfcore.InputError, match=r"defined twice: in .*a\.py and .*b\.py"):
        Registry([tmp_path])


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("import absent_package", "absent_package"),
        (RANDOM_SEARCH.replace("RandomSearch()]", "RandomSearch]"), "no named optimizer"),
        (RANDOM_SEARCH.replace("kfcore_optimizers", "kfcore_optimisers"), "unknown hook"),
    ],
)
def test_a_broken_plugin_is_reported_and_stops_only_its_own_runs(tmp_path, code, cause):
    (tmp_path / "broken.py").write_text(code)
    with pytest.warns(UserWarning, match=cause):
        registry = Registry([tmp_path])
    assert registry.lookup("optimizer", "ea").item.name == "ea"
    with pytest.raises(kfcore.InputError, match=rf"broken\.py failed to load.*{cause}"):
        registry.lookup("optimizer", "random-search")
