"""A router with its links and meters around it. Both clocks use this same class."""

from __future__ import annotations

from collections.abc import Callable
from heapq import heappush
from typing import TYPE_CHECKING, Any

from router.core import Router
from router.runtime.shaping import Wire, WireSpec
from router.wire import Packet

if TYPE_CHECKING:
    from router.runtime.rack import Rack


class Station:
    """The router's Output. Whoever calls into the router calls `finish` afterwards."""

    def __init__(self, rack: Rack, node: int, boot: int, specs: dict[int, WireSpec]) -> None:
        self.rack = rack
        self.node = node
        self.running = True
        settings = rack.settings
        self.wires = {
            neighbor: Wire(node, neighbor, spec, f"{settings.seed}/{boot}", shaped=settings.shaped)
            for neighbor, spec in specs.items()
        }
        self.should_be_adjacent = {neighbor for neighbor, spec in specs.items() if spec.usable}
        self._alarms: list[float] = []  # Times in the rack's queue, the earliest last.
        self._meters = rack.meters
        links = {neighbor: spec.link_config for neighbor, spec in specs.items()}
        self.router = Router(node, settings.router, links, self, rack.now, boot)

    # Running the router

    def run(self, action: Callable[..., Any], *args: Any) -> None:
        if self.running:
            self.router.now = self.rack.now
            self.router.guard(action, *args)
            self.finish()

    def finish(self) -> None:
        router, rack = self.router, self.rack
        if router.links_to_flush:
            router.flush()
        deadline = router.timers.deadline
        if not self._alarms or deadline < self._alarms[-1]:
            self._alarms.append(deadline)
            rack.at(deadline, self._on_alarm)
        busy = router.busy or router.adjacent != self.should_be_adjacent
        if busy != (self.node in rack.busy):
            rack.set_busy(self.node, busy)

    def rewire(self, neighbor: int, spec: WireSpec) -> None:
        self.wires[neighbor].configure(spec)
        self.should_be_adjacent.discard(neighbor)
        if spec.usable:
            self.should_be_adjacent.add(neighbor)
        self.run(self.router.configure_link, neighbor, spec.link_config)

    def crash(self) -> None:
        self.running = False
        for wire in self.wires.values():
            wire.open = False

    def _on_alarm(self) -> None:
        self._alarms.pop()
        self.run(self.router.handle_timers)

    # Output

    def send_control(self, neighbor: int, datagram: bytes) -> None:
        """Control traffic has priority: it meets delay and loss, but never the data queue."""
        wire, rack = self.wires[neighbor], self.rack
        if not wire.open:
            return
        for delay in wire.erratic_delays() if wire.erratic else (wire.delay,):
            if delay or rack.queues_everything:
                entry = rack.now + delay, next(rack.order), rack.land_control, (wire, datagram)
                heappush(rack.queue, entry)
            else:
                rack.land_control(wire, datagram)

    def send_packet(self, neighbor: int, packet: Packet) -> None:
        wire, rack = self.wires[neighbor], self.rack
        if packet.count > 1 and wire.one_by_one:
            for single in packet.split():
                self.send_packet(neighbor, single)
            return
        if not wire.open:
            rack.drop_on_closed(wire, packet)
            return
        leaves_at: float | None = rack.now
        if wire.seconds_a_byte:
            leaves_at = wire.enqueue(rack.now, len(packet.payloads[0]))
        if leaves_at is None:
            rack.drop("queue_full", packet)
            return
        delays = wire.erratic_delays() if wire.erratic else (wire.delay,)
        if not delays:
            rack.drop("link_loss", packet)
        meter = self._meters.get(packet.flow, rack.unmetered)
        for delay in delays:
            meter.held += 1
            if wire.delay or rack.queues_everything:
                entry = leaves_at + delay, next(rack.order), rack.land_packet, (wire, packet, meter)
                heappush(rack.queue, entry)
            else:
                rack.land_packet(wire, packet, meter)

    def deliver(self, packet: Packet) -> None:
        rack = self.rack
        if (meter := self._meters.get(packet.flow)) is not None:
            meter.deliver(self.node, packet, rack.now)
        if rack.taps and (packet.group, self.node) in rack.taps:
            self.emit("delivery", {"group": packet.group, "payloads": packet.payloads})

    def drop(self, cause: str, packet: Packet | None = None) -> None:
        self.rack.drop(cause, packet)

    def count(self, name: str, packet: Packet | None = None) -> None:
        if packet is None:
            self.rack.totals.counters[name] += 1
        else:
            self._meters.get(packet.flow, self.rack.unmetered).counters[name] += packet.count

    def count_messages(
        self, kind: str, messages: int, group: int | None = None, cause: int | None = None
    ) -> None:
        self.rack.totals.count_messages(kind, messages, group, cause)

    def emit(self, kind: str, details: dict[str, Any]) -> None:
        self.rack.emit(kind, self.node, details)

    def after_catching_up(self, callback: Callable[[], None]) -> None:
        self.rack.after_catching_up(lambda: self.run(callback))

    def compute(self, job: Callable[[], Any], done: Callable[[Any], None]) -> None:
        def result_or_error() -> Any:
            try:
                return job()
            except (Exception, SystemExit) as error:
                return error

        self.rack.compute(result_or_error, lambda result: self.run(done, result))
