"""Ties virtual time to the wall clock, for as long as a real application takes part."""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable

from controller.errors import NetworkError
from router.runtime.virtual import VirtualRuntime

STEP = 0.002
LONGEST_LAG = 0.1  # Time lost beyond this is not made up, which would send packets in a rush.


async def keep_pace(runtime: VirtualRuntime, sleep: Callable[[float], Awaitable[None]]) -> None:
    """Until cancelled, the clock runs though nothing waits on it, and never jumps ahead."""
    active = True
    offset = time.monotonic() - runtime.now

    def lag() -> float:
        nonlocal offset
        behind = time.monotonic() - offset - runtime.now
        offset += max(0.0, behind - LONGEST_LAG)
        return min(behind, LONGEST_LAG)

    def hold_back() -> None:
        # The event queue cannot await, so this blocks for a step at most and then gives way.
        if active:
            time.sleep(max(0.0, -lag()))
            runtime.interrupted = True
            runtime.at(runtime.now + STEP, hold_back)

    runtime.lag = lag
    runtime.at(runtime.now, hold_back)
    try:
        with contextlib.suppress(NetworkError):
            while True:
                await asyncio.sleep(STEP)
                await sleep(max(0.0, lag()))
    finally:
        active = False
