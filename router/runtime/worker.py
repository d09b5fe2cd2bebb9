"""A worker process: a live runtime that obeys the controller's stream, and ends when that closes.

request  (number, operation, arguments), of which the first gives only the settings
reply    (number, error or None, result)
events   (None, None, events)
"""

import asyncio
import gc
import os
import socket
import sys
from collections.abc import Callable
from typing import Any

import uvloop

from router import failures
from router.runtime.live import LiveRuntime
from router.runtime.live_operations import Later, LiveOperations
from router.runtime.stream import Stream


class Worker:
    _operations: LiveOperations

    def __init__(self) -> None:
        # There is nothing to save, and tearing down thousands of routers would only take time.
        self.stream = Stream(self._on_request, lambda: os._exit(0))

    def _on_request(self, request: tuple[int, Callable[..., Any] | None, tuple[Any, ...]]) -> None:
        number, operation, arguments = request
        if operation is None:
            settings, worker_config = arguments
            runtime = LiveRuntime(
                settings, worker_config, lambda events: self.stream.send((None, None, events))
            )
            self._operations = LiveOperations(runtime)
            self.stream.send((number, None, os.getpid()))
            return
        runtime = self._operations.runtime

        def reply(result: Any, error: str | None = None) -> None:
            if runtime.events:
                runtime.report_events()
            self.stream.send((number, error, result))

        runtime.read_clock()
        try:
            result = operation(self._operations, *arguments)
            result.start(reply) if isinstance(result, Later) else reply(result)
        except OSError as error:
            reply(None, error.strerror or str(error))
        except (Exception, SystemExit) as error:
            reply(None, failures.explain(error))
        runtime.finish()


def serve(connection: socket.socket) -> None:
    async def run() -> None:
        loop = asyncio.get_running_loop()
        await loop.create_connection(lambda: Worker().stream, sock=connection)
        await loop.create_future()

    sys.setswitchinterval(0.0005)  # A computing thread must give way quickly.
    gc.set_threshold(50_000, 20, 100)  # Routers make little cyclic garbage, and pauses are delay.
    bytes(1 << 24)  # After freeing this, glibc keeps large blocks instead of unmapping them.
    uvloop.run(run())
