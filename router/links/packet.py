"""Data packets, and the trains in which they travel.

Python spends a few microseconds on every object that crosses a link, however small. So consecutive
packets of one flow that are ready at the same moment are handled as one object, a train. A `Packet`
is always a train, most often of length one. Routers look up the group, check for duplicates and
choose the next hops once for the whole train, and it crosses a link as one datagram.

A train must give the same results as its packets would one by one. So it is split wherever they
would fare differently: where some are duplicates, where a protocol's hook takes single packets, or
where a link loses only some, or has room in its queue for only some (runtime/shaping.py).

A link with a bandwidth sends a train's packets one after another. The train then moves when its
last packet is due, and `spacing` records how much earlier each one before was due, so that the next
link can queue them as if they had come separately. Only packets that are due within half a
millisecond stay together, which bounds the error in any packet's delay. In virtual time that bound
is zero, so times are exact.

A live process that has fallen behind joins the packets that are waiting for one link into a train
(runtime/live.py), which helps it to catch up. Those packets were sent at different times, so
`stamps` then holds the time of each.
"""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

from router.links.segments import size_of

MAX_TRAIN = 256


class Packet:
    """`count` data packets of one flow, numbered from `first`, that `source` sent to a group.

    `header` is for the group's protocol to use. With `to`, the packet is in a tunnel to that
    router. A packet is never modified. It keeps the datagram that it came in as `raw`, so that
    passing it on encodes nothing.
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
    )
    fresh: bool  # Whether this router meets it for the first time. It is set for a protocol's hook.
    probe: ClassVar[bool] = False  # For protocols: whether it is a `Probe`.
    ttl: int | None = None  # For protocols: only an `IpPacket` has one.

    def __init__(
        self,
        *,
        group: int,
        source: int,
        flow: int,
        first: int,
        sent_at: float,
        payloads: Sequence[bytes],
        header: Any = None,
        to: int | None = None,
    ) -> None:
        self.group = group
        self.source = source
        self.flow = flow
        self.first = first
        self.sent_at = sent_at
        self.header = header
        self.to = to
        self.payloads = payloads
        self.count = len(payloads)
        self.size = size_of(payloads)  # In bytes.
        self.spacing = 0.0
        self.stamps: tuple[float, ...] | None = None
        self.raw: bytes | None = None

    def changed(self, header: Any, to: int | None) -> Self:
        """A copy with another header, in that tunnel or in none."""
        copy = object.__new__(type(self))  # Twice as fast as a call with keywords.
        copy.group = self.group
        copy.source = self.source
        copy.flow = self.flow
        copy.first = self.first
        copy.sent_at = self.sent_at
        copy.header = header
        copy.to = to
        copy.payloads = self.payloads
        copy.count = self.count
        copy.size = self.size
        copy.spacing = self.spacing
        copy.stamps = self.stamps
        copy.raw = None
        return copy

    def with_payloads(self, payloads: Sequence[bytes], first: int, sent_at: float) -> Self:
        """Other packets of the same flow."""
        train = self.changed(self.header, self.to)
        train.payloads, train.first, train.sent_at = payloads, first, sent_at
        train.count, train.size = len(payloads), size_of(payloads)
        return train

    # Trains

    def part(self, start: int, stop: int, spacing: float) -> Self:
        """The train of the packets from place `start` up to `stop`, that many seconds apart."""
        if stop - start == self.count and spacing == self.spacing:
            return self
        part = self.changed(self.header, self.to)
        part.first += start
        if stop - start < self.count:
            part.payloads = payloads = self.payloads[start:stop]
            part.count, part.size = stop - start, size_of(payloads)
        if self.stamps:
            part.sent_at = self.stamps[start]
            part.stamps = self.stamps[start:stop] if part.count > 1 else None
        part.spacing = spacing if part.count > 1 else 0.0
        return part

    def split(self) -> list[Self]:
        return [self.part(index, index + 1, 0.0) for index in range(self.count)]

    def leads(self, other: Packet) -> bool:
        """Whether `other` could follow this one in the same train."""
        return (
            other.first == self.first + self.count
            and (other.flow, other.group, other.header) == (self.flow, self.group, self.header)
            and (other.source, other.to, other.ttl) == (self.source, self.to, self.ttl)
            and self.count + other.count <= MAX_TRAIN
        )

    def joined(self, other: Packet) -> Self:
        """One train of this one's packets and then those of `other`, which it `leads`."""
        train = self.changed(self.header, self.to)
        train.payloads = (*self.payloads, *other.payloads)
        train.count += other.count
        train.size += other.size
        train.spacing = min(self.spacing, other.spacing)
        train.stamps = self.stamps or (self.sent_at,) * self.count
        train.stamps += other.stamps or (other.sent_at,) * other.count
        return train


class IpPacket(Packet):
    """Its payloads are whole IP packets from a host.

    Their TTL travels beside them, so that routers on the way need not touch their bytes. It is
    written back when they are delivered. A stream's may be held as `Segments`.
    """

    __slots__ = ("ttl",)
    ttl: int

    def __init__(self, *, ttl: int, **fields: Any) -> None:
        super().__init__(**fields)
        self.ttl = ttl

    def changed(self, header: Any, to: int | None) -> Self:
        copy = Packet.changed(self, header, to)
        copy.ttl = self.ttl
        return copy

    def aged(self) -> Self:
        """A copy with one router's hop taken off its TTL."""
        copy = self.changed(self.header, self.to)
        copy.ttl -= 1
        return copy


class Probe(Packet):
    """It only asks where a packet would go, as the `tree` command does. It never crosses a link.

    It has nothing to do with the probes by which an adjacency looks for its neighbour.
    """

    __slots__ = ()
    probe = True
