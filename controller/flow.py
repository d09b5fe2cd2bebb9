"""The packets of one send or stream: starting them, and reading the meters that saw them."""

from __future__ import annotations

import asyncio
import contextlib
import math

from controller.accounting import Burst, Ledger
from controller.control import Control
from controller.errors import NetworkError
from controller.reports import SendReport
from router import seen
from router.runtime.meter import FlowReading

LARGEST_WINDOW = seen.WINDOW // 2
KERNEL_OVERHEAD = 1024  # What a datagram costs in a socket's buffer, beside its bytes.
READ_EVERY = 0.5


class Flow:
    def __init__(self, control: Control, group: int, source: int) -> None:
        self._control = control
        self._driver = control.driver
        self.number = next(control.serials)
        self.group = group
        self._source = source
        self._ledger = Ledger(control.fabric)
        self._next = 0
        self._stream: tuple[bytes, float] | None = None
        self._reader: asyncio.Task[None] | None = None

    async def open(self) -> None:
        self._control.flows[self.number] = self
        try:
            await self._driver.establish(("flow", self.number), "open_flow", self.number)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._reader is not None:
            self._reader.cancel()
        if self._control.flows.pop(self.number, None) is not None:
            self._driver.withdraw(("flow", self.number), "close_flow", self.number)

    @property
    def is_open(self) -> bool:
        return self.number in self._control.flows

    # Sending

    def emit(self, payload: bytes, count: int, header: object = None) -> None:
        self._at_once("emit", count, payload, count, header)

    def inject(self, payloads: list[bytes]) -> None:
        """Send an application's own datagrams. While the source is down they are lost."""
        self._at_once("inject", len(payloads), payloads)

    def _at_once(self, operation: str, count: int, *args: object) -> None:
        if self._source not in self._control.fabric.crashed:
            self._ledger.add_at_once(self._driver.now, count)
            self._driver.tell(self._source, operation, self.group, self.number, self._next, *args)
            self._next += count

    async def send_losslessly(self, payload: bytes, count: int, *, may_multiply: bool) -> None:
        """A window at a time, each small enough for every queue and socket on the way."""
        window = self._window(len(payload))
        if may_multiply and count > 1:
            self.emit(payload, 1)
            await self.drain()
            window = max(1, window // (1 + self._ledger.counter("redundant")))
        while self._next < count and self._source not in self._control.fabric.crashed:
            self.emit(payload, min(window, count - self._next))
            await self._driver.drain(self.number)
            if not self.is_open:
                return
            await asyncio.sleep(0)  # With no link to wait for, nothing else would get a turn.

    def _window(self, size: int) -> int:
        fabric, window = self._control.fabric, LARGEST_WINDOW
        channels = fabric.channels.values()
        if fabric.shaped:
            window = min([window, *(c.queue // 2 for c in channels if c.bandwidth is not None)])
        if self._driver.socket_buffer is not None:
            in_trains = self._control.batch and all(
                not (c.bandwidth or c.loss or c.jitter or c.duplicate) for c in channels
            )
            footprint = 2 * size + (KERNEL_OVERHEAD // 8 if in_trains else KERNEL_OVERHEAD)
            window = min(window, self._driver.socket_buffer // 2 // footprint)
        return max(1, window)

    async def send_at_rate(self, payload: bytes, count: int | None, rate: float) -> None:
        """Returns once sending has begun. With no count it goes on until `stop`."""
        if count is None:
            self._stream = payload, rate
        if self._reader is None and self._driver.socket_buffer is not None:
            self._reader = asyncio.create_task(self._keep_reading())
        place = self.group, self.number, self._next
        start = await self._driver.ask(self._source, "pace", *place, payload, count, rate)
        self._ledger.bursts.append(Burst(start, rate, math.inf if count is None else count))

    def stop(self) -> None:
        self._stream = None
        self._pause()

    def _pause(self) -> None:
        self._driver.tell_all("stop_source", self.number)
        # Numbers go on from beyond any that the source can have used.
        self._next += self._ledger.end_burst(self._driver.now) + seen.WINDOW

    # What happens meanwhile

    def before_join(self, node: int) -> None:
        self._driver.tell(node, "excuse_absence", self.number)

    def on_join(self, node: int, departure: float) -> None:
        self._ledger.on_join(node, self._driver.now, departure)

    def on_leave(self, node: int) -> None:
        self._ledger.on_leave(node, self._driver.now)

    async def before_crash(self, node: int) -> None:
        if node == self._source:
            self._driver.tell_all("stop_source", self.number)
        await self.read()

    def on_crash(self, node: int) -> None:
        if node == self._source and self._ledger.pacing:
            self._pause()

    async def after_restart(self, node: int) -> None:
        if node == self._source and self._stream is not None:
            await self.send_at_rate(self._stream[0], None, self._stream[1])

    # Reading

    async def read(self) -> dict[int, FlowReading]:
        for process, fields in (await self._driver.ask_all("read_flow", self.number)).items():
            if fields is not None:
                self._ledger.readings[process] = FlowReading(*fields)
        return self._ledger.readings

    async def drain(self) -> dict[int, FlowReading]:
        await self._driver.drain(self.number)
        return await self.read()

    async def finish(self) -> SendReport:
        await self.drain()
        if not self.is_open:
            raise NetworkError("the group was removed while it was sending")
        report, lateness = self._ledger.report(self._driver.now)
        if lateness is not None:
            self._control.warn(lateness)
        return report

    async def _keep_reading(self) -> None:
        """So that a process that is killed from outside takes only its last moments with it."""
        with contextlib.suppress(NetworkError):
            while True:
                await asyncio.sleep(READ_EVERY)
                await self.read()
