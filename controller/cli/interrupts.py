"""Signals that get through even when the program is stuck in a loop.

asyncio's own handlers run on the event loop, so they would wait for ever behind a command that
never returns to it, or behind a plugin in virtual time.
"""

import asyncio
import contextlib
import os
import signal
from collections.abc import Callable, Iterator
from types import FrameType

from controller.commands import terminal
from router.failures import Located
from router.plugins import plugin_line

GRACE_SECONDS = 2.0
GRACE_PERIODS = 5


class Stopped(KeyboardInterrupt):
    """A signal is ending the program.

    As a KeyboardInterrupt, it gets the same clean-up as Ctrl-C.
    """

    def __init__(self, number: int) -> None:
        self.signal = number


class _Watchdog:
    """Ends a program that does not act on a signal.

    After each grace period it raises `error`, if there is one, in whatever code is running, which
    then unwinds and cleans up. After the last period the process exits at once. Its children end
    when their sockets to it close.
    """

    # A process has only one alarm timer, so only the first signal's watchdog runs.
    _running: _Watchdog | None = None

    def __init__(self, number: int, error: type[BaseException] | None = None) -> None:
        self._number = number
        self._error = error
        self._periods = 0

    def start(self) -> None:
        if self._running is None:
            _Watchdog._running, self._periods = self, 0
            self._before = signal.signal(signal.SIGALRM, self._expire)
            signal.setitimer(signal.ITIMER_REAL, GRACE_SECONDS, GRACE_SECONDS)

    def stop(self) -> None:
        if self._running is self:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, self._before)
            _Watchdog._running = None

    def _expire(self, number: int, frame: FrameType | None) -> None:
        self._periods += 1
        if self._periods >= GRACE_PERIODS:
            os._exit(128 + self._number)
        if self._error is not None:
            raise self._error


@contextlib.contextmanager
def _handled(
    number: int, handler: Callable[[int, FrameType | None], None], watchdog: _Watchdog
) -> Iterator[None]:
    before = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, before)
        watchdog.stop()


def stop_on_signal(number: int) -> contextlib.AbstractContextManager[None]:
    """Raise `Stopped` in code that runs outside an event loop."""
    watchdog = _Watchdog(number)

    def handle(number: int, frame: FrameType | None) -> None:
        watchdog.start()
        raise Stopped(number)

    return _handled(number, handle, watchdog)


def on_signal(
    number: int, callback: Callable[[], object], *, final: bool
) -> contextlib.AbstractContextManager[None]:
    """Handle a signal by calling `callback` on the event loop.

    If the signal interrupts a plugin's code, an exception is raised there, which fails the command
    that is waiting for it. `callback` is then called only if the signal is `final`, which means
    that it is to end the program.

    If some code keeps the event loop from acting on a final signal, the watchdog raises
    CancelledError in that code.
    """
    loop = asyncio.get_running_loop()
    watchdog = _Watchdog(number, asyncio.CancelledError)

    def handle(number: int, frame: FrameType | None) -> None:
        where = plugin_line(frame)
        if final:
            watchdog.start()
            loop.call_soon_threadsafe(watchdog.stop)
        if final or where is None:
            loop.call_soon_threadsafe(callback)
        if where is not None:
            if final:
                loop.call_soon_threadsafe(terminal.say, f"stopped the plugin at {where}")
            raise Located(f"{where}: interrupted")

    return _handled(number, handle, watchdog)


def not_ignored(*numbers: int) -> list[int]:
    """Return the signals that this process is not set to ignore.

    nohup ignores SIGHUP, for example.
    """
    return [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]
