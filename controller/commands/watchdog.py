"""Stops a command that uses too much CPU time, as when a protocol loops for ever in virtual time.

The kernel signals this process when half of the time has been used, and again when all has. If the
same call of the user's code is running at both moments, it is stuck there. Otherwise the routers
are keeping each other busy. Either way `Runaway` is raised in the running code. It is no
`Exception`, so the router does not catch it and go on.
"""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator
from types import FrameType

from controller.errors import InputError, NetworkError
from router.failures import Runaway, is_users_file

STUCK, STORM = "is stuck in a loop", "the routers never come to rest"
_GIVE_UP_AFTER = 8  # Signals, for code that catches even this and carries on.


def require_main_thread() -> None:
    if threading.current_thread() is not threading.main_thread():
        raise InputError("a watchdog needs signals, so it works only in the main thread")


@contextlib.contextmanager
def cpu_limit(seconds: float) -> Iterator[None]:
    """Raises NetworkError if the code inside uses more CPU time than that."""
    watchdog = _CpuWatchdog(seconds)
    before = signal.signal(signal.SIGPROF, watchdog.on_signal)
    signal.setitimer(signal.ITIMER_PROF, seconds / 2, seconds / 2)
    try:
        yield
    except Runaway as runaway:
        raise NetworkError(str(runaway)) from None
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


class _CpuWatchdog:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._signals = 0
        self._earlier: list[FrameType] = []

    def on_signal(self, number: int, frame: FrameType | None) -> None:
        self._signals += 1
        frames = _algorithms_frames(frame)
        if frames is None:  # An exception here could break the event loop, so try again soon.
            signal.setitimer(signal.ITIMER_PROF, 0.01, self._seconds / 2)
            self._signals -= 1
            return
        stuck = next((each for each in frames if each in self._earlier), None)
        self._earlier = frames
        if self._signals == 1:
            return
        cause = STORM
        if stuck is not None:
            code, line = stuck.f_code, stuck.f_lineno or stuck.f_code.co_firstlineno
            cause = f"{code.co_filename}, line {line}: {code.co_name} {STUCK}"
        text = f"{cause} (stopped after {self._seconds:g} s of CPU time)"
        if self._signals > _GIVE_UP_AFTER:
            print(f"mcastlab: {text}", file=sys.stderr, flush=True)
            os._exit(1)
        raise Runaway(text)


def _algorithms_frames(frame: FrameType | None) -> list[FrameType] | None:
    """The user's frames that a router or a check has called, innermost first.

    None if neither a router nor a protocol's check is running.
    """
    frames: list[FrameType] = []
    while frame is not None:
        module = str(frame.f_globals.get("__name__"))
        if module == "controller.network.inspector" or module.startswith("router.runtime."):
            return frames
        if module.startswith("controller."):
            break
        if is_users_file(frame.f_code.co_filename):
            frames.append(frame)
        frame = frame.f_back
    return None
