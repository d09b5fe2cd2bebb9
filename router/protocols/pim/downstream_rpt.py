"""Which interfaces have pruned one sender off the shared tree: RFC 7761, figure 4.

Each Join(*,G) message repeats every prune that still holds. So a prune that the message leaves out
is cancelled; the two TMP states mark it until the end of the message.
"""

import enum
from collections.abc import Callable

from router import Protocol
from router.protocols.pim.common import JOIN_PRUNE_OVERRIDE_INTERVAL, Countdowns, can_be_overridden
from router.protocols.pim.downstream import HOLDTIME


class DownstreamRptState(enum.Enum):
    NO_INFO = enum.auto()
    PRUNE = enum.auto()
    PRUNE_PENDING = enum.auto()
    PRUNE_TMP = enum.auto()
    PRUNE_PENDING_TMP = enum.auto()


class DownstreamRptEvent(enum.Enum):
    JOIN_SHARED = enum.auto()
    JOIN = enum.auto()
    PRUNE = enum.auto()
    END_OF_MESSAGE = enum.auto()
    PRUNE_PENDING_TIMER = enum.auto()
    EXPIRY = enum.auto()
    LAST_NEIGHBOR_LOST = enum.auto()


class DownstreamRpt:
    def __init__(self, pim: Protocol, on_timer: Callable[[], None]) -> None:
        self._pim, self._on_timer = pim, on_timer
        self.states: dict[int, DownstreamRptState] = {}
        self.expiry = Countdowns(pim, lambda i: self._expire(DownstreamRptEvent.EXPIRY, i))
        self._pending = Countdowns(
            pim, lambda i: self._expire(DownstreamRptEvent.PRUNE_PENDING_TIMER, i), foreground=True
        )

    def pruned(self) -> set[int]:
        """The RFC's prunes(S,G,rpt)."""
        return self.states.keys() - self._pending.keys()

    def on(self, event: DownstreamRptEvent, interface: int) -> None:
        match self.states.get(interface, DownstreamRptState.NO_INFO), event:
            case DownstreamRptState.NO_INFO, DownstreamRptEvent.PRUNE:
                if can_be_overridden(self._pim, interface):
                    self._hold(interface, DownstreamRptState.PRUNE_PENDING)
                    self._pending.start(interface, JOIN_PRUNE_OVERRIDE_INTERVAL)
                else:
                    self._hold(interface, DownstreamRptState.PRUNE)
            case DownstreamRptState.PRUNE, DownstreamRptEvent.JOIN_SHARED:
                self.states[interface] = DownstreamRptState.PRUNE_TMP
            case DownstreamRptState.PRUNE | DownstreamRptState.PRUNE_TMP, DownstreamRptEvent.PRUNE:
                self._hold(interface, DownstreamRptState.PRUNE)
            case DownstreamRptState.PRUNE_PENDING, DownstreamRptEvent.JOIN_SHARED:
                self.states[interface] = DownstreamRptState.PRUNE_PENDING_TMP
            case DownstreamRptState.PRUNE_PENDING, DownstreamRptEvent.PRUNE_PENDING_TIMER:
                self.states[interface] = DownstreamRptState.PRUNE
                self._pending.cancel(interface)
            case DownstreamRptState.PRUNE_PENDING_TMP, DownstreamRptEvent.PRUNE:
                self._hold(interface, DownstreamRptState.PRUNE_PENDING)
            case (
                DownstreamRptState.PRUNE_TMP | DownstreamRptState.PRUNE_PENDING_TMP,
                DownstreamRptEvent.END_OF_MESSAGE,
            ) | (
                DownstreamRptState.PRUNE | DownstreamRptState.PRUNE_PENDING,
                DownstreamRptEvent.JOIN
                | DownstreamRptEvent.EXPIRY
                | DownstreamRptEvent.LAST_NEIGHBOR_LOST,
            ):
                del self.states[interface]
                self.expiry.cancel(interface)
                self._pending.cancel(interface)

    def _hold(self, interface: int, state: DownstreamRptState) -> None:
        self.states[interface] = state
        self.expiry.start(interface, HOLDTIME)

    def _expire(self, event: DownstreamRptEvent, interface: int) -> None:
        self.on(event, interface)
        self._on_timer()
