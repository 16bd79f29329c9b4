"""Says on stderr what a long fit is doing."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

_QUIET_SECONDS = 2.0


class _CompileNotice:
    said = False

    def notify(self, happening: Any) -> None:
        if not self.said and happening.data["dispatcher"].py_func.__module__.startswith("kfcore"):
            self.said = True
            print("compiling kernels; this happens once and takes a while", file=sys.stderr)


event.Listener.register(_CompileNotice)


@contextmanager
def progress_on_stderr() -> Iterator[Callable[[int, float], None]]:
    """A terminal gets one line that is rewritten; a log gets a line now and then."""
    live, began = sys.stderr.isatty(), time.monotonic()
    due, shown = began + _QUIET_SECONDS, False

    def report(evaluations: int, loss: float) -> None:
        nonlocal due, shown
        if (now := time.monotonic()) < due:
            return
        due, shown = now + (0.2 if live else 5.0), True
        line = f"fitting: {evaluations} evaluations, best loss {loss:.8g}, {now - began:.0f} s"
        print(
            f"\r{line}\x1b[K" if live else line,
            end="" if live else "\n",
            file=sys.stderr,
            flush=True,
        )

    try:
        with event.install_listener("numba:compile", _CompileNotice()):
            yield report
    finally:
        if live and shown:
            print(file=sys.stderr)
