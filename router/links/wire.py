"""Datagrams. Each is one msgpack array that starts with the version and the frame type.

    [2, HELLO, epoch, echo, wants_reply]
    [2, CONTROL, epoch, echo, ack, sequence, pieces, more]
    [2, DATA, group, source, flow, first, sent_at, header, payloads, to, ttl, spacing, stamps]
    [2, BUNDLE, datagrams]

Decoding trusts nothing: whatever is not exactly one of these raises Malformed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import msgpack

VERSION = 2
HELLO, CONTROL, DATA, BUNDLE = range(4)

MAX_DATAGRAM = 65_000
MAX_PAYLOAD = 60_000
MAX_ROUTERS = 65_535
MAX_TRAIN = 256
LARGEST_HEADER = 4096
FRAME_OVERHEAD = 64
UNICAST = 0  # The group number of packets that follow the routing table.
INFINITY = 1 << 31  # Every distance is below this.
HOST_FLOWS = 1 << 62  # Flows from this number on are IP hosts', and routers number them.

pack: Callable[[Any], bytes] = msgpack.Packer().pack  # packb would make a buffer at every call.


class Malformed(ValueError):
    """Bytes that no correct router would send."""


class Hello(NamedTuple):
    epoch: int
    echo: int
    wants_reply: bool


class ControlFrame(NamedTuple):
    """A segment of the reliable channel; with no pieces, a bare acknowledgement."""

    epoch: int
    echo: int
    ack: int
    sequence: int
    pieces: tuple[bytes, ...]
    more: bool


class Bundle(NamedTuple):
    datagrams: tuple[bytes, ...]


class Packet:
    """`count` data packets of one flow, numbered from `first`, that `source` sent to a group.

    With `to`, it is in a tunnel to that router. Only an IP host's packet has a `ttl`. It keeps the
    bytes that it came in, so that passing it on encodes nothing.

    A train moves when its last packet is due, and each before that was due `spacing` seconds
    earlier. If they were not sent together, `stamps` holds each one's `sent_at`.
    """

    __slots__ = (
        "count",
        "first",
        "flow",
        "fresh",
        "group",
        "header",
        "payloads",
        "raw",
        "sent_at",
        "size",
        "source",
        "spacing",
        "stamps",
        "to",
        "ttl",
    )

    fresh: bool  # Whether this router meets it for the first time.

    def __init__(
        self,
        group: int,
        source: int,
        flow: int,
        first: int,
        sent_at: float,
        header: Any,
        payloads: tuple[bytes, ...],
        to: int | None = None,
        ttl: int | None = None,
        spacing: float = 0.0,
        stamps: tuple[float, ...] | None = None,
        size: int = 0,
    ) -> None:
        self.group = group
        self.source = source
        self.flow = flow
        self.first = first
        self.sent_at = sent_at
        self.header = header
        self.payloads = payloads
        self.count = len(payloads)
        self.size = size or sum(map(len, payloads))  # In bytes.
        self.to = to
        self.ttl = ttl
        self.spacing = spacing
        self.stamps = stamps
        self.raw: bytes | None = None

    @property
    def probe(self) -> bool:
        """Whether it only asks where a packet would go, as `tree` does."""
        return self.flow < 0

    def encode(self) -> bytes:
        if self.raw is None:
            place = self.group, self.source, self.flow, self.first, self.sent_at
            rest = self.header, self.payloads, self.to, self.ttl, self.spacing, self.stamps
            self.raw = pack((VERSION, DATA, *place, *rest))
        return self.raw

    def changed(self, header: Any, to: int | None, ttl: int | None) -> Packet:
        return Packet(
            self.group,
            self.source,
            self.flow,
            self.first,
            self.sent_at,
            header,
            self.payloads,
            to,
            ttl,
            self.spacing,
            self.stamps,
            self.size,
        )

    def part(self, start: int, stop: int, spacing: float) -> Packet:
        if stop - start == self.count and spacing == self.spacing:
            return self
        stamps = self.stamps and self.stamps[start:stop]
        sent_at = stamps[0] if stamps else self.sent_at
        place = self.group, self.source, self.flow, self.first + start, sent_at
        timing = (spacing, stamps) if stop - start > 1 else (0.0, None)
        return Packet(*place, self.header, self.payloads[start:stop], self.to, self.ttl, *timing)

    def split(self) -> list[Packet]:
        return [self.part(index, index + 1, 0.0) for index in range(self.count)]

    def leads(self, other: Packet) -> bool:
        """Whether the two could be one train."""
        return (
            other.first == self.first + self.count
            and (other.flow, other.group, other.header) == (self.flow, self.group, self.header)
            and (other.source, other.to, other.ttl) == (self.source, self.to, self.ttl)
            and self.count + other.count <= MAX_TRAIN
        )

    def joined(self, other: Packet) -> Packet:
        place = self.group, self.source, self.flow, self.first, self.sent_at
        stamps = self.stamps or (self.sent_at,) * self.count
        stamps += other.stamps or (other.sent_at,) * other.count
        timing = min(self.spacing, other.spacing), stamps
        return Packet(
            *place, self.header, self.payloads + other.payloads, self.to, self.ttl, *timing
        )


def train_bytes(datagram: int) -> int:
    """The room for a train's payloads, beside a header."""
    return max(datagram // 2, datagram - LARGEST_HEADER) - FRAME_OVERHEAD


def train_length(datagram: int, payloads: Iterable[bytes]) -> int:
    return max(1, min(MAX_TRAIN, train_bytes(datagram) // (max(map(len, payloads)) + 3)))


def host_flow(router: int, boot: int, count: int) -> int:
    return HOST_FLOWS | router << 46 | (boot & 0x3FFF) << 32 | count


def unpack(data: bytes) -> Any:
    try:
        return msgpack.unpackb(data, use_list=False, strict_map_key=False)
    except Exception as error:  # msgpack also raises outside its own exception classes.
        raise Malformed("not msgpack") from error


def plain(value: Any) -> Any:
    """As it would arrive, with whatever msgpack cannot hold turned into text."""
    return unpack(msgpack.packb(value, default=repr))


def encode_hello(epoch: int, echo: int, wants_reply: bool) -> bytes:
    return pack((VERSION, HELLO, epoch, echo, wants_reply))


def encode_control(frame: tuple[int, int, int, int, tuple[bytes, ...], bool]) -> bytes:
    return pack((VERSION, CONTROL, *frame))


def encode_bundle(datagrams: list[bytes]) -> bytes:
    return pack((VERSION, BUNDLE, datagrams))


_ONLY_BYTES = frozenset({bytes})
_LARGEST = 1 << 62  # Leaves room to count on from any accepted number.


def decode(datagram: bytes) -> Hello | ControlFrame | Packet | Bundle:
    frame = unpack(datagram)
    if type(frame) is not tuple or len(frame) < 3 or frame[0] != VERSION:
        raise Malformed("not a frame of this version")
    kind, length = frame[1], len(frame)
    if kind == DATA and length == 13:
        _, _, group, source, flow, first, sent_at, _, payloads, to, ttl, spacing, stamps = frame
        if (
            type(group) is type(source) is type(flow) is type(first) is int
            and 0 <= first < _LARGEST
            and (to is None or type(to) is int)
            and (ttl is None or type(ttl) is int)
            and type(sent_at) is type(spacing) is float
            and -1e9 < sent_at < 1e12
            and 0 <= spacing < 1
            and type(payloads) is tuple
            and 0 < len(payloads) <= MAX_TRAIN
            and _ONLY_BYTES.issuperset(map(type, payloads))
            and (stamps is None or _are_times(stamps, len(payloads)))
        ):
            packet = Packet(*frame[2:])
            packet.raw = datagram
            return packet
    elif kind == CONTROL and length == 8:
        version, _, epoch, echo, ack, sequence, pieces, more = frame
        if (
            type(version) is type(kind) is type(epoch) is type(echo) is int
            and type(ack) is type(sequence) is int
            and 0 < epoch < _LARGEST
            and echo | ack | sequence >= 0
            and type(more) is bool
            and type(pieces) is tuple
            and (not pieces or _ONLY_BYTES.issuperset(map(type, pieces)))
        ):
            return tuple.__new__(ControlFrame, frame[2:])
    elif kind == HELLO and tuple(map(type, frame)) == (int, int, int, int, bool):
        if 0 < frame[2] < _LARGEST and frame[3] >= 0:
            return Hello(*frame[2:])
    elif (
        kind == BUNDLE
        and tuple(map(type, frame)) == (int, int, tuple)
        and _ONLY_BYTES.issuperset(map(type, frame[2]))
    ):
        return Bundle(frame[2])
    raise Malformed("unknown frame, or a field out of range")


def _are_times(stamps: Any, count: int) -> bool:
    is_shaped = type(stamps) is tuple and len(stamps) == count and set(map(type, stamps)) == {float}
    return is_shaped and -1e9 < sum(stamps) / count < 1e12
