"""The plugin tutorial, followed for real: its package is built, installed and used."""

import json
import os
import shlex

import pytest
from running import kfcore_in, pip_install
from test_docs import ROOT, blocks

PAGE = ROOT / "docs/plugins.md"
PACKAGE = ROOT / "examples/kfcore-cross-entropy"


def test_the_page_shows_the_files_of_the_package():
    sources = sorted(PACKAGE.glob("*/[!_]*.py"))
    assert {file.read_text() for file in sources} == set(blocks(PAGE, "python"))
    assert blocks(PAGE, "toml")[0] in (PACKAGE / "pyproject.toml").read_text()


def test_the_installed_package_adds_an_optimizer_a_data_set_and_a_family(tmp_path):
    install, *commands = (shlex.split(line) for line in blocks(PAGE, "sh")[0].splitlines())
    pip_install(ROOT / install[-1], tmp_path / "site")
    env = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    (tmp_path / "trial.yaml").write_text(blocks(PAGE, "yaml")[0])
    said = [kfcore_in(tmp_path, *words[1:], env=env) for words in commands]
    assert "[kfcore-cross-entropy 1.0 (optimizer)]" in said[0]
    assert "cross-entropy keeps the contract" in said[1]
    file = "results/trial/fits/slow/cross-entropy/fit.h5"
    fit = json.loads(kfcore_in(tmp_path, "show", file, "--json"))
    assert fit["params"] == pytest.approx({"phi": 0.9, "variance": 1}, abs=0.15)
