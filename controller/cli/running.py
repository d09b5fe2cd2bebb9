"""Runs a subcommand on uvloop, so that a signal unwinds it and its network is closed."""

import asyncio
import contextlib
import functools
import signal
from collections.abc import Coroutine
from typing import Any

import uvloop

from controller.cli.interrupts import Stopped, not_ignored, on_signal


def run_until_stopped(work: Coroutine[Any, Any, object]) -> None:
    received: list[int] = []

    async def supervise() -> None:
        task = asyncio.ensure_future(work)

        def stop(number: int) -> None:
            received.append(number)
            task.cancel()

        with contextlib.ExitStack() as handlers:
            for number in not_ignored(signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                callback = functools.partial(stop, number)
                handlers.enter_context(on_signal(number, callback, final=True))
            await task

    try:
        uvloop.run(supervise())
    except asyncio.CancelledError:
        if not received:
            raise
        raise Stopped(received[0]) from None
