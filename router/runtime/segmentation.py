"""Joins a stream's packets into one large frame, which the kernel cuts up again for the host.

This is the segmentation offload of a virtual network card. The frame starts with a virtio header
that gives the size of the segments, and has the IP and transport headers once. The kernel copies
those to each segment, counts on the IPv4 identification and TCP's sequence number, and works out
the checksums. So packets are joined only if their headers differ in nothing else.
"""

import functools
import struct
from collections.abc import Callable, Container, Iterator
from itertools import groupby
from operator import itemgetter

from router.hosts.families import IPV4
from router.hosts.ip import TCP, UDP, Family, checksum
from router.links.wire import Malformed

PROTOCOLS = TCP, UDP
FEWEST, MOST = 3, 64  # Segments.
LARGEST = 65_000  # Bytes.

_VIRTIO_HEADER = struct.Struct("=BBHHHH")
NO_OFFLOAD = bytes(_VIRTIO_HEADER.size)
_NEEDS_CHECKSUM = 1
_TCP_OVER_IPV4, _TCP_OVER_IPV6, _UDP = 1, 4, 5
_CHECKSUM_AT = {TCP: 16, UDP: 6}
_ONLY_ACK = 0x10


def join(
    family: Family,
    ethernet: bytes,
    packets: list[bytes],
    ttl: int | None,
    protocols: Container[int],
) -> Iterator[tuple[list[bytes], bytes | None]]:
    """The packets in parts, each with the frame that stands for it if it can have one."""
    first, start = packets[0], family.header_size
    protocol = first[family.protocol_at] if len(first) >= start + 20 else None
    if protocol is None or protocol not in protocols:
        yield packets, None
        return
    end = start + (8 if protocol == UDP else first[start + 12] >> 4 << 2)
    for _, grouped in groupby(packets, _likeness(family, protocol, end)):
        alike = list(grouped)
        most = min(MOST, LARGEST // max(1, len(alike[0])))
        for at in range(0, len(alike), most):
            part = alike[at : at + most]
            can_join = len(part) >= FEWEST and _is_a_stream(family, protocol, end, part)
            yield part, _joined(family, ethernet, end, part, ttl) if can_join else None


@functools.cache
def _likeness(family: Family, protocol: int, end: int) -> Callable[[bytes], object]:
    """Takes from a packet the parts of its headers that the kernel will copy."""
    start = family.header_size
    outer = [slice(4), slice(6, 10)] if family is IPV4 else [slice(8)]
    if protocol == UDP:
        return itemgetter(*outer, slice(family.addresses.start, start + 6))
    ends_and_ports = slice(family.addresses.start, start + 4)
    return itemgetter(*outer, ends_and_ports, slice(start + 8, start + 16), slice(start + 18, end))


def _is_a_stream(family: Family, protocol: int, end: int, packets: list[bytes]) -> bool:
    first, start = packets[0], family.header_size
    try:
        header = family.read(first)
    except Malformed:
        return False
    size = header.total - end
    if (header.length, header.protocol) != (start, protocol) or header.is_fragment or size <= 0:
        return False
    if protocol == UDP:
        return int.from_bytes(first[start + 4 : start + 6]) == 8 + size
    if end < start + 20 or first[start + 12 : start + 14] != bytes([end - start << 2, _ONLY_ACK]):
        return False
    numbers = b"".join(map(itemgetter(slice(start + 4, start + 8)), packets))
    sequence = struct.unpack(f"!{len(packets)}I", numbers)
    return sequence == tuple(range(sequence[0], sequence[0] + size * len(packets), size))


def _joined(
    family: Family, ethernet: bytes, end: int, packets: list[bytes], ttl: int | None
) -> bytes:
    first, start = packets[0], family.header_size
    protocol, size = first[family.protocol_at], len(first) - end
    length = end - start + size * len(packets)
    outer = first[:start] if ttl is None else family.with_ttl(first[:start], ttl)
    inner, at = bytearray(first[start:end]), _CHECKSUM_AT[protocol]
    # The kernel wants the sum of the pseudo-header here, and adds the rest.
    partial = 0xFFFF - checksum(family.pseudo_header(*family.ends_of(first), protocol, length))
    inner[at : at + 2] = partial.to_bytes(2)
    kind = _TCP_OVER_IPV4 if family is IPV4 else _TCP_OVER_IPV6
    if protocol == UDP:
        kind, inner[4:6] = _UDP, length.to_bytes(2)
    before = len(ethernet)
    virtio = _VIRTIO_HEADER.pack(_NEEDS_CHECKSUM, kind, before + end, size, before + start, at)
    headers = virtio, ethernet, family.with_total(outer, start + length), inner
    return b"".join([*headers, *map(itemgetter(slice(end, None)), packets)])
