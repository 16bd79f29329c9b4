"""Files that appear whole or not at all."""

import os
import uuid
from pathlib import Path


def write_bytes(path: Path, content: bytes | memoryview) -> None:
    """Write under a temporary name, then rename. A failure leaves any earlier file as it was."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".kfcore-{uuid.uuid4().hex[:12]}.partial")
    try:
        with temporary.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())  # a network disk may report that it is full only now
        temporary.replace(path)
    except OSError as error:
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}") from None
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def remove_leftovers(folder: Path) -> None:
    """Remove the temporary files of writers that were killed."""
    for leftover in folder.rglob(".kfcore-*.partial"):
        leftover.unlink(missing_ok=True)
