"""A router or a switch with its emulated links around it. Both clocks use this same class.

The device is the `Output` of the state machine inside it. It puts what that sends on the link
behind the interface, and passes what it counts and reports to the emulator. On a cable to a LAN it
also writes the sender's and the receiver's addresses on each frame, as a network card does.

The state machine does nothing by itself, so whoever calls into it calls `finish` afterwards, which
sets a wake-up for its next timer.

To crash a device, the controller first has `rewire` close each link to it, which changes nothing
that the other ends can see, and then calls `crash`.
"""

from __future__ import annotations

import abc
import functools
import math
import socket
from collections.abc import Callable, Iterable, Sequence
from heapq import heappush
from itertools import groupby
from typing import Any

from router.events import Delivered, HostTrouble, RouterEvent
from router.links import lan_frames
from router.links.context import RouterContext
from router.links.packet import Packet
from router.runtime import buffers
from router.runtime.emulator import Emulator
from router.runtime.meter import FlowMeter
from router.runtime.ports import Port
from router.runtime.settings import Arc
from router.runtime.shaping import EmulatedLink, Landing, LinkSpec, LinkUse


class EmulatedDevice(abc.ABC):
    # Takes the index of an interface, the device at its far end, and a datagram from there.
    receive_datagram: Callable[[int, int, bytes], None]

    def __init__(self, emulator: Emulator, node: int, boot: int) -> None:
        self.emulator = emulator
        self.node = node
        self.running = True
        self.came_from: int | None = None  # The device whose packet is being handled.
        self.links: list[EmulatedLink] = []  # The outgoing ones, by the index of their interface.
        # These two are by the device at a link's far end. A packet's receiver returns whether
        # `finish` must be called.
        self.interface_from: dict[int, int] = {}
        self.packet_receivers: dict[int, Callable[[int, Packet], bool]] = {}
        self._alarms = [math.inf]  # The wake-ups that are in the emulator's queue, earliest last.
        self._meters = emulator.meters
        self.ports: dict[int, Port] = {}
        self.context = RouterContext(node, emulator.settings.router, emulator, self, boot)

    def _add_link(self, far_end: int, spec: LinkSpec) -> None:
        self.interface_from[far_end] = len(self.links)
        self.new_link(self.node, far_end, spec, self.emulator.landing(self.node))

    def new_link(self, tail: int, head: int, spec: LinkSpec, land: Landing) -> EmulatedLink:
        settings = self.emulator.settings
        seed = f"{settings.seed}/{self.context.boot}"
        self.links.append(EmulatedLink(tail, head, spec, seed, land, shaped=settings.shaped))
        return self.links[-1]

    def link_to(self, far_end: int) -> EmulatedLink:
        return self.links[self.interface_from[far_end]]

    # Running the state machine

    def run(self, action: Callable[..., Any], *args: Any) -> None:
        if self.running:
            self.context.guard(action, *args)
            self.finish()

    @abc.abstractmethod
    def finish(self) -> None: ...

    def _set_alarm(self) -> None:
        """Call this if the timers' deadline is before every wake-up that has been set."""
        emulator, deadline = self.emulator, self.context.timers.deadline
        self._alarms.append(deadline)
        heappush(emulator.timers, (deadline, next(emulator.order), self._on_alarm, ()))

    def _on_alarm(self) -> None:
        self._alarms.pop()
        context = self.context
        self.run(context.timers.fire, self.emulator.now, context.guard)

    # Its links

    @abc.abstractmethod
    def rewire(self, far_end: int, spec: LinkSpec) -> None:
        """Add a link, or change one."""

    def reshape(self, link: EmulatedLink, spec: LinkSpec) -> None:
        """Give a link new settings.

        Packets in its queue are queued again under them. Those that have left the queue arrive as
        planned, unless the link has been cut.
        """
        if not spec.up:
            self._lose_all(link, "link_down")
        waiting = link.recall_queue(self.emulator.now)
        link.configure(spec)
        for packet, meter, unsent in waiting:
            self._put_on(link, packet, meter, link.enqueue(self.emulator.now, unsent))
            meter.release()

    def uses(self) -> list[tuple[Arc, LinkUse]]:
        used = (link for link in self.links if link.packets or link.dropped)
        return [((link.tail, link.head), link.use) for link in used]

    def open_port(
        self, host: int, packet_socket: socket.socket, receive: Callable[[list[bytes]], None]
    ) -> Port:
        """Start reading the frames of the IP host with that address."""
        emulator, room = self.emulator, buffers.room(packet_socket)

        def on_frames(frames: list[bytes], overflows: int) -> None:
            if overflows:
                if "host_overflow" not in emulator.totals.drops:
                    self.emit(HostTrouble("host_overflow", host, room))
                emulator.totals.drops["host_overflow"] += overflows
            if self.running:
                receive(frames)

        self.ports[host] = Port(packet_socket, functools.partial(emulator.from_outside, on_frames))
        return self.ports[host]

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

    # Output

    def send_control(
        self, interface: int, neighbor: int, datagram: bytes, *, routine: bool = False
    ) -> None:
        """Control traffic has priority: it meets delay and loss, but never the data queue."""
        link, emulator = self.links[interface], self.emulator
        if not link.open:
            return
        if link.into_lan:
            datagram = lan_frames.encode_addressed(self.node, neighbor, datagram)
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
        run = link.run
        if run.end == packet.first and run.flow == packet.flow and run.came_from == self.came_from:
            run.end += packet.count
            meter = run.meter
        elif (meter := self._meters[packet.flow]) is not self._meters.unread:
            link.run = meter.put_on(link, self.came_from, packet)
        if link.into_lan:
            packet = lan_frames.with_addresses(packet, self.node, neighbor)
        if not link.open:
            emulator.drop_on_closed(link, packet)
            return
        now = emulator.now
        leaves_at: float | None = now
        if link.seconds_a_byte:
            if packet.count > 1:
                for train, when in link.enqueue_train(now, packet, emulator.tick):
                    self._put_on(link, train, meter, when)
                return
            if len(backlog := link.backlog) == 1 and backlog[0] <= now:  # The link keeps up.
                leaves_at = backlog[0] = now + packet.size * link.seconds_a_byte
            else:
                leaves_at = link.enqueue(now, packet.size)
        if leaves_at is None or link.erratic:
            self._put_on(link, packet, meter, leaves_at)
        elif link.delay or emulator.queues_everything:  # The usual case of `_put_on`, inlined.
            meter.held += 1
            link.data[ticket := next(emulator.order)] = leaves_at, packet, meter
            what = link, packet, meter, ticket
            heappush(emulator.queue, (leaves_at + link.delay, ticket, link.land, what))
        else:
            link.land(link, packet, meter, None)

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
            heappush(emulator.queue, (leaves_at + link.delay, ticket, link.land, what))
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
                heappush(emulator.queue, (left_at + delay, ticket, link.land, what))

    def write_to_port(self, host: int, header: bytes, bodies: Iterable[bytes]) -> None:
        sent, refused = self.ports[host].send(header, bodies)
        self.count("host_packets_out", sent)
        if refused:
            self.emulator.totals.drops["socket_refused"] += refused

    send_frames = write_to_port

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

    def after_catching_up(self, devices: Sequence[int], callback: Callable[[], None]) -> None:
        if devices:
            rest = functools.partial(self.after_catching_up, devices[1:], callback)
            self.emulator.after_catching_up(devices[0], rest)
        else:
            self.run(callback)

    def compute(self, job: Callable[[], Any], done: Callable[[Any], None]) -> None:
        def result_or_error() -> Any:
            try:
                return job()
            except (Exception, SystemExit) as error:
                return error

        self.emulator.compute(result_or_error, lambda result: self.run(done, result))
