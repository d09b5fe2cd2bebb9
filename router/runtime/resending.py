"""Sending again the data frames that a full socket turned away, during a send with no rate.

Such a send promises to lose nothing to the machine, however little room the kernel gives a socket
(controller/traffic/flow.py has the whole method). While it lasts, each process logs the frames that
it puts into sockets and those that it takes out. If the totals differ, the controller gathers every
process's receipts and hands them to all. Each then sends again its frames that have no receipt.

This repairs the emulator's own transport, not the emulated network: a frame is logged only after
its link's loss and queue have let it through. The meters know nothing of it.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import takewhile
from typing import Any, NamedTuple

from router.links.packet import Packet
from router.links.wire import pack

# Tail, head, and the packet's first, count, sent_at, header and to.
_Frame = tuple[int, int, int, int, float, Any, int | None]


class Window(NamedTuple):
    """The packets that are sent together, from number `first` on. All have the same payload."""

    group: int
    source: int
    flow: int
    first: int
    payload: bytes


class FrameLog:
    """One flow's frames, in one process."""

    def __init__(self, window: Window) -> None:
        self._window = window
        self._sent: list[_Frame] = []
        self._arrived: list[_Frame] = []
        self._sent_before_receipts: list[_Frame] = []

    def forget_before(self, first: int) -> None:
        """A new window begins there. Its first frames may have come before this news of it."""
        for frames in self._sent, self._arrived:
            while_new = takewhile(lambda frame: frame[2] >= first, reversed(frames))
            frames[:] = list(while_new)[::-1]

    def sent(self, tail: int, head: int, p: Packet) -> None:
        self._sent.append((tail, head, p.first, p.count, p.sent_at, p.header, p.to))

    def arrived(self, tail: int, head: int, p: Packet) -> None:
        self._arrived.append((tail, head, p.first, p.count, p.sent_at, p.header, p.to))

    def receipts(self) -> list[bytes]:
        self._sent_before_receipts = self._sent[:]  # A later frame can have no receipt yet.
        return [pack(frame) for frame in self._arrived]

    def missing(self, receipts: Iterable[bytes]) -> Iterator[tuple[int, int, Packet]]:
        """The frames that have no receipt, each after the tail and head of its link."""
        unclaimed, window = Counter(receipts), self._window
        for frame in self._sent_before_receipts:
            unclaimed[key := pack(frame)] -= 1
            if unclaimed[key] < 0:
                tail, head, first, count, sent_at, header, to = frame
                packet = Packet(
                    group=window.group,
                    source=window.source,
                    flow=window.flow,
                    first=first,
                    sent_at=sent_at,
                    payloads=(window.payload,) * count,
                    header=header,
                    to=to,
                )
                yield tail, head, packet
