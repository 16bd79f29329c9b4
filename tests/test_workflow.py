"""The whole DAG, run by Snakemake in a copy of the project at quick budgets."""

import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import yaml
from test_plugins import RANDOM_SEARCH

import kfcore
from kfcore.data.series import data_hash
from kfcore.locate import bundle_root
from kfcore.store.hdf5 import read_tree


def copy_project(folder):
    for part in "kfcore", "workflow", "config", "plugins":
        shutil.copytree(bundle_root() / part, folder / part)
    shutil.copy(bundle_root() / "Snakefile", folder)
    return folder


def snakemake(folder, *arguments, config=(), check=True):
    command = [sys.executable, "-m", "snakemake", *arguments, "--config", "quick=true", *config]
    environment = {"PYTHONPATH": str(folder)}
    done = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, env=os.environ | environment
    )
    assert not check or done.returncode == 0, done.stderr
    return done


def planned(folder):
    """The fit and data files that a run would make again."""
    return set(
        re.findall(r"output: results/(\S+)/(?:fit|series)\.h5", snakemake(folder, "-n").stdout)
    )


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = copy_project(tmp_path_factory.mktemp("project with spaces"))
    # Two of this experiment's cases meet all of its code, in a quarter of the jobs.
    contest = yaml.safe_load((folder / "config/optimizers.yaml").read_text())
    contest["cases"] = {name: contest["cases"][name] for name in ("three-outputs", "nile")}
    (folder / "config/optimizers.yaml").write_text(yaml.safe_dump(contest))
    snakemake(folder, "--cores", "2")
    return folder


@pytest.fixture
def edit(finished):
    """Change a file of the finished project for the length of a test."""
    originals = {}

    def replace(name, old, new):
        file = finished / name
        originals[file] = file.read_text()
        assert old in originals[file]
        file.write_text(originals[file].replace(old, new, 1))

    yield replace
    for file, text in originals.items():
        file.write_text(text)


def test_tables_and_page(finished):
    first = pd.read_csv(finished / "results/ea_vs_em/tables/comparison.csv")
    assert set(first.case) == {"n4", "n6", "n8", "n10", "load"}
    fitted = first[first.optimizer.isin(["ea", "em"])]
    assert (fitted.evaluations == 1600).all()
    assert (fitted["min"] <= fitted["mean"]).all()
    assert (fitted["mean"] <= fitted["max"]).all()
    assert first.test_mse.notna().sum() == 20

    second = pd.read_csv(finished / "results/rbf_ar/tables/comparison.csv", index_col=[0, 1])
    columns = ["train_mse", "test_mse", "test_mse_online", "R", "noise_power", "seconds"]
    assert second.loc[("noise1", "em-ekf-warm"), columns].notna().all()
    assert second.loc[("noise1", "ekf"), "R"] == 0.8
    assert second.loc[("clean", "ar:5"), "test_mse"] == pytest.approx(3.0e-7, rel=0.01)

    ranking = pd.read_csv(finished / "results/optimizers/tables/ranking.csv", index_col=0)
    assert ranking.problems.to_dict()["ea+pem"] == 2
    assert ranking.train_rank.sum() == sum(range(1, 9))

    page = (finished / "results/index.html").read_text()
    assert page.count('src="data:image/png') == len(list(finished.glob("results/*/figures/*.png")))
    assert "quick run" in page
    assert not re.search(r"https?://|not tested|Not available", page)


def test_fits_never_see_the_held_out_rows(finished):
    case = read_tree(finished / "results/ea_vs_em/results.h5", "results")["cases"]["n4"]
    training = kfcore.Series(case["data"]["draws"]["0"]["series"]["y"][:200])
    fit = case["fits"]["em"]["runs"]["0"]["fit"]
    assert json.loads(fit["provenance"])["data_hash"] == data_hash((training,))
    assert fit["observations"] == 200


def test_a_second_run_does_nothing(finished):
    done = snakemake(finished, "--cores", "1")
    assert "Nothing to be done" in done.stderr + done.stdout


def test_changed_options_rerun_that_optimizer_alone(finished, edit):
    edit("config/ea_vs_em.yaml", "max_iterations: 200", "max_iterations: 150")
    assert planned(finished) == {f"ea_vs_em/fits/{c}/em" for c in ("n4", "n6", "n8", "n10", "load")}


def test_a_changed_plugin_reruns_its_fits_and_those_that_start_from_it(finished, edit):
    edit("plugins/ea.py", "import kfcore", "import kfcore  # edited")
    expected = {f"ea_vs_em/fits/{case}/ea" for case in ("n4", "n6", "n8", "n10", "load")}
    expected.add("predator_prey/fits/mixed/ea")
    for case in "three-outputs", "nile":
        expected |= {f"optimizers/fits/{case}/ea", f"optimizers/fits/{case}/ea+pem"}
    assert planned(finished) == expected


def test_a_warm_start_follows_the_plugin_that_it_starts_from(finished, edit):
    edit("plugins/snpom.py", "import math", "import math  # edited")
    rows = {path.split("/")[-1] for path in planned(finished) if "/clean/" in path}
    assert rows == {"snpom", "em-ekf-warm", "auto", "auto-order"}


def test_a_changed_report_reruns_no_fit(finished, edit):
    edit("kfcore/report/style.py", "WIDTH = 7.2", "WIDTH = 7.0")
    assert planned(finished) == set()
    assert "render_rbf_ar" in snakemake(finished, "-n").stdout


def test_a_changed_core_reruns_every_fit(finished, edit):
    edit("kfcore/families/linear.py", "2**22", "2**21")
    assert len(planned(finished)) == len(list(finished.glob("results/*/*/**/*.h5")))


def test_a_mistake_stops_the_run_before_any_job(tmp_path):
    done = snakemake(copy_project(tmp_path), "--cores", "1", config=["sed=1"], check=False)
    assert done.returncode != 0
    assert "unknown key 'sed'; the nearest is 'seed'" in done.stderr
    assert not (tmp_path / "results").exists()


def numbers(tree):
    if not isinstance(tree, dict):
        return tree
    return {key: numbers(value) for key, value in tree.items() if key != "seconds"}


def test_one_core_gives_the_same_numbers(finished):
    cases = "ea_vs_em/fits/n6", "rbf_ar/fits/noise1"
    files = [f for case in cases for f in finished.glob(f"results/{case}/*/fit.h5")]
    twins = [f"again/{file.relative_to(finished / 'results')}" for file in files]
    assert len(files) == 11
    snakemake(finished, *twins, "--cores", "1", config=["results_dir=again"])
    for file, twin in zip(files, twins, strict=True):
        expected = numbers(read_tree(file, "fits"))
        np.testing.assert_equal(numbers(read_tree(finished / twin, "fits")), expected)


def test_one_file_and_its_name_add_an_optimizer(finished):
    (finished / "plugins/random_search.py").write_text(RANDOM_SEARCH)
    (finished / "config/mine.yaml").write_text(
        "cases: {load: {data: us-energy, model: 'ss:1'}}\noptimizers: [random-search, snpom]\n"
    )
    assert planned(finished) == set()
    snakemake(finished, "--cores", "2", config=["experiments=mine", "results_dir=mine"])
    table = pd.read_csv(finished / "mine/mine/tables/comparison.csv", index_col="optimizer")
    assert table.status.to_dict() == {"random-search": "budget", "snpom": "declined"}
    assert "snpom declines: it needs an RBF-AR" in (finished / "mine/index.html").read_text()
