"""Which neighbours have joined a tree: RFC 7761, figures 2 and 3, for (*,G) and (S,G) alike.

A neighbour is in the Join state while it has an expiry timer here, and otherwise in NoInfo.
"""

import enum
from collections.abc import Callable

from router import Protocol
from router.protocols.pim.common import Countdowns

HOLDTIME = 210


class DownstreamEvent(enum.Enum):
    JOIN = enum.auto()
    PRUNE = enum.auto()
    EXPIRY = enum.auto()
    LINK_DOWN = enum.auto()


class Downstream:
    def __init__(self, pim: Protocol, on_expiry: Callable[[], None]) -> None:
        self._on_expiry = on_expiry
        self.joined = Countdowns(pim, self._expire)

    def on(self, event: DownstreamEvent, neighbor: int) -> None:
        match neighbor in self.joined, event:
            case _, DownstreamEvent.JOIN:
                self.joined.start(neighbor, HOLDTIME)
            case True, DownstreamEvent.PRUNE | DownstreamEvent.EXPIRY | DownstreamEvent.LINK_DOWN:
                self.joined.cancel(neighbor)

    def _expire(self, neighbor: int) -> None:
        self.on(DownstreamEvent.EXPIRY, neighbor)
        self._on_expiry()
