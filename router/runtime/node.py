"""A router with its emulated links around it. Both clocks use this same class.

The node is the router's `Output`. It puts what the router sends on the link behind the interface,
and passes what the router counts and reports to the emulator.

The router does nothing by itself, so whoever calls into it calls `finish` afterwards. That sends
what the router has queued, sets a wake-up for its next timer, and notes whether it is busy. A node
is also busy while its router is wrong about which neighbours are up. Only the emulator can know
that, and it is used only to tell when the network has settled: the router is never told.

To crash a router, the controller first has `rewire` close each neighbour's link to it, which
changes nothing that those routers can see, and then calls `crash`.
"""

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
from router.links.config import InterfaceConfig
from router.links.context import RouterContext
from router.links.packet import Packet
from router.runtime import buffers
from router.runtime.emulator import Emulator
from router.runtime.meter import FlowMeter
from router.runtime.ports import Port
from router.runtime.settings import Arc
from router.runtime.shaping import EmulatedLink, LinkSpec, LinkUse


class EmulatedNode:
    def __init__(
        self, emulator: Emulator, node: int, boot: int, specs: dict[int, LinkSpec]
    ) -> None:
        """`specs` has each link by the router at its far end."""
        self.emulator = emulator
        self.node = node
        self._boot = boot
        self.running = True
        self.came_from: int | None = None  # The neighbour whose packet the router is handling.
        self.links: list[EmulatedLink] = []  # The outgoing ones, by the index of their interface.
        self.interface_from: dict[int, int] = {}  # By which each neighbour's datagrams come in.
        interfaces = [self._add_link(neighbor, specs[neighbor]) for neighbor in sorted(specs)]
        self.should_be_adjacent = {neighbor for neighbor, spec in specs.items() if spec.usable}
        self._alarms = [math.inf]  # The wake-ups that are in the emulator's queue, earliest last.
        self._meters, self._land = emulator.meters, emulator.land_packet
        self.ports: dict[int, Port] = {}
        context = RouterContext(node, emulator.settings.router, emulator, self, boot)
        self.router = Router(context, interfaces, emulator.make_transport)

    def _add_link(self, neighbor: int, spec: LinkSpec) -> InterfaceConfig:
        settings = self.emulator.settings
        seed = f"{settings.seed}/{self._boot}"
        self.interface_from[neighbor] = len(self.links)
        self.links.append(EmulatedLink(self.node, neighbor, spec, seed, shaped=settings.shaped))
        return InterfaceConfig(neighbor, spec.link_config)

    def link_to(self, neighbor: int) -> EmulatedLink:
        return self.links[self.interface_from[neighbor]]

    # Running the router

    def run(self, action: Callable[..., Any], *args: Any) -> None:
        if self.running:
            self.router.context.guard(action, *args)
            self.finish()

    def finish(self) -> None:
        router, emulator = self.router, self.emulator
        if (outbox := router.links.outbox).to_flush:
            outbox.flush()
        deadline = router.context.timers.deadline
        if deadline < self._alarms[-1]:
            self._alarms.append(deadline)
            heappush(emulator.timers, (deadline, next(emulator.order), self._on_alarm, ()))
        busy = router.busy or router.links.adjacent != self.should_be_adjacent
        if busy != (self.node in emulator.busy):
            emulator.set_busy(self.node, busy)

    def rewire(self, neighbor: int, spec: LinkSpec) -> None:
        """Add a link, or change one.

        Packets in its queue are queued again under the new settings. Those that have left the queue
        arrive as planned, unless the link has been cut.
        """
        if neighbor not in self.interface_from:
            self.router.add_interface(self._add_link(neighbor, spec))
        link = self.link_to(neighbor)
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
        self.run(self.router.configure_interface, self.interface_from[neighbor], spec.link_config)

    def uses(self) -> list[tuple[Arc, LinkUse]]:
        used = (link for link in self.links if link.packets or link.dropped)
        return [((link.tail, link.head), link.use) for link in used]

    def attach(self, host: int, cable: socket.socket) -> None:
        """Plug in the IP host with that address."""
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
        for link in self.links:
            self._lose_all(link, "router_down")

    def _lose_all(self, link: EmulatedLink, cause: str) -> None:
        for _, packet, meter in link.clear():
            self.emulator.drop_on(link, cause, packet)
            meter.release()

    def _on_alarm(self) -> None:
        self._alarms.pop()
        self.run(self.router.handle_timers)

    # Output

    def send_control(
        self, interface: int, neighbor: int, datagram: bytes, *, routine: bool = False
    ) -> None:
        """Control traffic has priority: it meets delay and loss, but never the data queue."""
        link, emulator = self.links[interface], self.emulator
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

    def send_packet(self, interface: int, neighbor: int, packet: Packet) -> None:
        link, emulator = self.links[interface], self.emulator
        meter = self._meters[packet.flow]
        run = meter.link_runs.get(link)
        if run is not None and run.end == packet.first and run.came_from == self.came_from:
            run.end += packet.count
        elif meter is not self._meters.unread:
            meter.start_link_run(link, self.came_from, packet)
        if not link.open:
            emulator.drop_on_closed(link, packet)
            return
        if not link.seconds_a_byte:
            leaves_at: float | None = emulator.now
        elif packet.count == 1:
            leaves_at = link.enqueue(emulator.now, packet.size)
        else:
            for train, when in link.enqueue_train(emulator.now, packet, emulator.tick):
                self._put_on(link, train, meter, when)
            return
        if leaves_at is None or link.erratic:
            self._put_on(link, packet, meter, leaves_at)
        elif link.delay or emulator.queues_everything:  # The usual case of `_put_on`, inlined.
            meter.held += 1
            link.data[ticket := next(emulator.order)] = leaves_at, packet, meter
            what = link, packet, meter, ticket
            heappush(emulator.queue, (leaves_at + link.delay, ticket, self._land, what))
        else:
            emulator.land_packet(link, packet, meter, None)

    def _put_on(
        self, link: EmulatedLink, packet: Packet, meter: FlowMeter, leaves_at: float | None
    ) -> None:
        """Plan the arrival of a packet that leaves the queue then. None means that it is full."""
        emulator = self.emulator
        if leaves_at is None:
            emulator.drop_on(link, "queue_full", packet)
        elif not link.erratic:
            meter.held += 1
            link.data[ticket := next(emulator.order)] = leaves_at, packet, meter
            what = link, packet, meter, ticket
            heappush(emulator.queue, (leaves_at + link.delay, ticket, self._land, what))
        elif leaves_at <= emulator.now:
            self._scatter(link, packet, meter)
        else:  # Loss is drawn as it leaves, by the settings of that moment.
            meter.held += 1
            link.data[ticket := next(emulator.order)] = leaves_at, packet, meter
            heappush(emulator.queue, (leaves_at, ticket, self._on_left, (link, ticket)))

    def _on_left(self, link: EmulatedLink, ticket: int) -> None:
        if (entry := link.data.pop(ticket, None)) is not None:
            self._scatter(link, *entry[1:])
            entry[2].release()

    def _scatter(self, link: EmulatedLink, train: Packet, meter: FlowMeter) -> None:
        """Draw each packet's loss and delay. A run with equal results stays one train."""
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
        self.came_from = None
        self._meters[packet.flow].send(packet.first, packet.count, self.emulator.now)

    def arrived(self, neighbor: int, packet: Packet) -> None:
        self.came_from = neighbor
        meter = self._meters[packet.flow]
        meter.received += packet.count
        if meter.marks:
            meter.sight(packet, self.emulator.now)
        if (log := self.emulator.frame_logs.get(packet.flow)) is not None:
            log.arrived(neighbor, self.node, packet)

    def deliver(self, packet: Packet) -> None:
        emulator = self.emulator
        if (meter := self._meters[packet.flow]) is not self._meters.unread:
            meter.deliver(self.node, packet, emulator.now, self.came_from)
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
