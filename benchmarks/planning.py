"""How long a dry run of 10,000 fit jobs takes, beside one of 100."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml


def dry_run(cases: int, rows: int) -> float:
    case = {"data": "random-linear", "data_options": {"order": 2, "length": 200}, "model": "ss:2"}
    study = {
        "cases": {f"case{i}": case for i in range(cases)},
        "optimizers": [{"name": f"row{i}", "optimizer": "ea"} for i in range(rows)],
    }
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "large.yaml").write_text(yaml.safe_dump(study))
        command = [
            sys.executable,
            "-m",
            "kfcore",
            "run",
            "-n",
            "--config",
            "experiments=large.yaml",
        ]
        began = time.perf_counter()
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
        seconds = time.perf_counter() - began
    assert done.stdout.count("rule fit_models:") == cases * rows
    return seconds


if __name__ == "__main__":
    small, large = dry_run(10, 10), dry_run(1000, 10)
    print(f"dry run: 100 fits {small:.1f} s, 10,000 fits {large:.1f} s, ratio {large / small:.1f}")
