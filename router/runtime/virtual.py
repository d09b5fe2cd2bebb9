"""Virtual time: the clock jumps from one event to the next, and a datagram is a function call.

While every link is steady, hellos can only say what is known, and would be most of the work. So the
routers then doze. Before anything changes, they are woken as if they had said hello all along.
"""

from collections.abc import Callable, Collection
from heapq import heappop
from typing import Any

from router.links.wire import Packet
from router.runtime.base import Runtime
from router.runtime.meter import FlowMeter
from router.runtime.settings import Arc
from router.runtime.shaping import EmulatedLink, LinkSpec

SUPPRESS_HELLOS_AFTER = 10  # Hello intervals.


class VirtualRuntime(Runtime):
    queues_everything = True
    tick = 0.0
    interrupted = False
    lag: Callable[[], float] = float  # Behind the wall clock, while it keeps pace with that.
    _hellos_suppressed = _suppression_planned = False

    def run(self, until: float, most: int) -> None:
        """Run at most that many events, stopping at `until` or when `interrupted` is set."""
        queue = self.queue
        self.interrupted = False
        for _ in range(most):
            if not queue or queue[0][0] > until:
                self.now = max(self.now, until)
                return
            when, _, callback, args = heappop(queue)
            if when > self.now:
                self.now = when
            callback(*args)
            if self.interrupted:
                return

    def carry_control(self, link: EmulatedLink, datagram: bytes) -> None:
        emulated = self.nodes[link.head]
        emulated.router.receive(link.tail, datagram)
        emulated.finish()

    def carry_packet(self, link: EmulatedLink, packet: Packet, meter: FlowMeter) -> None:
        meter.received += packet.count
        if meter.marks:
            meter.sight(packet, self.now)
        emulated = self.nodes[link.head]
        if emulated.router.forwarding.receive(link.tail, packet):
            emulated.finish()

    def after_catching_up(self, neighbor: int, callback: Callable[[], None]) -> None:
        self.at(self.now, callback)

    def from_outside(self, callback: Callable[..., None], *args: Any) -> None:
        self.at(self.now + max(0.0, self.lag()), callback, *args)

    def compute(self, job: Callable[[], Any], done: Callable[[Any], None]) -> None:
        self.at(self.now, done, job())

    # Dozing

    def boot(self, node: int, boot: int, specs: dict[int, LinkSpec]) -> None:
        self._wake()
        super().boot(node, boot, specs)

    def rewire(self, node: int, neighbor: int, spec: LinkSpec) -> None:
        self._wake()
        super().rewire(node, neighbor, spec)

    def crash(self, node: int) -> None:
        self._wake()
        super().crash(node)

    def capture(self, arcs: Collection[Arc] | None) -> None:
        self._wake()
        super().capture(arcs)

    def _suppress_hellos_later(self) -> None:
        if not self._suppression_planned:
            self._suppression_planned = True
            self.at(
                self.now + SUPPRESS_HELLOS_AFTER * self.settings.router.hello, self._suppress_hellos
            )

    def _suppress_hellos(self) -> None:
        self._suppression_planned = False
        self._hellos_suppressed = not self.capturing and all(
            emulated.router.links.adjacent == emulated.should_be_adjacent
            and not any(link.erratic for link in emulated.links.values())
            and not any(adjacency.is_suspect for adjacency in emulated.router.links.values())
            for emulated in self.nodes.values()
        )
        if not self._hellos_suppressed:
            self._suppress_hellos_later()
        for emulated in self.nodes.values() if self._hellos_suppressed else ():
            emulated.router.links.pause_hellos()
            emulated.router.failure_detector.pause()

    def _wake(self) -> None:
        self._suppress_hellos_later()
        interval = self.settings.router.hello
        for emulated in self.nodes.values() if self._hellos_suppressed else ():
            following = emulated.router.links.schedule_hellos()
            emulated.router.failure_detector.resume()
            emulated.finish()
            for adjacency in emulated.router.links.up():
                link = emulated.links[adjacency.neighbor]
                arrival = following + link.delay
                while (arrival := arrival - interval) > self.now:
                    link.control[ticket := next(self.order)] = adjacency.own_hello
                    self.at(arrival, self.control_due, link, ticket)
                far_end = self.nodes[adjacency.neighbor].router.links[emulated.node]
                far_end.heard = max(far_end.heard, arrival)
        self._hellos_suppressed = False
