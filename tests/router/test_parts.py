"""The router's small parts, each against a plain model."""

import itertools
import random
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from router.links import wire
from router.links.reliable import WINDOW_SEGMENTS, ReliableStream
from router.multicast import duplicates
from router.protocols.grafting import credit

quick = settings(derandomize=True, max_examples=100, deadline=None, database=None)


@quick
@given(st.lists(st.tuples(st.integers(0, 300), st.integers(1, 20)), max_size=40))
def test_seen_is_a_set(trains):
    window, model = duplicates.DuplicateWindow(), set()
    for first, count in trains:
        numbers = range(first, first + count)
        if count > 1 and window.is_mixed(first, count):
            fresh = [window.admit(number, 1) for number in numbers]
        else:
            fresh = [window.admit(first, count)] * count
        assert fresh == [number not in model for number in numbers]
        model.update(numbers)


def test_seen_forgets_what_is_older_than_its_window():
    window = duplicates.DuplicateWindow()
    assert window.admit(10**15, 1)
    assert window.holes.bit_length() <= duplicates.WINDOW
    assert window.admit(10**15 - duplicates.WINDOW + 1, 1)
    assert not window.admit(10**15 - duplicates.WINDOW, 1)


@pytest.mark.parametrize("ways", range(1, 40))
def test_credit_is_conserved(ways):
    shares = credit.split(3, ways)
    assert sum(Fraction(1, 2**share) for share in shares) == Fraction(1, 8)
    returned = credit.Credit()
    assert [returned.add(share - 3) for share in shares] == [False] * (ways - 1) + [True]


@pytest.mark.parametrize("seed", range(20))
def test_channel_survives_loss_reordering_and_duplication(seed):
    rng = random.Random(seed)
    room = rng.choice([40, 1400])
    sender, receiver = ReliableStream(room), ReliableStream(room)
    messages = [rng.randbytes(rng.choice([1, 30, 35, 5000])) for _ in range(40)]
    sender.waiting.extend(messages)
    received = []
    while sender.waiting or sender.unacknowledged:
        sender.cut()
        assert len(sender.unacknowledged) <= WINDOW_SEGMENTS
        for segment in rng.choices(sender.unacknowledged, k=len(sender.unacknowledged)):
            datagram = wire.encode_control(wire.ControlFrame(1 << 61, 1 << 61, 0, *segment[:3]))
            assert len(datagram) <= room + wire.FRAME_OVERHEAD
            received += receiver.accept(wire.decode(datagram))
        sender.acknowledge(receiver.expected)
    assert received == messages


def test_a_packet_is_passed_on_in_the_bytes_that_it_came_in():
    datagram = wire.Packet(1, 0, 2, 3, 0.5, None, (b"a", b"b")).encode()
    packet = wire.decode(datagram)
    assert packet.encode() is datagram
    assert [(p.first, p.payloads) for p in packet.split()] == [(3, (b"a",)), (4, (b"b",))]


def test_every_truncation_and_other_version_is_malformed():
    frames = [
        wire.encode_hello(5, 6, True),
        wire.encode_control(wire.ControlFrame(5, 6, 0, 0, (b"xy",), False)),
        wire.Packet(1, 0, 2, 3, 0.5, None, (b"abc",)).encode(),
        wire.encode_bundle([b"a", b"b"]),
    ]
    for frame in frames:
        wire.decode(frame)
        cuts = (frame[:length] for length in range(len(frame)))
        for bad in itertools.chain(cuts, [frame + b"\0", frame[:1] + b"\x01" + frame[2:]]):
            with pytest.raises(wire.Malformed):
                wire.decode(bad)


@pytest.mark.parametrize(
    "frame", [(2, 0, 5, 6, True), (2, 1, 5, 6, 0, 0, (b"x",), False), (2, 3, (b"x",))]
)
def test_a_float_cannot_stand_for_a_whole_number_in_a_control_frame(frame):
    wire.decode(wire.pack(frame))
    for place in (place for place, field in enumerate(frame) if type(field) is int):
        with pytest.raises(wire.Malformed):
            wire.decode(wire.pack((*frame[:place], float(frame[place]), *frame[place + 1 :])))
