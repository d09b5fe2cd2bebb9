"""Virtual time for asyncio code. The clock runs only while some task is waiting on the network."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from typing import Any

from controller.drivers.base import AtRouter, Driver, Everywhere, Observer
from controller.drivers.pacing import keep_pace
from controller.errors import NetworkError
from router import failures
from router.runtime.operations import Boot, Operations
from router.runtime.settings import Settings
from router.runtime.virtual import VirtualRuntime

EVENTS_A_SLICE = 5000
# Before the clock advances, tasks that have just been woken get this many turns of the asyncio loop
# in which to make their next request. A count of turns, unlike a time, is the same in every run.
TURNS = 8


class VirtualDriver(Driver):
    def __init__(self, settings: Settings, observer: Observer) -> None:
        super().__init__(observer)
        self.runtime = VirtualRuntime(settings)
        self._operations = Operations(self.runtime)
        self._deadlines: dict[asyncio.Future[bool], float] = {}
        self._clock: asyncio.Task[None] | None = None

    @property
    def now(self) -> float:
        return self.runtime.now

    async def boot(self, routers: dict[int, Boot]) -> None:
        self._call(Operations.boot, routers)

    async def crash(self, node: int, before_kill: Callable[[], Awaitable[object]]) -> None:
        self._call(Operations.crash, node)

    async def close(self) -> None:
        self._fail_all(NetworkError("the network was closed"))
        for device in self.runtime.devices.values():
            device.unplug()
        if self._clock is not None:
            self._clock.cancel()

    def tell[**P](self, node: int, op: AtRouter[P, Any], /, *args: P.args, **_: P.kwargs) -> None:
        self._call(op, node, *args)

    def tell_all[**P](self, op: Everywhere[P, Any], /, *args: P.args, **_: P.kwargs) -> None:
        self._call(op, *args)

    async def ask[**P, T](
        self, node: int, op: AtRouter[P, T], /, *args: P.args, **_: P.kwargs
    ) -> T:
        return self._call(op, node, *args)

    async def ask_all[**P, T](
        self, op: Everywhere[P, T], /, *args: P.args, **_: P.kwargs
    ) -> dict[int, T]:
        return {0: self._call(op, *args)}

    async def quiet(self, timeout: float) -> bool:
        deadline = self.now + timeout
        # Check again after each wait. Another task may have made a router busy between the moment
        # at which all were idle and the moment at which this task resumed.
        while self.runtime.busy:
            if not await self._wait(deadline, self.runtime.waiting_for_idle):
                return False
        return True

    async def drain(self, flow: int) -> None:
        while (meter := self.runtime.meters.get(flow)) is not None and meter.held:
            await self._wait(math.inf, meter.waiting)

    async def sleep(self, seconds: float) -> None:
        await self._wait(self.now + seconds, [])

    async def keep_pace(self) -> None:
        await keep_pace(self.runtime, self.sleep)

    def _call[T](self, operation: Callable[..., T], *args: Any) -> T:
        try:
            return operation(self._operations, *args)
        except Exception as error:
            raise NetworkError(failures.explain(error)) from error
        finally:
            self._pass_on_events()

    def _pass_on_events(self) -> None:
        if self.runtime.events:
            events, self.runtime.events = self.runtime.events, []
            self._observer.on_events(events)

    async def _wait(self, deadline: float, callbacks: list[Callable[[], None]]) -> bool:
        """Add a callback to `callbacks`, and let the clock run until the runtime calls it.

        Returns False if the deadline comes first.
        """
        future: asyncio.Future[bool] = asyncio.get_running_loop().create_future()

        def wake() -> None:
            self.runtime.interrupted = True
            if not future.done():
                future.set_result(True)

        callbacks.append(wake)
        self._deadlines[future] = deadline
        if self._clock is None or self._clock.done():
            self._clock = asyncio.create_task(self._run_clock())
        try:
            return await future
        finally:
            del self._deadlines[future]

    async def _run_clock(self) -> None:
        try:
            while True:
                for _ in range(TURNS):
                    await asyncio.sleep(0)
                if not self._deadlines:
                    return
                if any(future.done() for future in self._deadlines):
                    continue
                self.runtime.run(min(self._deadlines.values()), EVENTS_A_SLICE)
                self._pass_on_events()
                for future, deadline in self._deadlines.items():
                    if deadline <= self.now and not future.done():
                        future.set_result(False)
        except failures.Runaway as runaway:
            self._fail_all(NetworkError(str(runaway)))
        except Exception as error:
            failure = NetworkError(failures.explain(error))
            failure.__cause__ = error
            self._fail_all(failure)

    def _fail_all(self, error: Exception) -> None:
        for future in self._deadlines:
            if not future.done():
                future.set_exception(error)
