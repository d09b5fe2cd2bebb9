"""What the routers of one process share: the clock, the queue of timed events, and the meters.

A datagram or packet crosses a link in two steps. First it waits in the event queue for as long as
the link would take (transmitter.py and shaping.py), and then it *lands*: it is counted and
captured, unless the link has been cut meanwhile. Then a subclass *carries* it to the receiver, over
UDP or by a plain call. The subclass also supplies the time.
"""

import abc
import itertools
from collections.abc import Callable, Collection
from heapq import heappush
from typing import Any, ClassVar

from router.events import Captured, RouterEvent, TimedEvent
from router.links.packet import IpPacket, Packet
from router.links.wire import FIRST_LAN, encode_packet
from router.multicast.transport import ControlTransport, TransportFactory
from router.runtime.meter import FlowMeter, Meters, Totals
from router.runtime.resending import FrameLog
from router.runtime.settings import Arc, Settings
from router.runtime.shaping import EmulatedLink, Landing

EventQueue = list[tuple[float, int, Callable[..., object], tuple[Any, ...]]]  # A heap.


class Emulator(abc.ABC):
    queues_everything: ClassVar[bool]  # Whether even a link without delay goes by the queue.
    tick: ClassVar[float]  # A train's first packet may wait this long for its last, in seconds.
    slack = 0.0  # How late a routine hello may be, in seconds.

    def __init__(
        self, settings: Settings, make_transport: TransportFactory = ControlTransport
    ) -> None:
        self.settings = settings
        self.make_transport = make_transport  # For each router.
        self.capturing = False
        self._captured: Collection[Arc] | None = ()
        self.now = 0.0
        self.queue: EventQueue = []
        self.timers = self.queue  # For the routers' timers. A subclass may give them their own.
        self.order = itertools.count()  # Keeps events of equal time in the order of their making.
        self.meters = Meters()
        self.totals = Totals()
        self.frame_logs: dict[int, FrameLog] = {}  # By flow, where sockets may lose its frames.
        self.taps: set[tuple[int, int]] = set()  # Groups and members whose packets are reported.
        self.events: list[TimedEvent] = []
        self.busy: set[int] = set()
        # How often a router has become busy. If the process is idle at two polls and this has not
        # changed, it was idle all the time between them.
        self.awakenings = 0
        self.waiting_for_idle: list[Callable[[], None]] = []
        self.land_from_router: Landing = self.land_packet  # One object, so that `is` can tell it.

    @abc.abstractmethod
    def carry_control(self, link: EmulatedLink, datagram: bytes) -> None: ...

    @abc.abstractmethod
    def carry_packet(self, link: EmulatedLink, packet: Packet, meter: FlowMeter) -> None: ...

    @abc.abstractmethod
    def after_catching_up(self, neighbor: int, callback: Callable[[], None]) -> None: ...

    @abc.abstractmethod
    def from_outside(self, callback: Callable[..., None], *args: Any) -> None:
        """Handle something that has just happened in the real world."""

    @abc.abstractmethod
    def compute(self, job: Callable[[], Any], done: Callable[[Any], None]) -> None: ...

    def at(self, when: float, callback: Callable[..., object], *args: Any) -> None:
        heappush(self.queue, (when, next(self.order), callback, args))

    def set_busy(self, node: int, busy: bool) -> None:
        if busy:
            self.busy.add(node)
            self.awakenings += 1
            return
        self.busy.discard(node)
        if not self.busy:
            waiting, self.waiting_for_idle = self.waiting_for_idle, []
            for callback in waiting:
                callback()

    def emit(self, node: int, event: RouterEvent) -> None:
        self.events.append((self.now, node, event))

    def drop(self, cause: str, packet: Packet | None = None) -> None:
        self.totals.drops[cause] += 1 if packet is None else packet.count
        if packet is not None and (meter := self.meters[packet.flow]) is not self.meters.unread:
            meter.drop(cause, packet, self.now)

    def drop_on(self, link: EmulatedLink, cause: str, packet: Packet) -> None:
        link.dropped += packet.count
        if (meter := self.meters[packet.flow]) is not self.meters.unread:
            meter.lose_on((link.tail, link.head), packet)
        self.drop(cause, packet)

    def drop_on_closed(self, link: EmulatedLink, packet: Packet) -> None:
        self.drop_on(link, "router_down" if link.spec.up else "link_down", packet)

    def control_due(self, link: EmulatedLink, ticket: int) -> None:
        if (datagram := link.control.pop(ticket, None)) is not None:
            self.land_control(link, datagram)

    def land_control(self, link: EmulatedLink, datagram: bytes) -> None:
        if link.open:
            if self.capturing and self.is_captured(link):
                self.emit(link.tail, Captured(link.head, datagram))
            self.carry_control(link, datagram)

    def landing(self, tail: int) -> Landing:
        """What a link from that device calls for each packet that reaches its far end."""
        return self.land_from_router if tail < FIRST_LAN else self._land_from_switch

    def _land_from_switch(
        self, link: EmulatedLink, packet: Packet, meter: FlowMeter, ticket: int | None
    ) -> None:
        if link.open and (ticket is None or ticket in link.data):
            meter.relayed += packet.count
        self.land_packet(link, packet, meter, ticket)

    def land_packet(
        self, link: EmulatedLink, packet: Packet, meter: FlowMeter, ticket: int | None
    ) -> None:
        """The packet has reached the link's far end. It has no ticket if that took no time."""
        if ticket is not None:
            if link.data.pop(ticket, None) is None:
                return
            meter.held -= 1
        if link.open:
            count = packet.count
            link.packets += count
            link.bytes += packet.size
            meter.transmissions += count
            meter.cost += count * link.cost
            if self.capturing and self.is_captured(link):
                self._capture_packet(link, packet)
            self.carry_packet(link, packet, meter)
        else:
            self.drop_on_closed(link, packet)
        if meter.waiting and not meter.held:
            meter.wake()

    def capture(self, arcs: Collection[Arc] | None) -> None:
        """Report what arrives over those links from now on; with None, over all."""
        self._captured, self.capturing = arcs, arcs is None or bool(arcs)

    def is_captured(self, link: EmulatedLink) -> bool:
        return self._captured is None or (link.tail, link.head) in self._captured

    def _capture_packet(self, link: EmulatedLink, packet: Packet) -> None:
        for each in packet.split() if packet.count > 1 else [packet]:
            self.emit(link.tail, Captured(link.head, encode_packet(each), type(each) is IpPacket))
