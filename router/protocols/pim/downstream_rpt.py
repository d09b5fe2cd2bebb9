"""Which neighbours have pruned one sender off the shared tree: RFC 7761, figure 4.

Each Join(*,G) message repeats every prune that still holds. So a prune that the message leaves out
is cancelled; the PRUNE_TMP state marks it until the end of the message.
"""

import enum
from collections.abc import Callable

from router import Protocol
from router.protocols.pim.common import Countdowns
from router.protocols.pim.downstream import HOLDTIME


class DownstreamRptState(enum.Enum):
    NO_INFO = enum.auto()
    PRUNE = enum.auto()
    PRUNE_TMP = enum.auto()


class DownstreamRptEvent(enum.Enum):
    JOIN_SHARED = enum.auto()
    JOIN = enum.auto()
    PRUNE = enum.auto()
    END_OF_MESSAGE = enum.auto()
    EXPIRY = enum.auto()
    LINK_DOWN = enum.auto()


class DownstreamRpt:
    def __init__(self, pim: Protocol, on_expiry: Callable[[], None]) -> None:
        self._on_expiry = on_expiry
        self.pruned: dict[int, DownstreamRptState] = {}
        self._expiry = Countdowns(pim, self._expire)

    def on(self, event: DownstreamRptEvent, neighbor: int) -> None:
        match self.pruned.get(neighbor, DownstreamRptState.NO_INFO), event:
            case DownstreamRptState.NO_INFO, DownstreamRptEvent.PRUNE:
                self._hold(neighbor)
            case DownstreamRptState.PRUNE, DownstreamRptEvent.JOIN_SHARED:
                self.pruned[neighbor] = DownstreamRptState.PRUNE_TMP
            case (
                DownstreamRptState.PRUNE,
                DownstreamRptEvent.JOIN | DownstreamRptEvent.EXPIRY | DownstreamRptEvent.LINK_DOWN,
            ):
                self._forget(neighbor)
            case DownstreamRptState.PRUNE | DownstreamRptState.PRUNE_TMP, DownstreamRptEvent.PRUNE:
                self._hold(neighbor)
            case DownstreamRptState.PRUNE_TMP, DownstreamRptEvent.END_OF_MESSAGE:
                self._forget(neighbor)

    def _hold(self, neighbor: int) -> None:
        self.pruned[neighbor] = DownstreamRptState.PRUNE
        self._expiry.start(neighbor, HOLDTIME)

    def _forget(self, neighbor: int) -> None:
        del self.pruned[neighbor]
        self._expiry.cancel(neighbor)

    def _expire(self, neighbor: int) -> None:
        self.on(DownstreamRptEvent.EXPIRY, neighbor)
        self._on_expiry()
