"""A router or a switch with its emulated links around it. Both clocks use this same class.

The device is the `Output` of the state machine inside it. It puts what that sends on the link
behind the interface (transmitter.py), and passes what it counts and reports to the emulator. On a
cable to a LAN it also writes the sender's and the receiver's addresses on each frame, as a network
card does.

The state machine does nothing by itself, so whoever calls into it calls `finish` afterwards, which
sets a wake-up for its next timer.

To crash a device, the controller first has `rewire` close each link to it, which changes nothing
that the other ends can see, and then calls `crash`.
"""

import abc
import functools
import math
import socket
from collections.abc import Callable, Sequence
from heapq import heappush
from typing import Any

from router.events import Delivered, RouterEvent
from router.links import lan_frames
from router.links.context import RouterContext
from router.links.packet import Packet
from router.runtime.emulator import Emulator
from router.runtime.settings import Arc
from router.runtime.shaping import EmulatedLink, LinkSpec, LinkUse
from router.runtime.transmitter import Transmitter
lazy from router.hosts.bridge import Bridge
lazy from router.runtime.host_cable import HostCable


class EmulatedDevice(Transmitter, abc.ABC):
    # Takes the index of an interface, the device at its far end, and a datagram from there.
    # Returns whether `finish` must be called.
    receive_datagram: Callable[[int, int, bytes], bool]

    def __init__(self, emulator: Emulator, node: int, boot: int) -> None:
        super().__init__(emulator, node, boot)
        self.running = True
        # These two are by the device at a link's far end. A packet's receiver returns whether
        # `finish` must be called.
        self.interface_from: dict[int, int] = {}
        self.packet_receivers: dict[int, Callable[[int, Packet], bool]] = {}
        self._alarms = [math.inf]  # The wake-ups that are in the emulator's queue, earliest last.
        self.cables: dict[int, HostCable] = {}  # By the host's address.
        self.context = RouterContext(node, emulator.settings.router, emulator, self, boot)

    def _add_link(self, far_end: int, spec: LinkSpec) -> None:
        self.interface_from[far_end] = len(self.links)
        self.new_link(self.node, far_end, spec, self.emulator.landing(self.node))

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

    def uses(self) -> list[tuple[Arc, LinkUse]]:
        return super().uses() + [use for cable in self.cables.values() for use in cable.uses()]

    def crash(self) -> None:
        self.running = False
        self.unplug()
        super().crash()

    # Its hosts

    @abc.abstractmethod
    def bridge(self) -> Bridge:
        """The part of the state machine that hosts are plugged into."""

    def attach(self, host: int, far_end: socket.socket, specs: tuple[LinkSpec, LinkSpec]) -> None:
        """Plug in the host with that address. `specs` are from the host, and to it."""
        receive = functools.partial(self.run, self.bridge().on_frames, host)
        self.cables[host] = HostCable(self.emulator, self.context, host, specs, far_end, receive)
        self.run(self.bridge().attach, host, specs[0].mtu)

    def rewire_host(self, host: int, specs: tuple[LinkSpec, LinkSpec]) -> None:
        if (cable := self.cables.get(host)) is not None:  # Or else `attach` will bring them.
            worked = cable.works
            cable.configure(specs)
            self.bridge().mtus[host] = specs[0].mtu
            if cable.works and not worked:
                self.run(self.bridge().on_port_up, host)

    def unplug(self) -> None:
        for cable in self.cables.values():
            cable.crash()

    # Output

    def send_frames(
        self, host: int, ethernet: bytes, bodies: Sequence[bytes], ttl: int | None
    ) -> None:
        self.cables[host].send(ethernet, bodies, ttl)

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
            self.emit(Delivered(packet.group, tuple(packet.payloads)))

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
