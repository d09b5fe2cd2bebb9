"""The controller's connection to one worker process: its requests, replies and events."""

import asyncio
import itertools
from collections.abc import Callable
from typing import Any, Concatenate

from controller.drivers.launcher import Spawned
from controller.errors import NetworkError
from router.events import TimedEvent
from router.runtime.stream import Stream


class WorkerLost(NetworkError):
    pass


class Remote:
    def __init__(
        self,
        number: int,
        spawned: Spawned,
        on_events: Callable[[Remote, list[TimedEvent]], None],
        on_closed: Callable[[Remote], None],
    ) -> None:
        self.number = number
        self.spawned = spawned
        self.pid = 0
        self.alive = True
        self.nodes: set[int] = set()  # The ids of the routers that are running in this process.
        self.missed_heartbeats = 0
        self._on_thawed: Callable[[], None] | None = None
        self._on_events = on_events
        self._on_closed = on_closed
        self._numbers = itertools.count()
        self._calls: dict[int, asyncio.Future[Any]] = {}
        self._stream = Stream(self._on_value, self.close)

    async def connect(self) -> None:
        loop = asyncio.get_running_loop()
        await loop.create_connection(lambda: self._stream, sock=self.spawned.connection)

    def call[**P, T](
        self, operation: Callable[Concatenate[Any, P], T], /, *args: P.args, **_: P.kwargs
    ) -> asyncio.Future[T]:
        return self.request(operation, *args)

    def request(self, operation: object, *args: Any) -> asyncio.Future[Any]:
        """Send a request at once, and return a future for its answer, which need not be awaited."""
        future: asyncio.Future[Any] = asyncio.get_running_loop().create_future()
        future.add_done_callback(lambda done: done.cancelled() or done.exception())
        if self.alive:
            number = next(self._numbers)
            self._stream.send((number, operation, args))
            self._calls[number] = future
        if not self.alive or self.frozen:
            future.set_exception(self._lost())
        return future

    def send(self, *args: Any) -> None:
        """Send a one-way message. It has no request number, so the peer does not reply."""
        self._stream.send((None, None, args))

    def close(self) -> None:
        if not self.alive:
            return
        self.alive = False
        self._stream.close()
        self._on_closed(self)
        self._fail_calls()

    @property
    def frozen(self) -> bool:
        return self._on_thawed is not None

    def freeze(self, on_thawed: Callable[[], None]) -> None:
        """Fail all requests, pending and new, until the process is next heard from.

        The requests are still sent, so a process that resumes runs them all in order. `on_thawed`
        is called when that happens.
        """
        self._on_thawed = on_thawed
        self._fail_calls()

    def _fail_calls(self) -> None:
        for future in self._calls.values():
            if not future.done():
                future.set_exception(self._lost())
        self._calls.clear()

    def _lost(self) -> WorkerLost:
        if self.alive:
            return WorkerLost(f"router process {self.pid} does not answer")
        if not self.pid:
            return WorkerLost("a router process could not start")
        return WorkerLost(f"router process {self.pid} has ended")

    def _on_value(self, value: tuple[int | None, str | None, Any]) -> None:
        number, error, result = value
        self.missed_heartbeats = 0
        if self._on_thawed is not None:
            on_thawed, self._on_thawed = self._on_thawed, None
            on_thawed()
        if number is None:
            self._on_events(self, result)
        elif (future := self._calls.pop(number, None)) is not None and not future.done():
            if error is None:
                future.set_result(result)
            else:
                future.set_exception(NetworkError(error))
