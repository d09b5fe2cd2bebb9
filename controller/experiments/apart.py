"""Runs work apart from its caller, in a thread or in a process, so that it can be stopped.

Blocking work calls a `tick` function at least once a second. To stop the work, that function
raises an exception, and the work's own `with` blocks end its processes. Users' algorithms run only
in those processes, so even one that loops for ever can be stopped.
"""

import asyncio
import contextlib
import contextvars
import threading
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import BrokenExecutor, wait
from typing import Any

from controller.errors import InputError, NetworkError
from controller.experiments import pool
from controller.shipping import loading
from router.algorithms import ALGORITHMS
from router.failures import Located

Tick = Callable[[], None]
Shipments = Mapping[str, tuple[Any, ...]]  # By the algorithm's name.


class _CallerCancelled(BaseException):
    """Unwinds a thread whose caller was cancelled."""


async def in_thread[T](work: Callable[[Tick], T]) -> T:
    """Call `work(tick)` in a thread. If cancelled, this returns only once the work has ended."""
    stopping = threading.Event()

    def tick() -> None:
        if stopping.is_set():
            raise _CallerCancelled

    loop = asyncio.get_running_loop()
    future = loop.run_in_executor(None, contextvars.copy_context().run, work, tick)
    try:
        await asyncio.wait([future])
    except BaseException as error:
        stopping.set()
        if isinstance(error, asyncio.CancelledError):
            while not future.done():
                with contextlib.suppress(asyncio.CancelledError):
                    await asyncio.wait([future])
            future.exception()  # Otherwise asyncio would log it.
        raise
    return future.result()


def shipments_of(algorithms: Iterable[str]) -> Shipments:
    """Pack those of the algorithms that are not built in, for another process."""
    own = sorted({name for name in algorithms if not ALGORITHMS[name].built_in})
    try:
        return {name: loading.shipment(name) for name in own}
    except InputError as error:
        # A study runs in other processes even in virtual time, so that advice would not help.
        raise InputError(str(error).removesuffix(", or use virtual time")) from None


def in_process[T](shipments: Shipments, tick: Tick, function: Callable[..., T], *args: object) -> T:
    """Call a function in a new process that has these algorithms, and wait for its result."""
    with pool.workers(None, 1) as (executor, _):
        future = executor.submit(_call, shipments, function, args)
        while not wait([future], timeout=0.1).done:
            tick()
        try:
            return future.result()
        except BrokenExecutor as error:
            raise NetworkError(f"the algorithms did not finish: {error}") from None


def _call[T](shipments: Shipments, function: Callable[..., T], args: tuple[object, ...]) -> T:
    try:
        loading.receive(shipments)
    except Located as error:
        raise InputError(str(error)) from None
    return function(*args)
