"""Which neighbours have pruned a sender's flood: RFC 3973, section 4.4.2.

A neighbour is in the Pruned state while it has a prune timer here, and otherwise in NoInfo.
"""

import enum
from collections.abc import Callable

from router import Protocol
from router.protocols.pim.common import Countdowns
from router.protocols.pim.messages import GraftAck

PRUNE_HOLDTIME = 210


class DenseDownstreamEvent(enum.Enum):
    PRUNE = enum.auto()
    JOIN = enum.auto()
    GRAFT = enum.auto()
    EXPIRY = enum.auto()
    BECAME_UPSTREAM = enum.auto()
    REFRESH_SENT = enum.auto()
    LINK_DOWN = enum.auto()


class DenseDownstream:
    def __init__(self, pim: Protocol, source: int, on_expiry: Callable[[], None]) -> None:
        self._pim, self._source, self._on_expiry = pim, source, on_expiry
        self.pruned = Countdowns(pim, self._expire)

    def on(self, event: DenseDownstreamEvent, neighbor: int) -> None:
        match event, neighbor in self.pruned:
            case (DenseDownstreamEvent.PRUNE, _) | (DenseDownstreamEvent.REFRESH_SENT, True):
                self.pruned.start(neighbor, PRUNE_HOLDTIME)
            case DenseDownstreamEvent.GRAFT, _:
                self.on(DenseDownstreamEvent.JOIN, neighbor)
                self._pim.send(neighbor, GraftAck(self._source))
            case (
                DenseDownstreamEvent.JOIN
                | DenseDownstreamEvent.EXPIRY
                | DenseDownstreamEvent.BECAME_UPSTREAM
                | DenseDownstreamEvent.LINK_DOWN,
                True,
            ):
                self.pruned.cancel(neighbor)

    def _expire(self, neighbor: int) -> None:
        self.on(DenseDownstreamEvent.EXPIRY, neighbor)
        self._on_expiry()
