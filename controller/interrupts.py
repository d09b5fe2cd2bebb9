"""Signals for asyncio code, which also get through when a plugin is stuck in a loop.

In virtual time a plugin runs on the event loop, where asyncio's own handlers would wait for ever.
"""

from __future__ import annotations

import asyncio
import contextlib
import signal
from collections.abc import Callable, Iterator
from types import FrameType

from controller import terminal
from router.plugins import plugin_line


class Interrupted(Exception):
    """Raised inside a plugin, so that its router reports it like any other failure."""


@contextlib.contextmanager
def on_signal(number: int, callback: Callable[[], object]) -> Iterator[None]:
    loop = asyncio.get_running_loop()

    def handle(number: int, frame: FrameType | None) -> None:
        loop.call_soon_threadsafe(callback)
        if where := plugin_line(frame):
            loop.call_soon_threadsafe(terminal.say, f"stopped the plugin at {where}")
            raise Interrupted(f"stopped by {signal.Signals(number).name}")

    before = signal.signal(number, handle)
    try:
        yield
    finally:
        signal.signal(number, before)
