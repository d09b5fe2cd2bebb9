"""A host's cable as a link: it delays, queues, loses and counts the host's Ethernet frames.

Both directions are kept by the device that the host is plugged into, since a host has no process of
ours. The host's end of each is named by its address. Its frames belong to no flow, because a report
follows packets only from router to router. Their Ethernet header travels beside them, and is not
counted in their size.
"""

import functools
import socket
from collections.abc import Callable, Sequence

from router.events import Captured, HostTrouble
from router.hosts.families import with_ttl
from router.links.context import RouterContext
from router.links.packet import Packet
from router.links.segments import size_of
from router.links.wire import UNICAST
from router.runtime import buffers
from router.runtime.emulator import Emulator
from router.runtime.meter import FlowMeter
from router.runtime.offload import Batch
from router.runtime.ports import Port
from router.runtime.shaping import EmulatedLink, LinkSpec
from router.runtime.transmitter import Transmitter

_INWARD, _OUTWARD = range(2)


class HostCable(Transmitter):
    def __init__(
        self,
        emulator: Emulator,
        device: RouterContext,
        host: int,
        specs: tuple[LinkSpec, LinkSpec],
        far_end: socket.socket,
        receive: Callable[[bytes, Sequence[bytes]], None],
    ) -> None:
        """`specs` are from the host, and to it. `receive` gets its frames once they cross."""
        super().__init__(emulator, device.id, device.boot)
        self._host, self._receive, self._room = host, receive, buffers.room(far_end)
        for ends, spec in zip(((host, self.node), (self.node, host)), specs, strict=True):
            self.new_link(*ends, spec, self._land).into_lan = False  # The frames have addresses.
        self._port = Port(far_end, functools.partial(emulator.from_outside, self._on_frames))

    def lose_waiting(self) -> None:
        """What the host has sent while its router or switch was down is lost."""
        if missed := self._port.discard_waiting():
            self._count_lost(_INWARD, "router_down", missed)

    @property
    def works(self) -> bool:
        return self.links[_INWARD].spec.usable

    def configure(self, specs: tuple[LinkSpec, LinkSpec]) -> None:
        for link, spec in zip(self.links, specs, strict=True):
            self.reshape(link, spec)

    def crash(self) -> None:
        self._port.close()
        super().crash()
        for link in self.links:  # In virtual time, frames may have been read and not yet handled.
            link.open = False

    def send(self, ethernet: bytes, bodies: Sequence[bytes], ttl: int | None) -> None:
        self._carry(_OUTWARD, ethernet, bodies, ttl)

    def _on_frames(self, batches: list[Batch], overflows: int) -> None:
        if overflows:
            self._count_lost(_INWARD, "host_overflow", overflows)
        for ethernet, bodies in batches:
            self._carry(_INWARD, ethernet, bodies, None)

    def _carry(
        self, direction: int, ethernet: bytes, bodies: Sequence[bytes], ttl: int | None
    ) -> None:
        link = self.links[direction]
        if link.open and not (link.delay or link.seconds_a_byte or link.erratic):
            self._arrive(link, ethernet, bodies, ttl)  # As most cables are, and much quicker.
            return
        fields = {"group": UNICAST, "source": link.tail, "flow": 0, "first": 0}
        train = Packet(**fields, sent_at=self.emulator.now, payloads=bodies, header=(ethernet, ttl))
        self.send_packet(direction, link.head, train)

    def _land(
        self, link: EmulatedLink, train: Packet, meter: FlowMeter, ticket: int | None
    ) -> None:
        if ticket is not None:
            if link.data.pop(ticket, None) is None:  # The cable was cut meanwhile.
                return
            meter.release()
        ethernet, ttl = train.header
        self._arrive(link, ethernet, train.payloads, ttl)

    def _arrive(
        self, link: EmulatedLink, ethernet: bytes, bodies: Sequence[bytes], ttl: int | None
    ) -> None:
        link.packets += len(bodies)
        link.bytes += size_of(bodies)
        if self.emulator.capturing and self.emulator.is_captured(link):
            for body in bodies:
                frame = ethernet + (body if ttl is None else with_ttl(body, ttl))
                self.emulator.emit(link.tail, Captured(link.head, frame))
        if link.tail == self._host:
            self._receive(ethernet, bodies)
            return
        refused = self._port.send(ethernet, bodies, ttl)
        self.emulator.totals.counters["host_packets_out"] += len(bodies) - refused
        if refused:
            self._count_lost(_OUTWARD, "socket_refused", refused)

    def _count_lost(self, direction: int, cause: str, frames: int) -> None:
        drops = self.emulator.totals.drops
        if cause not in drops:
            self.emulator.emit(self.node, HostTrouble(cause, self._host, self._room))
        drops[cause] += frames
        self.links[direction].dropped += frames
