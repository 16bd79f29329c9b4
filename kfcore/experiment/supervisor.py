"""Runs a job in a child process, so that a crash or a hang can still be put on record."""

import os
import signal
import sys
from collections.abc import Callable

_OWN_ERROR = 2


def supervise(work: Callable[[], None]) -> int:
    """The child's exit code, or minus the signal that ended it.

    An interrupt, or an error that the child has reported, ends this process too. Call it before
    any thread starts.
    """
    child = os.fork()
    if child == 0:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        work()
        sys.exit(0)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if code in (-signal.SIGINT, 128 + signal.SIGINT):
        raise KeyboardInterrupt
    if code == _OWN_ERROR:
        sys.exit(code)
    return code


def cause_of_death(code: int, time_limit: float | None) -> str:
    if code == -signal.SIGALRM and time_limit:
        return f"a repeat ran past the time limit of {time_limit:g} s"
    if code == -signal.SIGKILL:
        return "its process was killed, perhaps for want of memory"
    if code < 0:
        return f"its process died of signal {-code} ({signal.strsignal(-code)})"
    return f"its process exited with code {code} and no result"
