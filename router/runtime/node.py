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
from router.links.context import RouterContext
from router.links.wire import Packet
from router.runtime import buffers
from router.runtime.emulator import Emulator
from router.runtime.meter import FlowMeter
from router.runtime.ports import Port
from router.runtime.settings import Arc
from router.runtime.shaping import EmulatedLink, LinkSpec, LinkUse


class EmulatedNode:
    """The router's Output. Whoever calls into the router calls `finish` afterwards."""

    def __init__(
        self, emulator: Emulator, node: int, boot: int, specs: dict[int, LinkSpec]
    ) -> None:
        self.emulator = emulator
        self.node = node
        self.running = True
        self.links = {
            neighbor: self._link(neighbor, spec, boot) for neighbor, spec in specs.items()
        }
        self.should_be_adjacent = {neighbor for neighbor, spec in specs.items() if spec.usable}
        self._alarms = [math.inf]  # Times in the runtime's queue, the earliest last.
        self._meters, self._land = emulator.meters, emulator.land_packet
        self.ports: dict[int, Port] = {}
        links = {neighbor: spec.link_config for neighbor, spec in specs.items()}
        self.router = Router(
            RouterContext(node, emulator.settings.router, emulator, self, boot), links
        )

    def _link(self, neighbor: int, spec: LinkSpec, boot: int) -> EmulatedLink:
        settings = self.emulator.settings
        return EmulatedLink(
            self.node, neighbor, spec, f"{settings.seed}/{boot}", shaped=settings.shaped
        )

    # Running the router

    def run(self, action: Callable[..., Any], *args: Any) -> None:
        if self.running:
            self.router.context.guard(action, *args)
            self.finish()

    def finish(self) -> None:
        router, emulator = self.router, self.emulator
        if router.links.to_flush:
            router.links.flush()
        deadline = router.context.timers.deadline
        if deadline < self._alarms[-1]:
            self._alarms.append(deadline)
            heappush(emulator.timers, (deadline, next(emulator.order), self._on_alarm, ()))
        busy = router.busy or router.links.adjacent != self.should_be_adjacent
        if busy != (self.node in emulator.busy):
            emulator.set_busy(self.node, busy)

    def rewire(self, neighbor: int, spec: LinkSpec) -> None:
        """What is queued meets the new settings. What has left goes on, unless the link is cut."""
        if neighbor not in self.links:
            self.links[neighbor] = self._link(neighbor, spec, self.router.context.boot)
        link = self.links[neighbor]
        if not spec.up:
            self._lose_all(link, "link_down")
        waiting = link.recall_queue(self.emulator.now)
        link.configure(spec)
        for packet, meter, unsent in waiting:
            self._put_on(link, packet, meter, link.enqueue(self.emulator.now, unsent))
            meter.release()
        self.should_be_adjacent.discard(neighbor)
        if spec.usable:
            self.should_be_adjacent.add(neighbor)
        self.run(self.router.configure_link, neighbor, spec.link_config)

    def uses(self) -> list[tuple[Arc, LinkUse]]:
        used = (link for link in self.links.values() if link.packets or link.dropped)
        return [((link.tail, link.head), link.use) for link in used]

    def attach(self, host: int, cable: socket.socket) -> None:
        emulator, gateway, room = self.emulator, self.router.gateway, buffers.room(cable)

        def on_frames(frames: list[bytes], overflows: int) -> None:
            if overflows:
                if "host_overflow" not in emulator.totals.drops:
                    self.emit(HostTrouble("host_overflow", host, room))
                emulator.totals.drops["host_overflow"] += overflows
            self.run(gateway.on_frames, host, frames, emulator.settings.batch)

        self.ports[host] = Port(cable, functools.partial(emulator.from_outside, on_frames))
        self.run(gateway.attach, host)

    def unplug(self) -> None:
        while self.ports:
            self.ports.popitem()[1].close()

    def crash(self) -> None:
        self.running = False
        self.unplug()
        for link in self.links.values():
            self._lose_all(link, "router_down")

    def _lose_all(self, link: EmulatedLink, cause: str) -> None:
        for _, packet, meter in link.clear():
            self.emulator.drop_on(link, cause, packet)
            meter.release()

    def _on_alarm(self) -> None:
        self._alarms.pop()
        self.run(self.router.handle_timers)

    # Output

    def send_control(self, neighbor: int, datagram: bytes, *, routine: bool = False) -> None:
        """Control traffic has priority: it meets delay and loss, but never the data queue."""
        link, emulator = self.links[neighbor], self.emulator
        if not link.open:
            return
        for delay in link.erratic_delays() if link.erratic else (link.delay,):
            if delay or emulator.queues_everything:
                link.control[ticket := next(emulator.order)] = datagram
                when = emulator.now + delay
                if routine and emulator.slack and not emulator.capturing:
                    when += -when % emulator.slack  # Then many share one wake-up of the process.
                heappush(emulator.queue, (when, ticket, emulator.control_due, (link, ticket)))
            else:
                emulator.land_control(link, datagram)

    def send_packet(self, neighbor: int, packet: Packet) -> None:
        link, emulator = self.links[neighbor], self.emulator
        meter = self._meters[packet.flow]
        if not link.open:
            emulator.drop_on_closed(link, packet)
        elif link.seconds_a_byte:
            if packet.count == 1:
                leaves_at = link.enqueue(emulator.now, packet.size)
                self._put_on(link, packet, meter, leaves_at)
            else:
                for train, when in link.enqueue_train(emulator.now, packet, emulator.tick):
                    self._put_on(link, train, meter, when)
        elif link.delay or link.erratic or emulator.queues_everything:
            self._put_on(link, packet, meter, emulator.now)
        else:
            emulator.land_packet(link, packet, meter, None)

    def _put_on(
        self, link: EmulatedLink, packet: Packet, meter: FlowMeter, leaves_at: float | None
    ) -> None:
        emulator = self.emulator
        if leaves_at is None:
            emulator.drop_on(link, "queue_full", packet)
        elif link.erratic and leaves_at <= emulator.now:
            self._scatter(link, packet, meter)
        else:
            meter.held += 1
            link.data[ticket := next(emulator.order)] = leaves_at, packet, meter
            if link.erratic:  # Its fate is drawn as it leaves, by the settings of that moment.
                heappush(emulator.queue, (leaves_at, ticket, self._on_left, (link, ticket)))
            else:
                what = link, packet, meter, ticket
                heappush(emulator.queue, (leaves_at + link.delay, ticket, self._land, what))

    def _on_left(self, link: EmulatedLink, ticket: int) -> None:
        if (entry := link.data.pop(ticket, None)) is not None:
            self._scatter(link, *entry[1:])
            entry[2].release()

    def _scatter(self, link: EmulatedLink, train: Packet, meter: FlowMeter) -> None:
        """Each packet has a draw of its own. Those next to each other that fare alike stay so."""
        emulator, stop = self.emulator, 0
        for delays, alike in groupby([link.erratic_delays(data=True) for _ in train.payloads]):
            start, stop = stop, stop + len(list(alike))
            packet = train.part(start, stop, train.spacing)
            left_at = emulator.now - (train.count - stop) * train.spacing
            if not delays:
                emulator.drop_on(link, "link_loss", packet)
            for delay in delays:
                meter.held += 1
                link.data[ticket := next(emulator.order)] = left_at, packet, meter
                what = link, packet, meter, ticket
                heappush(emulator.queue, (left_at + delay, ticket, self._land, what))

    def send_frames(self, host: int, header: bytes, bodies: Iterable[bytes]) -> None:
        sent, refused = self.ports[host].send(header, bodies)
        self.count("host_packets_out", sent)
        if refused:
            self.emulator.totals.drops["socket_refused"] += refused

    def entered(self, packet: Packet) -> None:
        self._meters[packet.flow].send(packet.first, packet.count, self.emulator.now)

    def arrived(self, neighbor: int, packet: Packet) -> None:
        meter = self._meters[packet.flow]
        meter.received += packet.count
        if meter.marks:
            meter.sight(packet, self.emulator.now)
        if meter.frames is not None:
            meter.frames.arrived(neighbor, self.node, packet)

    def deliver(self, packet: Packet) -> None:
        emulator = self.emulator
        if (meter := self._meters[packet.flow]) is not self._meters.unread:
            meter.deliver(self.node, packet, emulator.now)
        if emulator.taps and (packet.group, self.node) in emulator.taps:
            self.emit(Delivered(packet.group, packet.payloads))

    def drop(self, cause: str, packet: Packet | None = None) -> None:
        self.emulator.drop(cause, packet)

    def count(self, name: str, what: Packet | int = 1) -> None:
        if isinstance(what, int):
            self.emulator.totals.counters[name] += what
        else:
            self._meters[what.flow].counters[name] += what.count

    def count_messages(
        self, kind: str, messages: int, group: int | None = None, cause: int | None = None
    ) -> None:
        self.emulator.totals.count_messages(kind, messages, group, cause)

    def emit(self, event: RouterEvent) -> None:
        self.emulator.emit(self.node, event)

    def after_catching_up(self, neighbor: int, callback: Callable[[], None]) -> None:
        self.emulator.after_catching_up(neighbor, lambda: self.run(callback))

    def compute(self, job: Callable[[], Any], done: Callable[[Any], None]) -> None:
        def result_or_error() -> Any:
            try:
                return job()
            except (Exception, SystemExit) as error:
                return error

        self.emulator.compute(result_or_error, lambda result: self.run(done, result))
