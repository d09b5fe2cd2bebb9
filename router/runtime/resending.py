"""Which data frames went into sockets, and which came out, during an unpaced send.

That send promises to lose nothing, whatever room the kernel has. So a frame that a full socket
turned away is sent again. Every packet has the same payload, which need not be kept.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import takewhile
from typing import Any

from router.links.wire import Packet, pack

_Frame = tuple[int, int, int, int, float, Any, int | None]  # Tail, head, and the packet's fields.


class FrameLog:
    def __init__(self, like: Packet) -> None:
        self._like = like
        self._sent: list[_Frame] = []
        self._arrived: list[_Frame] = []
        self._overdue: list[_Frame] = []

    def forget_before(self, first: int) -> None:
        """Frames of the window that begins there may have come already."""
        for frames in self._sent, self._arrived:
            while_new = takewhile(lambda frame: frame[2] >= first, reversed(frames))
            frames[:] = list(while_new)[::-1]

    def sent(self, tail: int, head: int, p: Packet) -> None:
        self._sent.append((tail, head, p.first, p.count, p.sent_at, p.header, p.to))

    def arrived(self, tail: int, head: int, p: Packet) -> None:
        self._arrived.append((tail, head, p.first, p.count, p.sent_at, p.header, p.to))

    def receipts(self) -> list[bytes]:
        self._overdue = self._sent[:]  # What is sent from now on can have no receipt yet.
        return [pack(frame) for frame in self._arrived]

    def missing(self, receipts: Iterable[bytes]) -> Iterator[tuple[int, int, Packet]]:
        unclaimed, like = Counter(receipts), self._like
        for frame in self._overdue:
            unclaimed[key := pack(frame)] -= 1
            if unclaimed[key] < 0:
                tail, head, first, count, sent_at, header, to = frame
                place = like.group, like.source, like.flow, first, sent_at
                yield tail, head, Packet(*place, header, like.payloads * count, to)
