"""Which interfaces have joined a tree: RFC 7761, figures 2 and 3, for (*,G) and (S,G) alike.

The RFC lets the join of a lost neighbour expire. Here it ends sooner. A router does not know who
on a LAN still needs its packets, since joins are suppressed. So it sends a PruneEcho and waits, and
any router that does need them overrides that.
"""

import enum
from collections.abc import Callable

from router import Protocol
from router.protocols.pim.common import JOIN_PRUNE_OVERRIDE_INTERVAL, Countdowns, can_be_overridden
from router.protocols.pim.messages import JoinPrune, Listed

HOLDTIME = 210


class DownstreamState(enum.Enum):
    NO_INFO = enum.auto()
    JOIN = enum.auto()
    PRUNE_PENDING = enum.auto()


class DownstreamEvent(enum.Enum):
    JOIN = enum.auto()
    PRUNE = enum.auto()
    PRUNE_PENDING_TIMER = enum.auto()
    EXPIRY = enum.auto()
    NEIGHBOR_LOST = enum.auto()
    LAST_NEIGHBOR_LOST = enum.auto()


class Downstream:
    def __init__(
        self, pim: Protocol, tree: Callable[[], Listed], on_timer: Callable[[], None]
    ) -> None:
        self._pim, self._tree, self._on_timer = pim, tree, on_timer
        # The expiry timers. Their keys are the RFC's joins(*,G) or joins(S,G).
        self.joined = Countdowns(pim, lambda i: self._expire(DownstreamEvent.EXPIRY, i))
        self._pending = Countdowns(
            pim, lambda i: self._expire(DownstreamEvent.PRUNE_PENDING_TIMER, i), foreground=True
        )

    def state(self, interface: int) -> DownstreamState:
        if interface in self._pending:
            return DownstreamState.PRUNE_PENDING
        return DownstreamState.JOIN if interface in self.joined else DownstreamState.NO_INFO

    def on(self, event: DownstreamEvent, interface: int) -> None:
        match self.state(interface), event:
            case _, DownstreamEvent.JOIN:
                self.joined.start(interface, HOLDTIME)
                self._pending.cancel(interface)
            case DownstreamState.JOIN, DownstreamEvent.PRUNE:
                if can_be_overridden(self._pim, interface):
                    self._pending.start(interface, JOIN_PRUNE_OVERRIDE_INTERVAL)
                else:
                    self._forget(interface)
            case DownstreamState.PRUNE_PENDING, DownstreamEvent.PRUNE_PENDING_TIMER:
                self._forget(interface)
                self._echo(interface)
            case _, DownstreamEvent.EXPIRY | DownstreamEvent.LAST_NEIGHBOR_LOST:
                self._forget(interface)
            case DownstreamState.JOIN, DownstreamEvent.NEIGHBOR_LOST:
                self._pending.start(interface, JOIN_PRUNE_OVERRIDE_INTERVAL)
                self._echo(interface)

    def deadlines(self) -> list[float]:
        """When each interface will leave the tree, unless a join comes."""
        return [self._pending.get(i, timer).deadline for i, timer in self.joined.items()]

    def _forget(self, interface: int) -> None:
        self.joined.cancel(interface)
        self._pending.cancel(interface)

    def _echo(self, lan: int) -> None:
        self._pim.router.send_on(lan, JoinPrune((), (self._tree(),), self._pim.me))

    def _expire(self, event: DownstreamEvent, interface: int) -> None:
        self.on(event, interface)
        self._on_timer()
