"""IP packets as bytes. The short cut for a stream must agree with reading each packet in full."""

import random

import pytest

from router.hosts import families
from router.links.wire import Malformed
from router.routing.addresses import automatic_number, is_automatic, is_automatic_source_specific
from tests.router.hosts import packets


@pytest.mark.parametrize(("source", "to"), [(1, 2), (1 << 100, 2 << 100)], ids=["ipv4", "ipv6"])
def test_runs_hold_exactly_the_packets_that_can_be_read(source, to):
    rng, family, longest = random.Random(1), families.of_address(to), 0
    good = packets.packet(source, to, packets.UDP, bytes(30))
    for _ in range(1000):
        batch = [
            rng.choice([good, good, good + b"pad", packets.damaged(rng, good)]) for _ in range(6)
        ]
        expected, refused = [], []
        for packet in batch:
            try:
                header = family.read(packet)
            except Malformed:
                continue
            expected.append((header.ttl, header.source, header.destination, packet[: header.total]))
        runs = families.runs(family, batch, lambda refused=refused: refused.append(1))
        assert [(h.ttl, h.source, h.destination, p) for h, run in runs for p in run] == expected
        assert len(refused) == len(batch) - len(expected)
        longest = max([longest, *(len(run) for _, run in runs)])
    assert longest == 6


def test_a_new_ttl_keeps_the_checksum_right():
    rng = random.Random(0)
    for _ in range(5000):
        packet = packets.packet(
            rng.getrandbits(32), rng.getrandbits(32), 17, b"x", rng.randrange(256)
        )
        header = families.with_ttl(packet, ttl := rng.randrange(256))[:20]
        assert (header[8], packets.word_sum(header)) == (ttl, 0xFFFF)


def test_only_the_first_fragment_has_the_options_that_are_not_copied():
    record_route, alert = b"\x07\x07\x04" + bytes(4), b"\x94\x04\0\0"
    packet = packets.packet(1, 2, 17, bytes(1000), options=record_route + b"\1" + alert)
    first, second = families.IPV4.fragments(packet, 576).values()
    assert (first[20:32], len(first)) == (packet[20:32], 576)
    assert (second[0], second[20:24], packets.word_sum(second[:24])) == (0x46, alert, 0xFFFF)
    assert len(first) - 32 + len(second) - 24 == 1000


def test_a_groups_number_tells_whether_it_is_source_specific():
    rng = random.Random(0)
    for prefix, is_specific in {0xFF05_0000: False, 0xFF3E_0000: True, 0xFF3E_0030: False}.items():
        numbers = {automatic_number(prefix << 96 | rng.getrandbits(96)) for _ in range(1000)}
        assert len(numbers) == 1000
        assert {(is_automatic(n), is_automatic_source_specific(n)) for n in numbers} == {
            (True, is_specific)
        }
