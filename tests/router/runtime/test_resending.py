"""Which frames of an unpaced send are sent again."""

from router.links.wire import Packet
from router.runtime.resending import FrameLog


def packet(number):
    return Packet(1, 0, 1, number, 0.0, None, (b"x",))


def resent(frames, receipts):
    return [each.first for _, _, each in frames.missing(receipts)]


def test_a_frame_sent_after_the_receipts_were_taken_is_not_missing():
    frames = FrameLog(packet(0))
    frames.sent(0, 1, packet(0))
    frames.sent(0, 1, packet(1))
    frames.arrived(0, 1, packet(1))
    receipts = frames.receipts()
    frames.sent(1, 2, packet(0))
    assert resent(frames, receipts) == [0]


def test_frames_that_came_before_their_window_was_announced_are_kept():
    frames = FrameLog(packet(0))
    frames.sent(0, 1, packet(4))
    frames.sent(0, 1, packet(5))
    frames.forget_before(5)
    assert resent(frames, frames.receipts()) == [5]
