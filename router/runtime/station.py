"""A router with its links and meters around it. Both clocks use this same class."""

from __future__ import annotations

import functools
import math
import socket
from collections.abc import Callable, Iterable
from heapq import heappush
from itertools import groupby
from typing import Any

from router.core import Router
from router.events import Delivered, HostTrouble, RouterEvent
from router.links.basics import Basics
from router.links.wire import Packet
from router.runtime import buffers
from router.runtime.bed import Bed
from router.runtime.meter import FlowMeter
from router.runtime.ports import Port
from router.runtime.settings import Arc
from router.runtime.shaping import Wire, WireSpec, WireUse


class Station:
    """The router's Output. Whoever calls into the router calls `finish` afterwards."""

    def __init__(self, rack: Bed, node: int, boot: int, specs: dict[int, WireSpec]) -> None:
        self.rack = rack
        self.node = node
        self.running = True
        self.wires = {
            neighbor: self._wire(neighbor, spec, boot) for neighbor, spec in specs.items()
        }
        self.should_be_adjacent = {neighbor for neighbor, spec in specs.items() if spec.usable}
        self._alarms = [math.inf]  # Times in the rack's queue, the earliest last.
        self._meters, self._land = rack.meters, rack.land_packet
        self.ports: dict[int, Port] = {}
        links = {neighbor: spec.link_config for neighbor, spec in specs.items()}
        self.router = Router(Basics(node, rack.settings.router, rack, self, boot), links)

    def _wire(self, neighbor: int, spec: WireSpec, boot: int) -> Wire:
        settings = self.rack.settings
        return Wire(self.node, neighbor, spec, f"{settings.seed}/{boot}", shaped=settings.shaped)

    # Running the router

    def run(self, action: Callable[..., Any], *args: Any) -> None:
        if self.running:
            self.router.basics.guard(action, *args)
            self.finish()

    def finish(self) -> None:
        router, rack = self.router, self.rack
        if router.links.to_flush:
            router.links.flush()
        deadline = router.basics.timers.deadline
        if deadline < self._alarms[-1]:
            self._alarms.append(deadline)
            heappush(rack.timers, (deadline, next(rack.order), self._on_alarm, ()))
        busy = router.busy or router.links.adjacent != self.should_be_adjacent
        if busy != (self.node in rack.busy):
            rack.set_busy(self.node, busy)

    def rewire(self, neighbor: int, spec: WireSpec) -> None:
        """What is queued meets the new settings. What has left goes on, unless the link is cut."""
        if neighbor not in self.wires:
            self.wires[neighbor] = self._wire(neighbor, spec, self.router.basics.boot)
        wire = self.wires[neighbor]
        if not spec.up:
            self._lose_all(wire, "link_down")
        waiting = wire.recall_queue(self.rack.now)
        wire.configure(spec)
        for packet, meter, unsent in waiting:
            self._put_on(wire, packet, meter, wire.enqueue(self.rack.now, unsent))
            meter.release()
        self.should_be_adjacent.discard(neighbor)
        if spec.usable:
            self.should_be_adjacent.add(neighbor)
        self.run(self.router.configure_link, neighbor, spec.link_config)

    def uses(self) -> list[tuple[Arc, WireUse]]:
        used = (wire for wire in self.wires.values() if wire.packets or wire.dropped)
        return [((wire.tail, wire.head), wire.use) for wire in used]

    def attach(self, host: int, cable: socket.socket) -> None:
        rack, gateway, room = self.rack, self.router.gateway, buffers.room(cable)

        def on_frames(frames: list[bytes], overflows: int) -> None:
            if overflows:
                if "host_overflow" not in rack.totals.drops:
                    self.emit(HostTrouble("host_overflow", host, room))
                rack.totals.drops["host_overflow"] += overflows
            self.run(gateway.on_frames, host, frames, rack.settings.batch)

        self.ports[host] = Port(cable, functools.partial(rack.from_outside, on_frames))
        self.run(gateway.attach, host)

    def unplug(self) -> None:
        while self.ports:
            self.ports.popitem()[1].close()

    def crash(self) -> None:
        self.running = False
        self.unplug()
        for wire in self.wires.values():
            self._lose_all(wire, "router_down")

    def _lose_all(self, wire: Wire, cause: str) -> None:
        for _, packet, meter in wire.clear():
            self.rack.drop_on(wire, cause, packet)
            meter.release()

    def _on_alarm(self) -> None:
        self._alarms.pop()
        self.run(self.router.handle_timers)

    # Output

    def send_control(self, neighbor: int, datagram: bytes, *, routine: bool = False) -> None:
        """Control traffic has priority: it meets delay and loss, but never the data queue."""
        wire, rack = self.wires[neighbor], self.rack
        if not wire.open:
            return
        for delay in wire.erratic_delays() if wire.erratic else (wire.delay,):
            if delay or rack.queues_everything:
                wire.control[ticket := next(rack.order)] = datagram
                when = rack.now + delay
                if routine and rack.slack and not rack.capturing:
                    when += -when % rack.slack  # Then many share one wake-up of the process.
                heappush(rack.queue, (when, ticket, rack.control_due, (wire, ticket)))
            else:
                rack.land_control(wire, datagram)

    def send_packet(self, neighbor: int, packet: Packet) -> None:
        wire, rack = self.wires[neighbor], self.rack
        meter = self._meters[packet.flow]
        if not wire.open:
            rack.drop_on_closed(wire, packet)
        elif wire.seconds_a_byte:
            if packet.count == 1:
                leaves_at = wire.enqueue(rack.now, packet.size)
                self._put_on(wire, packet, meter, leaves_at)
            else:
                for train, when in wire.enqueue_train(rack.now, packet, rack.tick):
                    self._put_on(wire, train, meter, when)
        elif wire.delay or wire.erratic or rack.queues_everything:
            self._put_on(wire, packet, meter, rack.now)
        else:
            rack.land_packet(wire, packet, meter, None)

    def _put_on(
        self, wire: Wire, packet: Packet, meter: FlowMeter, leaves_at: float | None
    ) -> None:
        rack = self.rack
        if leaves_at is None:
            rack.drop_on(wire, "queue_full", packet)
        elif wire.erratic and leaves_at <= rack.now:
            self._scatter(wire, packet, meter)
        else:
            meter.held += 1
            wire.data[ticket := next(rack.order)] = leaves_at, packet, meter
            if wire.erratic:  # Its fate is drawn as it leaves, by the settings of that moment.
                heappush(rack.queue, (leaves_at, ticket, self._on_left, (wire, ticket)))
            else:
                what = wire, packet, meter, ticket
                heappush(rack.queue, (leaves_at + wire.delay, ticket, self._land, what))

    def _on_left(self, wire: Wire, ticket: int) -> None:
        if (entry := wire.data.pop(ticket, None)) is not None:
            self._scatter(wire, *entry[1:])
            entry[2].release()

    def _scatter(self, wire: Wire, train: Packet, meter: FlowMeter) -> None:
        """Each packet has a draw of its own. Those next to each other that fare alike stay so."""
        rack, stop = self.rack, 0
        for delays, alike in groupby([wire.erratic_delays(data=True) for _ in train.payloads]):
            start, stop = stop, stop + len(list(alike))
            packet = train.part(start, stop, train.spacing)
            left_at = rack.now - (train.count - stop) * train.spacing
            if not delays:
                rack.drop_on(wire, "link_loss", packet)
            for delay in delays:
                meter.held += 1
                wire.data[ticket := next(rack.order)] = left_at, packet, meter
                what = wire, packet, meter, ticket
                heappush(rack.queue, (left_at + delay, ticket, self._land, what))

    def send_frames(self, host: int, header: bytes, bodies: Iterable[bytes]) -> None:
        sent, refused = self.ports[host].send(header, bodies)
        self.count("host_packets_out", sent)
        if refused:
            self.rack.totals.drops["socket_refused"] += refused

    def entered(self, packet: Packet) -> None:
        self._meters[packet.flow].send(packet.first, packet.count, self.rack.now)

    def arrived(self, neighbor: int, packet: Packet) -> None:
        meter = self._meters[packet.flow]
        meter.received += packet.count
        if meter.marks:
            meter.sight(packet, self.rack.now)
        if meter.frames is not None:
            meter.frames.arrived(neighbor, self.node, packet)

    def deliver(self, packet: Packet) -> None:
        rack = self.rack
        if (meter := self._meters[packet.flow]) is not self._meters.unread:
            meter.deliver(self.node, packet, rack.now)
        if rack.taps and (packet.group, self.node) in rack.taps:
            self.emit(Delivered(packet.group, packet.payloads))

    def drop(self, cause: str, packet: Packet | None = None) -> None:
        self.rack.drop(cause, packet)

    def count(self, name: str, what: Packet | int = 1) -> None:
        if isinstance(what, int):
            self.rack.totals.counters[name] += what
        else:
            self._meters[what.flow].counters[name] += what.count

    def count_messages(
        self, kind: str, messages: int, group: int | None = None, cause: int | None = None
    ) -> None:
        self.rack.totals.count_messages(kind, messages, group, cause)

    def emit(self, event: RouterEvent) -> None:
        self.rack.emit(self.node, event)

    def after_catching_up(self, neighbor: int, callback: Callable[[], None]) -> None:
        self.rack.after_catching_up(neighbor, lambda: self.run(callback))

    def compute(self, job: Callable[[], Any], done: Callable[[Any], None]) -> None:
        def result_or_error() -> Any:
            try:
                return job()
            except (Exception, SystemExit) as error:
                return error

        self.rack.compute(result_or_error, lambda result: self.run(done, result))
