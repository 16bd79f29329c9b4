"""Runs the quick workflow on a one-node Slurm and locally, and compares every stored number."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent))
from running import KFCORE, stored_numbers

CLUSTER = Path(__file__).with_name("cluster.sh")
# This cluster keeps no accounts, so the executor asks the queue.
ON_SLURM = (
    "--workflow-profile=slurm",
    "--slurm-status-command=squeue",
    "--slurm-init-seconds-before-status-checks=3",
    "--seconds-between-status-checks=3",
)


def run(folder, results, *arguments):
    settings = "--config", "quick=true", f"results_dir={results}", *sys.argv[1:]
    cores = f"--cores={len(os.sched_getaffinity(0))}"
    subprocess.run([*KFCORE, "run", cores, *arguments, *settings], cwd=folder, check=True)


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    folder.chmod(0o711)  # munged wants its socket to be reachable
    os.environ["SLURM_CONF"] = str(folder / "daemons/slurm.conf")
    os.environ["PATH"] = f"{folder}/daemons/bin:{os.environ['PATH']}"
    subprocess.run([CLUSTER, "start", folder / "daemons"], check=True)
    try:
        run(folder, "cluster", *ON_SLURM)
        submissions = (folder / "daemons/slurmctld.log").read_text().count("submit_batch_job")
    finally:
        subprocess.run([CLUSTER, "stop", folder / "daemons"], check=True)
    run(folder, "local")
    files = sorted(folder.glob("local/*/results.h5"))
    assert files
    assert submissions
    for file in files:
        twin = folder / "cluster" / file.relative_to(folder / "local")
        np.testing.assert_equal(stored_numbers(twin, "results"), stored_numbers(file, "results"))
    jobs = len(list(folder.glob("cluster/**/*.h5")))
    print(f"{len(files)} experiments agree exactly; {jobs} files from {submissions} submissions")
