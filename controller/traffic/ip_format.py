"""A capture with `format=ip`: our datagrams, translated into the frames of a real network.

Each data packet becomes one Ethernet frame. A host's is shown as it is, and any other as UDP to its
group's address. Of the control messages, only PIM's have a real form (pim_translation.py). They
travel in a reliable stream that real PIM lacks, so each is shown when it first crosses the link,
and retransmissions and acknowledgements are left out. Our hellos are far more frequent than PIM's,
so one is shown only when it says something new, or after PIM's own interval.
"""

import contextlib
import struct
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from controller.fabric import Fabric
from controller.traffic import pim_translation
from controller.traffic.ip_addresses import CaptureAddresses, CapturedGroup
from controller.traffic.pcap import ETHERNET
from controller.traffic.pim_translation import Hop
from router.events import Captured
from router.hosts import families, pim_messages, resolution
from router.hosts.ip import UDP
from router.hosts.pim_messages import PimHello
from router.links import lan_frames, wire
from router.links.checksum import summed
from router.links.packet import IpPacket, Packet
from router.links.wire import HOSTS, UNICAST, Malformed, is_host, is_lan
from router.multicast.duplicates import DuplicateWindow
from router.routing import addresses

DATA_PORT = 47475
TTL = 64  # Our own packets and messages have none.
HELLO_PERIOD, HELLO_HOLDTIME = 30, 105


class _Stream:
    """What a capture has seen of one session, in one direction."""

    def __init__(self) -> None:
        self._seen = DuplicateWindow()
        self._unfinished: tuple[int, bytes] | None = (
            None  # A message's start, and its next segment.
        )

    def new_messages(self, frame: wire.ControlFrame) -> list[bytes]:
        if not (frame.pieces and self._seen.admit(frame.sequence, 1)):
            return []
        pieces, before, self._unfinished = list(frame.pieces), self._unfinished, None
        if before is not None and before[0] == frame.sequence:
            pieces[0] = before[1] + pieces[0]
        if frame.more:
            self._unfinished = frame.sequence + 1, pieces.pop()
        return pieces


class _ShownHello(NamedTuple):
    hello: PimHello
    seconds: float


class IpFormat:
    link_type = ETHERNET

    def __init__(
        self, fabric: Fabric, groups: Mapping[int, CapturedGroup], *, is_whole: bool
    ) -> None:
        """A capture of the whole network shows a LAN's frame once, as it enters the switch."""
        self._fabric, self._groups, self._is_whole = fabric, groups, is_whole
        self._addresses = CaptureAddresses(fabric, groups)
        self._streams: dict[Hop, tuple[tuple[int, int], _Stream]] = {}  # With its two epochs.
        self._hellos: dict[tuple[int, int], _ShownHello] = {}  # By address, and group sent to.
        self.new_names = self._addresses.new_names

    def frames(self, seconds: float, sender: int, event: Captured) -> list[bytes]:
        ends = sender, event.neighbor
        if self._is_whole and is_lan(sender):
            return []
        if is_host(max(ends)):
            return [event.data]
        if is_lan(max(ends)):
            return list(self._on_lan(seconds, max(ends), event.data))
        hop = Hop(sender, event.neighbor, None)
        match wire.decode(event.data):
            case Packet() as packet:
                return [self._data(hop, packet)]
            case wire.Hello(epoch):
                return list(self._hello(seconds, hop, epoch, 1))
            case wire.ControlFrame() as frame:
                return self._messages(hop, self._stream(hop, frame).new_messages(frame))
        return []

    def _on_lan(self, seconds: float, lan: int, datagram: bytes) -> Iterator[bytes]:
        for frame in lan_frames.frames_in(datagram):
            if isinstance(frame, Packet):
                hop = Hop(*lan_frames.addresses_of(frame), lan)
                yield self._data(hop, lan_frames.without_addresses(frame))
            elif frame.sender != lan:  # A switch's notices have no real form.
                yield from self._addressed(
                    seconds, Hop(frame.sender, frame.receiver, lan), frame.datagram
                )

    def _addressed(self, seconds: float, hop: Hop, datagram: bytes) -> Iterator[bytes]:
        match lan_frames.decode_inside(datagram):
            case lan_frames.LanHello(generation, attachment):
                yield from self._hello(seconds, hop, generation, attachment.priority)
            case lan_frames.Shared(message, headers) as shared:
                # It is the next segment for each receiver, and may be resent to any of them.
                for receiver in headers:
                    frame = wire.decode(shared.frame_for(receiver) or b"")
                    if isinstance(frame, wire.ControlFrame):
                        self._stream(hop._replace(receiver=receiver), frame).new_messages(frame)
                yield from self._messages(hop, [message])
            case None if isinstance(frame := wire.decode(datagram), wire.ControlFrame):
                yield from self._messages(hop, self._stream(hop, frame).new_messages(frame))

    # Control

    def _stream(self, hop: Hop, frame: wire.ControlFrame) -> _Stream:
        session = frame.epoch, frame.echo
        if hop not in self._streams or self._streams[hop][0] != session:
            self._streams[hop] = session, _Stream()
        return self._streams[hop][1]

    def _hello(self, seconds: float, hop: Hop, epoch: int, priority: int) -> Iterator[bytes]:
        generation = (epoch ^ epoch >> 16) & 0xFFFF_FFFF  # An epoch's high bits count restarts.
        hello, own = PimHello(HELLO_HOLDTIME, priority, generation), self._own_address(hop)
        has_ipv6 = any(addresses.is_ipv6(each.address or 0) for each in self._groups.values())
        for source in [own, addresses.link_local_of(own)][: 1 + has_ipv6]:
            to = pim_messages.ALL_PIM_ROUTERS[families.of_address(source)]
            last = self._hellos.get((own, to))
            if last is None or last.hello != hello or seconds >= last.seconds + HELLO_PERIOD:
                self._hellos[own, to] = _ShownHello(hello, seconds)
                yield self._framed(hop, pim_messages.packet(hello, source, to))

    def _messages(self, hop: Hop, messages: list[bytes]) -> list[bytes]:
        frames = []
        for message in messages:
            with contextlib.suppress(Malformed):  # The end of one whose start was not captured.
                packet = pim_translation.control_packet(
                    message, hop, self._fabric, self._groups, self._addresses
                )
                frames += [self._framed(hop, packet)] if packet else []
        return frames

    # Data

    def _data(self, hop: Hop, train: Packet) -> bytes:
        (body,) = train.payloads
        if type(train) is IpPacket:
            packet = families.with_ttl(body, train.ttl)
        elif train.group == UNICAST and (hop.sender == hop.lan or hop.receiver == HOSTS):
            return resolution.arp_ethernet(body) + body
        else:
            packet = self._as_udp(train)
        family = families.of_packet(packet)
        if train.group != UNICAST:
            source, to = family.ends_of(packet)
            self._addresses.note_sender(train.group, train.source, source)
            if train.to is not None:
                ends = (
                    self._addresses.router(train.source, to),
                    self._addresses.router(train.to, to),
                )
                if pim_translation.registers(self._groups.get(train.group)):
                    packet = pim_messages.packet(pim_messages.PimRegister(packet), *ends, TTL)
                else:
                    packet = family.build(*ends, family.encapsulation, packet, TTL)
        return self._framed(hop, packet)

    def _as_udp(self, train: Packet) -> bytes:
        if train.group == UNICAST:  # It is of `pingall`, and lists the routers that it is for.
            to = addresses.gateway_of(train.header[1][0])
        else:
            to = self._addresses.group(train.group)
        source, length = self._addresses.router(train.source, to), 8 + train.size
        covered = addresses.packed(source) + addresses.packed(to) + struct.pack("!HH", UDP, length)
        udp = summed(
            struct.pack("!HHHxx", DATA_PORT, DATA_PORT, length) + train.payloads[0], 6, covered
        )
        packet = families.of_address(to).build(source, to, UDP, udp, TTL)
        if addresses.is_ipv6(to):
            return packet
        # The identification is the packet's number, by which two copies of it can be told.
        header = (
            packet[:4]
            + (train.first & 0xFFFF).to_bytes(2)
            + packet[6:10]
            + bytes(2)
            + packet[12:20]
        )
        return summed(header, 10) + udp

    # Ethernet

    def _own_address(self, hop: Hop) -> int:
        return self._addresses.interface(hop.sender, hop.far_end(hop.receiver))

    def _framed(self, hop: Hop, packet: bytes) -> bytes:
        family = families.of_packet(packet)
        source, to = family.ends_of(packet)

        def host(address: int) -> int:
            """Any address of a LAN's host ends in the same byte as its Ethernet address."""
            return addresses.gateway_of(hop.lan or 0) & ~0xFF | address & 0xFF

        sender = host(source) if hop.sender == hop.lan else self._own_address(hop)
        if addresses.is_multicast(to) and (hop.lan is None or hop.receiver in (hop.lan, HOSTS)):
            receiver = addresses.mac_of(to)
        elif hop.receiver == HOSTS:
            receiver = addresses.mac_of(host(to))
        elif hop.receiver == hop.lan:
            is_broadcast = family is families.IPV4 and to & 0xFF == 0xFF
            receiver = addresses.BROADCAST_MAC if is_broadcast else addresses.mac_of(host(to))
        else:
            receiver = addresses.mac_of(
                self._addresses.interface(hop.receiver, hop.far_end(hop.sender))
            )
        return receiver + addresses.mac_of(sender) + family.ethertype + packet
