"""A host's cable as a link: it delays, queues, loses and counts the host's Ethernet frames.

Both directions are kept by the device that the host is plugged into, since a host has no process of
ours. The host's end of each is named by its address. Its frames belong to no flow, because a report
follows packets only from router to router.
"""

import functools
import socket
from collections.abc import Callable, Iterable
from typing import NamedTuple

from router.hosts.ip import IPV4
from router.links.packet import Packet
from router.links.wire import UNICAST
from router.runtime.device import EmulatedDevice
from router.runtime.meter import FlowMeter
from router.runtime.shaping import EmulatedLink, LinkSpec


class _Direction(NamedTuple):
    interface: int  # Its index among the device's links.
    link: EmulatedLink


class HostCable:
    def __init__(
        self,
        device: EmulatedDevice,
        host: int,
        specs: tuple[LinkSpec, LinkSpec],
        on_frames: Callable[[int, Iterable[bytes]], None],
    ) -> None:
        """`specs` are from the host, and to it. `on_frames` gets the host and what has crossed."""
        self._device, self._host = device, host
        arrive = functools.partial(device.run, on_frames, host)
        self._inward = self._add_link(host, device.node, specs[0], arrive)
        self._outward = self._add_link(device.node, host, specs[1], self._hand_to_host)

    def _add_link(
        self, tail: int, head: int, spec: LinkSpec, arrive: Callable[[Iterable[bytes]], None]
    ) -> _Direction:
        link = self._device.new_link(tail, head, spec, functools.partial(self._land, arrive))
        link.into_lan = False  # The frames have Ethernet addresses already.
        return _Direction(len(self._device.links) - 1, link)

    def plug_in(self, packet_socket: socket.socket) -> None:
        receive = functools.partial(self._put_on, self._inward)
        if missed := self._device.open_port(self._host, packet_socket, receive).missed:
            self._device.emulator.totals.drops["router_down"] += missed
            self._inward.link.dropped += missed

    @property
    def works(self) -> bool:
        return self._inward.link.spec.usable

    def configure(self, specs: tuple[LinkSpec, LinkSpec]) -> None:
        for direction, spec in zip((self._inward, self._outward), specs, strict=True):
            self._device.reshape(direction.link, spec)

    def send(self, header: bytes, bodies: Iterable[bytes]) -> None:
        self._put_on(self._outward, [header + body for body in bodies])

    def _put_on(self, direction: _Direction, frames: list[bytes]) -> None:
        if frames:
            link, now = direction.link, self._device.emulator.now
            train = Packet(
                group=UNICAST, source=link.tail, flow=0, first=0, sent_at=now, payloads=(*frames,)
            )
            self._device.send_packet(direction.interface, link.head, train)

    def _land(
        self,
        arrive: Callable[[Iterable[bytes]], None],
        link: EmulatedLink,
        train: Packet,
        meter: FlowMeter,
        ticket: int | None,
    ) -> None:
        if ticket is not None:
            if link.data.pop(ticket, None) is None:  # The cable was cut meanwhile.
                return
            meter.release()
        link.packets += train.count
        link.bytes += train.size
        if (emulator := self._device.emulator).capturing:
            emulator.capture_ip(link, (f[14:] for f in train.payloads if f[12:14] == IPV4))
        arrive(train.payloads)

    def _hand_to_host(self, frames: Iterable[bytes]) -> None:
        self._device.write_to_port(self._host, b"", frames)
