"""A flow is the packets of one send or stream. This module sends them and collects their fate.

A flow's packets are numbered from zero. Every process has a *meter* for the flow, which notes the
numbers that were sent, delivered and dropped there. A *mark* is a numbered point in time, such as a
join or a leave. The meters report where each mark fell among the packets, and `accounting.py` works
out from this which packets each member should have received.

How a send with no rate avoids loss
-----------------------------------

Routers have no flow control for data, so a source that sent everything at once would overflow link
queues and socket buffers. `send_losslessly` therefore sends a *window* of packets in one burst,
waits until none of them is left in the network, and only then sends the next window.

The window is sized for the worst case, in which all its packets wait in the same place. It must fit
in half of the shortest queue of any link with limited bandwidth, in a router's socket buffer, and
in the range of sequence numbers within which routers recognise duplicates. Two kinds of algorithm
need a first step:

- A data-driven protocol, such as PIM, builds its tree in response to packets, and may lose those
  that arrive while it does. So the first few packets go singly, and the network settles after each.

- An algorithm with no tree may bring several copies of a packet to one router. So one packet goes
  first, its redundant copies are counted, and the window is divided by the number of copies.

The room in a socket buffer can only be estimated, so in a live network the kernel may still drop a
datagram. That loss is a fault of the emulation and not of the emulated network, so the driver's
`send_window` repairs it. Each process logs the data frames that it writes to sockets and those that
it reads from them. If the totals differ once the window has drained, the logs are compared, and
each missing frame is sent again over the one hop on which it was lost. This repeats until nothing
is missing or resending no longer helps. The next window is then half as large.

A packet that the emulated network drops, on a lossy link or at a crashed router for example, is
never sent again. It appears in the report as lost, with its cause.
"""

import asyncio
import math
from collections.abc import Iterator
from typing import NamedTuple

from controller.drivers.base import LARGEST_WINDOW, Driver
from controller.errors import NetworkError
from controller.events import Events
from controller.fabric import Fabric
from controller.reports import SendReport
from controller.traffic.accounting import START, FlowStatistics, MembershipInterval
from router.multicast.protocol import Traits
from router.runtime.operations import Operations
from router.runtime.source import FlowPosition

PACKETS_TO_FORM_A_TREE = 3  # PIM-SM has three phases.
TREE_FORMING_TIMEOUT = 10.0


class Traffic(NamedTuple):
    """What all the flows of a network share."""

    driver: Driver
    fabric: Fabric
    events: Events
    numbers: Iterator[int]
    in_trains: bool
    flows: dict[int, Flow]


class Flow:
    def __init__(
        self, traffic: Traffic, group: int, source: int, number: int | None = None
    ) -> None:
        self._traffic = traffic
        self._driver, self._fabric = traffic.driver, traffic.fabric
        self.number = number or next(traffic.numbers)
        self.group = group
        self.source = source
        self.statistics = FlowStatistics(traffic.fabric)
        self._next = 0
        self._marks = {START: -math.inf}
        # The start time and the rate of paced sending, if it has begun.
        self._pacing: tuple[float, float] | None = None
        self._stream: tuple[bytes, float] | None = None
        self._reader: asyncio.Task[None] | None = None

    async def open(self) -> None:
        self._traffic.flows[self.number] = self
        try:
            await self._driver.establish(("flow", self.number), Operations.open_flow, self.number)
            self._driver.tell_all(Operations.mark_flow, self.number, self._marks)
        except BaseException:
            self.close()
            raise

    def adopt(self) -> None:
        """Like `open`, for a flow that a host has already begun, so its meters may be open."""
        self._traffic.flows[self.number] = self
        self._driver.tell_all(Operations.open_flow, self.number)
        self._driver.tell_all(Operations.mark_flow, self.number, self._marks)

    def close(self) -> None:
        if self._reader is not None:
            self._reader.cancel()
        if self._traffic.flows.pop(self.number, None) is not None:
            self._driver.withdraw(("flow", self.number), Operations.close_flow, self.number)

    @property
    def is_open(self) -> bool:
        return self.number in self._traffic.flows

    # Sending

    def emit(self, payloads: list[bytes], header: object = None) -> None:
        """Send at once. While the source is down, nothing is sent."""
        if self.source not in self._fabric.crashed:
            self._driver.tell(
                self.source,
                Operations.emit,
                self._allocate_numbers(len(payloads), header),
                payloads,
            )

    def _allocate_numbers(self, count: int, header: object = None) -> FlowPosition:
        """Reserve the next `count` sequence numbers, and return the position of the first."""
        self._next += count
        return FlowPosition(self.group, self.number, self._next - count, header)

    def note_ingress_drop(self, cause: str, count: int) -> None:
        """Count packets that an ingress dropped before they reached the source router."""
        self.statistics.add_ingress_drop(cause, self._next, count)
        self._next += count

    @property
    def packets(self) -> int:
        return self._next

    async def send_losslessly(self, payload: bytes, count: int, traits: Traits) -> None:
        """Send `count` packets, one window at a time, as the module's docstring describes."""
        copies = 1
        if traits.data_driven:
            # Packets that are sent while the tree is forming can be lost, so these go singly.
            for _ in range(min(count, PACKETS_TO_FORM_A_TREE)):
                await self._send_window(payload, 1)
                await self._driver.quiet(TREE_FORMING_TIMEOUT)
        elif not traits.tree and count > 1:
            await self._send_window(payload, 1)
            await self.read()
            copies += self.statistics.counters["redundant"]
        window = self._window(len(payload), copies) if count > 1 else 1
        while self._next < count and self.source not in self._fabric.crashed:
            if not await self._send_window(payload, min(window, count - self._next)):
                window = max(1, window // 2)
            if not self.is_open:
                return
            # If no packet had to cross a link, nothing above has yielded to other tasks.
            await asyncio.sleep(0)

    async def _send_window(self, payload: bytes, count: int) -> bool:
        return await self._driver.send_window(
            self.source, self._allocate_numbers(count), payload, count
        )

    def _window(self, size: int, copies: int) -> int:
        """Choose a window that fits even if `copies` of every packet meet in a queue or socket."""
        fabric = self._fabric
        channels = [fabric.channels[arc] for arc in fabric.arcs()]
        # Each child across a LAN may get a copy of its own, and all of them cross one cable.
        copies *= max([1, *(len(fabric.far_ends[lan]) - 1 for lan in fabric.lans)])
        in_trains = self._traffic.in_trains and not any(
            c.bandwidth or c.loss or c.jitter or c.duplicate for c in channels
        )
        room = self._driver.packet_capacity(size, in_trains=in_trains)
        if fabric.shaped:
            room = min([room, *(c.queue // 2 for c in channels if c.bandwidth is not None)])
        return max(1, min(LARGEST_WINDOW, room // copies))

    async def send_at_rate(self, payload: bytes, count: int | None, rate: float) -> None:
        """Start sending at `rate`, and return at once. With no count, it goes on until `stop`."""
        if count is None:
            self._stream = payload, rate
        self.read_periodically()
        self._pacing = self._driver.now, rate
        await self._driver.ask(
            self.source, Operations.pace, self._allocate_numbers(0), payload, count, rate
        )

    def stop(self) -> None:
        self._stream = None
        self._driver.tell_all(Operations.stop_source, self.number)

    # Joins, leaves and crashes during the flow

    def before_join(self, node: int) -> None:
        """End the router's run of deliveries, so that its time away does not count as a gap."""
        self._driver.tell(node, Operations.end_delivery_run, self.number)

    def on_join(
        self, node: int, asked: float | None, departure: float, *, heard_late: bool = False
    ) -> None:
        """Note that a router is a member from now until `departure`.

        `asked` is when it asked to join, or None if it was a member before the flow began.
        `heard_late` says that it joined for a host, so the controller learned of it only
        afterwards.
        """
        interval = (
            MembershipInterval(-math.inf, START)
            if asked is None
            else MembershipInterval(asked, self._mark())
        )
        interval.begins_unseen = heard_late
        if departure < math.inf:
            interval.ends = self._mark(departure)
        self.statistics.intervals[node].append(interval)

    def on_leave(self, node: int, *, heard_late: bool = False) -> None:
        intervals = self.statistics.intervals.get(node)
        if intervals and (
            intervals[-1].ends is None or self._marks[intervals[-1].ends] > self._driver.now
        ):
            intervals[-1].ends, intervals[-1].ends_unseen = self._mark(), heard_late

    def _mark(self, when: float | None = None) -> int:
        """Give the meters a new mark at the time `when`, by default now, and return its number."""
        mark = len(self._marks)
        self._marks[mark] = self._driver.now if when is None else when
        self._driver.tell_all(Operations.mark_flow, self.number, {mark: self._marks[mark]})
        return mark

    def on_crash(self, node: int) -> None:
        if node == self.source and self._pacing is not None:
            (start, rate), self._pacing = self._pacing, None
            # Nobody knows how many packets the source sent. Skip every number that it could have
            # used, so that none is used twice after its restart.
            self._next += math.ceil((self._driver.now - start + 1) * rate)

    async def after_restart(self, node: int) -> None:
        # The router may be in a new process, whose meter does not have the marks yet.
        self._driver.tell_all(Operations.mark_flow, self.number, self._marks)
        if node == self.source and self._stream is not None:
            await self.send_at_rate(self._stream[0], None, self._stream[1])

    # Reading

    async def read(self) -> None:
        await self._driver.read_meters(self.number, self.statistics.add)

    async def drain(self) -> None:
        await self._driver.drain(self.number)
        await self.read()

    async def finish(self) -> SendReport:
        await self.drain()
        if not self.is_open:
            raise NetworkError("the group was removed while it was sending")
        report = self.statistics.report(self._driver.now, self.source)
        if lateness := self.statistics.lateness():
            report.warnings.append(lateness)
            self._traffic.events.warn(lateness, cause="late")
        if over := self.statistics.counters["over_budget"]:
            report.warnings.append(f"a storm was stopped: {over:,} copies passed a router's budget")
        if "never_received" in report.drops and (advice := await self._driver.overflow_advice()):
            report.warnings.append(f"a router's socket overflowed: {advice}")
        return report

    async def cut_short(self) -> SendReport:
        """Stop sending and report at once. Packets still in the network do not count as lost."""
        self.stop()
        await self._driver.barrier()  # No packet may be sent after the marks below.
        for node in self.statistics.intervals:
            self.on_leave(node)
        for _ in range(2):  # A packet may be between two processes the first time.
            await self._driver.ask_all(Operations.recall_flow, self.number)
        return await self.finish()

    def read_periodically(self) -> None:
        """Collect measurements in the background until the flow closes, in case a process dies."""
        if self._reader is None:
            polling = self._driver.poll_meters(self.number, self.statistics.add)
            self._reader = asyncio.create_task(polling)
