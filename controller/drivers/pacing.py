"""Ties virtual time to the wall clock, for as long as a real application takes part."""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable

from controller.errors import NetworkError
from router.runtime.virtual import VirtualRuntime

STEP = 0.002
# The most that virtual time may lag, in seconds. Making up more would send packets in a burst.
LONGEST_LAG = 0.1


async def keep_pace(runtime: VirtualRuntime, sleep: Callable[[float], Awaitable[None]]) -> None:
    """Keep virtual time level with the wall clock, until this is cancelled.

    The clock then advances even when no task is waiting on the network, and it does not skip ahead
    when one is.
    """
    active = True
    offset = time.monotonic() - runtime.now

    def lag() -> float:
        nonlocal offset
        behind = time.monotonic() - offset - runtime.now
        offset += max(0.0, behind - LONGEST_LAG)
        return min(behind, LONGEST_LAG)

    def hold_back() -> None:
        # This runs in the event queue, which cannot await. So it blocks for at most one step, and
        # then interrupts the queue to let other tasks run.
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
