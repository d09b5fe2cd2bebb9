"""Encoding and decoding datagrams, and refusing those that are malformed."""

import itertools

import pytest

from router.links import wire
from tests.packets import packet_of


def test_a_packet_is_passed_on_in_the_bytes_that_it_came_in():
    datagram = wire.encode_packet(packet_of(b"a", b"b", first=3))
    packet = wire.decode(datagram)
    assert wire.encode_packet(packet) is datagram
    assert [(p.first, p.payloads) for p in packet.split()] == [(3, (b"a",)), (4, (b"b",))]


def test_every_truncation_and_other_version_is_malformed():
    frames = [
        wire.encode_hello(5, 6, True),
        wire.encode_control(wire.ControlFrame(5, 6, 0, 0, (b"xy",), False)),
        wire.encode_packet(packet_of(b"abc")),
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
