"""The reliable stream delivers every message once and in order, over a link that does not."""

import random

import pytest

from router.links import wire
from router.links.reliable import WINDOW_SEGMENTS, ReliableStream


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
