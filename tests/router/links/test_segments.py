"""A stream that is held with its headers once must stand for exactly its packets."""

import random
import struct

import pytest

from router.links import wire
from router.links.packet import IpPacket
from router.links.segments import TCP, UDP, Segments, largest_of, size_of
from tests.router.hosts import packets

ENDS = {4: (0x0A010002, 0x0A010102), 6: (0xFD << 120 | 1, 0xFD << 120 | 2)}
FIRST_NUMBER = (1 << 32) - 150  # TCP's sequence numbers wrap round.


def real_packet(version, protocol, data, offset, is_last):
    if protocol == UDP:
        message, at = struct.pack("!HHHH", 1, 2, 8 + len(data), 0) + data, 6
    else:
        number, flags = (FIRST_NUMBER + offset) % (1 << 32), 0x19 if is_last else 0x10
        message, at = struct.pack("!HHIIBBH4x", 1, 2, number, 9, 0x50, flags, 99) + data, 16
    covered = packets.packed(*ENDS[version]) + struct.pack("!HH", protocol, len(message))
    return packets.packet(*ENDS[version], protocol, packets.with_checksum(message, at, covered))


def stream(rng, version, protocol):
    """The same packets both ways."""
    size = rng.choice([1, 99, 100])
    data = rng.randbytes(rng.randint(size + 1, 9 * size))
    starts = range(0, len(data), size)
    real = [
        real_packet(version, protocol, data[at : at + size], at, at == starts[-1]) for at in starts
    ]
    if version == 4:  # The identification counts up.
        real = [
            packets.with_checksum(p[:4] + (7 + n).to_bytes(2) + p[6:10] + bytes(2) + p[12:20], 10)
            + p[20:]
            for n, p in enumerate(real)
        ]
    headers = real_packet(version, protocol, b"", 0, True)
    return real, Segments(headers, protocol, {4: 20, 6: 40}[version], memoryview(data), size)


def train(payloads):
    return IpPacket(group=1, source=2, flow=3, first=4, sent_at=5.0, payloads=payloads, ttl=6)


@pytest.mark.parametrize("protocol", [TCP, UDP])
@pytest.mark.parametrize("version", [4, 6])
def test_any_slice_has_the_real_packets_also_after_crossing_a_link(version, protocol):
    rng = random.Random(0)
    for _ in range(200):
        real, segments = stream(rng, version, protocol)
        for _ in range(2):
            start = rng.randrange(len(real))
            part = slice(start, rng.randint(start + 1, len(real)))
            real, segments = real[part], segments[part]
            arrived = wire.decode(wire.encode_packet(train(segments)))
            assert list(segments) == list(arrived.payloads) == real
            assert (segments[-1], arrived.count, arrived.ttl) == (real[-1], len(real), 6)
            assert arrived.size == size_of(segments) == sum(map(len, real))
            assert largest_of(segments) == max(map(len, real))


def test_a_damaged_datagram_is_refused_or_still_gives_packets():
    rng, refused = random.Random(0), 0
    for _ in range(5000):
        _, segments = stream(rng, rng.choice([4, 6]), rng.choice([TCP, UDP]))
        datagram = bytearray(wire.encode_packet(train(segments)))
        for _ in range(rng.randint(1, 3)):
            datagram[rng.randrange(min(110, len(datagram)))] = rng.choice(
                [0, 1, 255, rng.randrange(256)]
            )
        try:
            arrived = wire.decode(
                bytes(datagram[: rng.choice([None, rng.randrange(len(datagram))])])
            )
        except wire.Malformed:
            refused += 1
        else:
            assert sum(map(len, arrived.payloads)) == arrived.size
    assert 1000 < refused < 4500
