"""A reliable, ordered stream of messages to one neighbour, for the life of one session.

Messages are packed into numbered segments that fit a datagram; a long message spans several.
Acknowledgements are cumulative, and a window bounds what is on its way. session.py has the timers.
"""

from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

from router.links.wire import ControlFrame, Malformed

WINDOW_SEGMENTS = 64
WINDOW_BYTES = 128 * 1024
MAX_MESSAGE = 4 * 1024 * 1024
_PIECE_OVERHEAD = 5


class Segment(NamedTuple):
    sequence: int
    pieces: tuple[bytes, ...]
    more: bool  # The last piece goes on in the next segment.
    size: int


class ReliableStream:
    __slots__ = (
        "_bytes_out",
        "_early",
        "_partial",
        "_room",
        "expected",
        "next_sequence",
        "unacknowledged",
        "waiting",
    )

    def __init__(self, room: int) -> None:
        self._room = room
        self.waiting: deque[bytes] = deque()
        self.unacknowledged: list[Segment] = []
        self.next_sequence = 0
        self._bytes_out = 0
        self.expected = 0
        self._early: dict[int, ControlFrame] = {}
        self._partial = bytearray()

    def cut(self) -> list[Segment]:
        """Turn waiting messages into as many new segments as the window allows."""
        waiting = self.waiting
        if len(waiting) == 1 and len(self.unacknowledged) < WINDOW_SEGMENTS:  # The usual case.
            size = len(waiting[0]) + _PIECE_OVERHEAD
            if size <= self._room and self._bytes_out < WINDOW_BYTES:
                segment = tuple.__new__(
                    Segment, (self.next_sequence, (waiting.pop(),), False, size)
                )
                self.next_sequence += 1
                self._bytes_out += size
                self.unacknowledged.append(segment)
                return [segment]
        segments = []
        while (
            waiting
            and len(self.unacknowledged) < WINDOW_SEGMENTS
            and self._bytes_out < WINDOW_BYTES
        ):
            pieces, room, more = [], self._room, False
            while waiting and room > _PIECE_OVERHEAD:
                piece = waiting.popleft()
                room -= _PIECE_OVERHEAD
                if len(piece) > room:
                    whole: Any = memoryview(piece)  # The links that send it share its bytes.
                    waiting.appendleft(whole[room:])
                    piece, more = whole[:room], True
                pieces.append(piece)
                room -= len(piece)
            segment = Segment(self.next_sequence, tuple(pieces), more, self._room - room)
            self.next_sequence += 1
            self._bytes_out += segment.size
            self.unacknowledged.append(segment)
            segments.append(segment)
        return segments

    def acknowledge(self, ack: int) -> bool:
        """Forget the segments before `ack`, and say whether there were any."""
        if ack > self.next_sequence:
            raise Malformed("acknowledges what was never sent")
        pending = self.unacknowledged
        progress = False
        while pending and pending[0].sequence < ack:
            self._bytes_out -= pending.pop(0).size
            progress = True
        return progress

    def accept(self, frame: ControlFrame) -> Sequence[bytes]:
        """The messages that this segment completes, in order."""
        if frame.sequence == self.expected and not (frame.more or self._partial or self._early):
            self.expected += 1  # The usual case.
            return frame.pieces
        if frame.sequence >= self.expected + WINDOW_SEGMENTS:
            raise Malformed("segment beyond the window")
        if frame.sequence >= self.expected:
            self._early[frame.sequence] = frame
        messages: list[bytes] = []
        while (segment := self._early.pop(self.expected, None)) is not None:
            self.expected += 1
            pieces = list(segment.pieces)
            tail = pieces.pop() if segment.more else b""
            if self._partial and pieces:
                pieces[0] = b"".join((self._partial, pieces[0]))
                self._partial = bytearray()
            if tail and len(self._partial) < MAX_MESSAGE:
                self._partial += tail
            messages += pieces
        return messages
