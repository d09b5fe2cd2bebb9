"""Which frames of an unpaced send are sent again."""

from router.runtime.resending import FrameLog, Window
from tests.packets import packet_of


def packet(number):
    return packet_of(b"x", first=number)


def resent(frames, receipts):
    return [each.first for _, _, each in frames.missing(receipts)]


def test_a_frame_sent_after_the_receipts_were_taken_is_not_missing():
    frames = FrameLog(Window(1, 0, 1, 0, b"x"))
    frames.sent(0, 1, packet(0))
    frames.sent(0, 1, packet(1))
    frames.arrived(0, 1, packet(1))
    receipts = frames.receipts()
    frames.sent(1, 2, packet(0))
    assert resent(frames, receipts) == [0]


def test_frames_that_came_before_their_window_was_announced_are_kept():
    frames = FrameLog(Window(1, 0, 1, 0, b"x"))
    frames.sent(0, 1, packet(4))
    frames.sent(0, 1, packet(5))
    frames.forget_before(5)
    assert resent(frames, frames.receipts()) == [5]
