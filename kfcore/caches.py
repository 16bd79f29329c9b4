"""Finds a folder for caches, even with a read-only install and no home."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import platformdirs


def is_writable(folder: Path) -> bool:
    """Make the folder if need be, and try it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def user_caches() -> Iterator[Path]:
    """The user's cache folder, then a private one among the temporary files."""
    with suppress(RuntimeError):  # there is no home
        if (usual := platformdirs.user_cache_path()).is_absolute():
            yield usual
    if hasattr(os, "getuid"):
        with suppress(OSError):
            private = Path(tempfile.gettempdir()) / f"kfcore-{os.getuid()}"
            private.mkdir(mode=0o700, exist_ok=True)
            # A cache holds code, so one that another user could have filled is of no use.
            found = private.lstat()
            if found.st_uid == os.getuid() and not found.st_mode & 0o077:
                yield private
