"""One precise timer for an event loop. uvloop's own timers round to a millisecond, either way."""

import asyncio
import ctypes
import math
import os
import sys
import time
from collections.abc import Callable

_TFD_TIMER_ABSTIME = 1


class Alarm:
    """Never rings early. Times are those of time.monotonic."""

    def __init__(self, callback: Callable[[], None]) -> None:
        self._loop = asyncio.get_running_loop()
        self._callback = callback
        self._when = math.inf
        self._handle: asyncio.Handle | None = None
        self._timer = -1
        self._is_ringing = (
            False  # It stays readable until it is set again, which takes a system call.
        )
        if sys.platform == "linux" and ctypes.sizeof(ctypes.c_long) == 8:
            # PyDLL keeps the interpreter lock, which a computing thread would be slow to return.
            self._libc = ctypes.PyDLL(None)
            self._timer = self._libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_NONBLOCK)
            self._setting = (ctypes.c_long * 4)()
        if self._timer >= 0:
            self._loop.add_reader(self._timer, self._ring)

    def set(self, when: float) -> None:
        """Ring no later than `when`."""
        if when >= self._when:
            return
        self._when = when
        if self._timer >= 0:
            if not (self._is_ringing and when <= time.monotonic()):
                self._arm(when)
            return
        if self._handle is not None:
            self._handle.cancel()
        milliseconds = math.ceil(max(0.0, when - time.monotonic()) * 1000)
        self._handle = self._loop.call_later(milliseconds / 1000, self._ring)

    def _arm(self, when: float) -> None:
        self._is_ringing = False
        self._setting[2], self._setting[3] = divmod(math.ceil(when * 1e9), 10**9)
        self._libc.timerfd_settime(self._timer, _TFD_TIMER_ABSTIME, self._setting, None)

    def _ring(self) -> None:
        self._when, self._is_ringing = math.inf, True
        self._callback()
        if self._timer >= 0 and self._when == math.inf:
            self._arm(0)  # Setting a timer also clears it; zero sets it to never.
