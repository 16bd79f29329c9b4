"""Where the bundled workflow lives, and fingerprints of source files."""

import hashlib
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent


def bundle_root() -> Path:
    """The folder that holds Snakefile, workflow/, config/ and plugins/."""
    installed = PACKAGE / "bundle"
    # A checkout has no such folder inside the package, so it never sees an install's stale copy.
    return installed if installed.is_dir() else PACKAGE.parent


def fingerprint(*paths: Path) -> str:
    """A hash of these files and of the source files below these folders, wherever they lie."""
    digest = hashlib.sha256()
    for path in paths:
        files = [path]
        if path.is_dir():
            files = sorted(f for f in path.rglob("*") if f.suffix in (".py", ".csv", ".jinja"))
        for file in files:
            digest.update(file.relative_to(path.parent).as_posix().encode())
            digest.update(file.read_bytes())
    return digest.hexdigest()[:16]
