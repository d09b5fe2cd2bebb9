"""Datagrams. Each is one msgpack array that starts with the version and the frame type.

    [2, HELLO, epoch, echo, wants_reply]
    [2, CONTROL, epoch, echo, ack, sequence, pieces, more]
    [2, DATA, group, source, flow, first, sent_at, header, payloads, to, ttl, spacing, stamps]
    [2, BUNDLE, datagrams]

A host's stream (segments.py) has a form that is quicker to pass on: the byte 0xC1, which msgpack
never uses, the length of a data frame, that frame with a description of the stream as its two
payloads, and then the stream's data.

A cable to a LAN carries frames from many routers, so they are addressed. lan_frames.py has that.

Decoding trusts nothing: whatever is not exactly one of these raises Malformed.
"""

import struct
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import msgpack

from router.links.packet import MAX_TRAIN, IpPacket, Packet
from router.links.segments import TCP, Segments

VERSION = 2
HELLO, CONTROL, DATA, BUNDLE = range(4)
_SEGMENTS = b"\xc1"
_SHAPE = struct.Struct("!BHH")  # Their protocol, where its header starts, and the size of each.

MAX_DATAGRAM = 65_000
MAX_PAYLOAD = 60_000
MAX_ROUTERS = 65_535
LARGEST_HEADER = 4096
FIRST_LAN = 1 << 16  # LANs have the ids from this on, so that none is in a routing table.
HOSTS = FIRST_LAN - 1  # On a LAN, the receiver of what is for its hosts alone. No router has it.
FRAME_OVERHEAD = 64
_UNICAST_OVERHEAD = 256  # Enough for a frame's fields, a stream's shape and a LAN's addresses.
UNICAST = 0  # The group number of packets that follow the routing table.
INFINITY = 1 << 31  # Every distance is below this.
HOST_FLOWS = 1 << 62  # Flows from this number on are IP hosts', and routers number them.
_FRAGMENT_STEP = 1 << 21  # The eleven bits from this one on hold a fragment's offset.

pack: Callable[[Any], bytes] = msgpack.Packer().pack  # packb would make a buffer at every call.


class Malformed(ValueError):
    """Bytes that no correct router would send."""


class Hello(NamedTuple):
    epoch: int
    echo: int
    wants_reply: bool


class ControlFrame(NamedTuple):
    """A segment of a session's reliable stream. With no pieces, it is a bare acknowledgement."""

    epoch: int
    echo: int
    ack: int
    sequence: int
    pieces: tuple[bytes, ...]
    more: bool


class Bundle(NamedTuple):
    """Several frames for one neighbour in one datagram, which saves system calls."""

    datagrams: tuple[bytes, ...]


def is_lan(node: int) -> bool:
    """The ids beyond those of LANs are hosts' addresses."""
    return FIRST_LAN <= node < 2 * FIRST_LAN


def is_host(node: int) -> bool:
    return node >= 2 * FIRST_LAN


def train_bytes(datagram: int) -> int:
    """The room that a datagram of that size has for a train's payloads, beside a header."""
    return max(datagram // 2, datagram - LARGEST_HEADER) - FRAME_OVERHEAD


def train_length(datagram: int, payloads: Sequence[bytes]) -> int:
    """How many of these payloads are sure to fit in a datagram of that size."""
    return max(1, min(MAX_TRAIN, train_bytes(datagram) // (max(map(len, payloads)) + 3)))


def in_trains(datagram: int, payloads: Sequence[bytes]) -> list[Sequence[bytes]]:
    """The payloads in parts that each fit in a datagram of that size."""
    if type(payloads) is Segments:
        # TCP is unicast, so it needs no room for a multicast protocol's header.
        room = datagram - _UNICAST_OVERHEAD if payloads.protocol == TCP else train_bytes(datagram)
        length = min(MAX_TRAIN, (room - len(payloads.headers)) // payloads.size) or 1
        if payloads.length <= length:
            return [payloads]
    else:
        payloads, length = tuple(payloads), train_length(datagram, payloads)
    return [payloads[start : start + length] for start in range(0, len(payloads), length)]


def host_flow(router: int, boot: int, count: int) -> int:
    """A flow number that no other router, and no other boot of this one, will use."""
    return HOST_FLOWS | router << 46 | (boot & 0x3FFF) << 32 | count % _FRAGMENT_STEP


def fragment_flow(flow: int, offset: int) -> int:
    """The flow of the fragments that a router has cut at that offset from a host flow's packets."""
    return flow + offset // 8 * _FRAGMENT_STEP


def is_whole_host_flow(flow: int) -> bool:
    """Whether it is a host's, and not that of later fragments."""
    return flow >= HOST_FLOWS and flow & 0xFFFF_FFFF < _FRAGMENT_STEP


def unpack(data: bytes) -> Any:
    try:
        return msgpack.unpackb(data, use_list=False, strict_map_key=False)
    except Exception as error:  # msgpack also raises outside its own exception classes.
        raise Malformed("not msgpack") from error


def plain(value: Any) -> Any:
    """The value as a neighbour would receive it. Whatever msgpack cannot hold becomes text."""
    return unpack(msgpack.packb(value, default=repr))


def encode_hello(epoch: int, echo: int, wants_reply: bool) -> bytes:
    return pack((VERSION, HELLO, epoch, echo, wants_reply))


def encode_control(frame: tuple[int, int, int, int, tuple[bytes, ...], bool]) -> bytes:
    return pack((VERSION, CONTROL, *frame))


def encode_packet(p: Packet) -> bytes:
    if p.raw is None:
        if type(payloads := p.payloads) is Segments:
            return b"".join(encode_segments(p, payloads))
        identity = p.group, p.source, p.flow, p.first, p.sent_at
        p.raw = pack(
            (VERSION, DATA, *identity, p.header, payloads, p.to, p.ttl, p.spacing, p.stamps)
        )
    return p.raw


def encode_segments(p: Packet, segments: Segments) -> tuple[bytes, memoryview]:
    """The datagram in two pieces, so that the data need not be copied."""
    described = (
        segments.headers,
        _SHAPE.pack(segments.protocol, segments.transport_at, segments.size),
    )
    identity = p.group, p.source, p.flow, p.first, p.sent_at
    frame = pack((VERSION, DATA, *identity, p.header, described, p.to, p.ttl, p.spacing, None))
    return _SEGMENTS + len(frame).to_bytes(2) + frame, segments.data


def encode_bundle(datagrams: list[bytes]) -> bytes:
    return pack((VERSION, BUNDLE, datagrams))


_ONLY_BYTES = frozenset({bytes})
LARGEST_NUMBER = 1 << 62  # Leaves room to count on from any accepted number.


def decode(datagram: bytes) -> Hello | ControlFrame | Packet | Bundle:
    if datagram[:1] == _SEGMENTS:
        return _decode_segments(datagram)
    frame = unpack(datagram)
    if type(frame) is not tuple or len(frame) < 3 or frame[0] != VERSION:
        raise Malformed("not a frame of this version")
    kind, length = frame[1], len(frame)
    if kind == DATA and length == 13:
        _, _, group, source, flow, first, sent_at, header, payloads, to, ttl, spacing, stamps = (
            frame
        )
        if (
            type(group) is type(source) is type(flow) is type(first) is int
            and 0 <= first < LARGEST_NUMBER
            and (to is None or type(to) is int)
            and (ttl is None or type(ttl) is int)
            and type(sent_at) is type(spacing) is float
            and -1e9 < sent_at < 1e12
            and 0 <= spacing < 1
            and type(payloads) is tuple
            and 0 < len(payloads) <= MAX_TRAIN
            and (stamps is None or _are_times(stamps, len(payloads)))
        ):
            try:  # This checks that all are bytes, and adds their sizes, faster than two loops.
                size = len(b"".join(payloads))
            except TypeError:
                raise Malformed("a payload is not bytes") from None
            # Setting the fields is twice as fast as calling the class with keywords.
            if ttl is None:
                packet = object.__new__(Packet)
            else:
                packet = ip_packet = object.__new__(IpPacket)
                ip_packet.ttl = ttl
            packet.group, packet.source, packet.flow = group, source, flow
            packet.first, packet.sent_at, packet.payloads = first, sent_at, payloads
            packet.count, packet.size = len(payloads), size
            packet.header, packet.to, packet.raw = header, to, datagram
            packet.spacing, packet.stamps = spacing, stamps
            return packet
    elif kind == CONTROL and length == 8:
        version, _, epoch, echo, ack, sequence, pieces, more = frame
        if (
            type(version) is type(kind) is type(epoch) is type(echo) is int
            and type(ack) is type(sequence) is int
            and 0 < epoch < LARGEST_NUMBER
            and echo | ack | sequence >= 0
            and type(more) is bool
            and type(pieces) is tuple
            and (not pieces or _ONLY_BYTES.issuperset(map(type, pieces)))
        ):
            return tuple.__new__(ControlFrame, frame[2:])
    elif kind == HELLO and tuple(map(type, frame)) == (int, int, int, int, bool):
        if 0 < frame[2] < LARGEST_NUMBER and frame[3] >= 0:
            return Hello(*frame[2:])
    elif (
        kind == BUNDLE
        and tuple(map(type, frame)) == (int, int, tuple)
        and _ONLY_BYTES.issuperset(map(type, frame[2]))
    ):
        return Bundle(frame[2])
    raise Malformed("unknown frame, or a field out of range")


def _decode_segments(datagram: bytes) -> IpPacket:
    start = 3 + int.from_bytes(datagram[1:3])
    packet = None if datagram[3:4] == _SEGMENTS else decode(datagram[3:start])
    if type(packet) is IpPacket and packet.count == 2 and len(packet.payloads[1]) == _SHAPE.size:
        protocol, transport_at, size = _SHAPE.unpack(packet.payloads[1])
        segments = Segments(
            packet.payloads[0], protocol, transport_at, memoryview(datagram)[start:], size
        )
        if segments.is_sound and 1 < segments.length <= MAX_TRAIN and not packet.stamps:
            packet.payloads, packet.raw = segments, None
            packet.count, packet.size = segments.length, segments.total
            return packet
    raise Malformed("a bad stream of segments")


def _are_times(stamps: Any, count: int) -> bool:
    is_shaped = type(stamps) is tuple and len(stamps) == count and set(map(type, stamps)) == {float}
    return is_shaped and -1e9 < sum(stamps) / count < 1e12
