"""`kfcore init` and `kfcore run`."""

import os
import shlex
import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from kfcore.errors import InputError
from kfcore.locate import PACKAGE, bundle_root


def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write a small project to edit: an experiment on a sample CSV, and a plugin."""
    from kfcore.store.atomic import write_bytes

    starter = bundle_root() / "examples" / "starter"
    sources = {
        folder / file.relative_to(starter): file
        for file in sorted(starter.rglob("*"))
        if file.suffix in (".yaml", ".py")
    }
    sources[folder / "data" / "nile.csv"] = PACKAGE / "datasets" / "files" / "nile.csv"
    if taken := [str(target) for target in sources if os.path.lexists(target)]:
        raise InputError(f"nothing was written, because these exist: {', '.join(taken)}")
    for target, source in sources.items():
        write_bytes(target, source.read_bytes())
        print(f"wrote {target}")
    print(f"\nNext: cd {shlex.quote(str(folder))} && kfcore run --cores 2")


def run(context: typer.Context) -> None:
    """Run the bundled workflow in the current folder, for example with --cores 2."""
    from kfcore.caches import is_writable, user_caches

    if shutil.disk_usage(".").free < 2**20:  # Snakemake would fail on its own log, at length
        raise InputError("the disk of the working folder is full")
    # Snakemake stops if it cannot write to the user's cache.
    if cache := next((c for c in user_caches() if is_writable(c / "snakemake")), None):
        os.environ["XDG_CACHE_HOME"] = str(cache)
    snakemake = [sys.executable, "-P", "-m", "snakemake"]
    os.execv(sys.executable, [*snakemake, "-s", str(bundle_root() / "Snakefile"), *context.args])
