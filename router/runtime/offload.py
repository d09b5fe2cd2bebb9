"""The virtio header, by which a host's kernel and its port leave work for each other.

It comes before each frame. It may say that a checksum is unfinished, and that the frame is to be
cut into segments of some size. Such a frame becomes `Segments` (links/segments.py), and so does a
run of UDP datagrams whose headers differ in nothing but their numbers and checksums.
"""

import struct
from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter

from router.hosts import families
from router.links.segments import CHECKSUM_AT, TCP, UDP, Segments, finished
from router.links.wire import MAX_DATAGRAM, train_bytes

ETHERNET_HEADER = 14
MOST_SEGMENTS = 64  # That the kernel takes in one frame of UDP.


_HEADER = struct.Struct("=BBHHHH")
NO_OFFLOAD = bytes(_HEADER.size)
_NEEDS_CHECKSUM = 1
_TCP_OVER_IPV4, _TCP_OVER_IPV6, _UDP = 1, 4, 5
_TRAIN_BYTES = train_bytes(MAX_DATAGRAM) - 48  # Of data, beside the longest headers of a run.
_BODY_AT = _HEADER.size + ETHERNET_HEADER
# For each version of IP: what a run of frames has in common, and where IP names its protocol.
_LIKENESS = {
    families.IPV4.ethertype: (struct.Struct(f"{_BODY_AT + 4}s2x4s2x14s"), 9),
    families.IPV6.ethertype: (struct.Struct(f"{_BODY_AT + 46}s"), 6),
}

Batch = tuple[bytes, Sequence[bytes]]  # An Ethernet header, and the bodies of frames that have it.


def batches_in(frames: list[memoryview]) -> list[Batch]:
    """The packets that frames with a virtio header stand for."""
    if len(frames) == 1:
        return [(bytes(frames[0][_HEADER.size : _BODY_AT]), _packets_in(frames[0]))]
    batches: list[Batch] = []
    for alike in _runs(frames):
        ethernet = bytes(alike[0][_HEADER.size : _BODY_AT])
        joined = _joined(ethernet, alike) if len(alike) > 1 else None
        for bodies in map(_packets_in, alike) if joined is None else [joined]:
            last = batches[-1][1] if batches and batches[-1][0] == ethernet else None
            if type(last) is list and type(bodies) is list:
                last += bodies
            else:
                batches.append((ethernet, bodies))
    return batches


def _runs(frames: list[memoryview]) -> list[list[memoryview]]:
    """Only the family of the first frame is looked for."""
    ethertype = _ethertype(frames[0]) if frames else b""
    if (
        ethertype in _LIKENESS
        and min(map(len, frames)) >= (likeness := _LIKENESS[ethertype][0]).size
    ):
        runs = [list(alike) for _, alike in groupby(frames, likeness.unpack_from)]
        if all(_ethertype(run[0]) == ethertype for run in runs if len(run) > 1):
            headers = families.BY_ETHERTYPE[ethertype].header_size + 8
            return [part for run in runs for part in _fitting(run, headers)]
    return [[frame] for frame in frames]


def _fitting(run: list[memoryview], headers: int) -> list[list[memoryview]]:
    """The run in parts that each make one train, and so also fit in one IP packet."""
    most = max(1, _TRAIN_BYTES // max(1, len(run[0]) - _BODY_AT - headers))
    return [run[at : at + most] for at in range(0, len(run), most)]


def _ethertype(frame: memoryview) -> bytes:
    return bytes(frame[_BODY_AT - 2 : _BODY_AT])


def _joined(ethernet: bytes, alike: list[memoryview]) -> Segments | None:
    """Only datagrams whose checksums the kernel has left unfinished are joined."""
    first, start = alike[0], families.BY_ETHERTYPE[ethernet[12:]].header_size
    flags, segmentation, _, _, *checksum_at = _HEADER.unpack_from(first)
    is_udp = first[_BODY_AT + _LIKENESS[ethernet[12:]][1]] == UDP
    is_plain = (flags, segmentation, checksum_at) == (
        _NEEDS_CHECKSUM,
        0,
        [ETHERNET_HEADER + start, CHECKSUM_AT[UDP]],
    )
    end = _BODY_AT + start + 8
    if not (is_udp and is_plain and len(first) > end and len({*map(len, alike)}) == 1):
        return None
    data = b"".join(map(itemgetter(slice(end, None)), alike))
    return Segments(bytes(first[_BODY_AT:end]), UDP, start, memoryview(data), len(first) - end)


def _packets_in(frame: memoryview) -> Sequence[bytes]:
    flags, segmentation, _, size, start, offset = _HEADER.unpack_from(frame)
    body, start = bytes(frame[_BODY_AT:]), start - ETHERNET_HEADER
    if not segmentation:
        return [finished(body, start, offset) if flags & _NEEDS_CHECKSUM else body]
    protocol = UDP if segmentation == _UDP else TCP
    end = start + (
        8 if protocol == UDP else int.from_bytes(body[start + 12 : start + 13]) >> 4 << 2
    )
    segments = Segments(body[:end], protocol, start, memoryview(body)[end:], size)
    if not segments.is_sound:
        return [b""]  # That counts as malformed.
    return segments if segments.length > 1 else list(segments)


def sendable(segments: Segments) -> list[Sequence[bytes]]:
    """The packets in parts that the kernel takes as one frame each."""
    if segments.length <= MOST_SEGMENTS:
        return [segments]
    return [segments[at : at + MOST_SEGMENTS] for at in range(0, segments.length, MOST_SEGMENTS)]


def frame_of(ethernet: bytes, segments: Segments, ttl: int | None) -> list[bytes | memoryview]:
    """The pieces of the one frame that stands for them."""
    headers = segments.offload_headers()
    kind = (
        _UDP if segments.protocol == UDP else _TCP_OVER_IPV6 if segments.is_ipv6 else _TCP_OVER_IPV4
    )
    ends = ETHERNET_HEADER + len(headers), segments.size, ETHERNET_HEADER + segments.transport_at
    virtio = _HEADER.pack(_NEEDS_CHECKSUM, kind, *ends, CHECKSUM_AT[segments.protocol])
    return [
        virtio,
        ethernet,
        headers if ttl is None else families.with_ttl(headers, ttl),
        segments.data,
    ]
