"""Which interfaces have pruned a sender's flood: RFC 3973, section 4.4.2.

The RFC's timers deal with neighbours that come and go. Here they are events. A new neighbour on a
LAN knows of no prune and so could not graft, so the flood resumes. A lost one may have been the
only one to override a prune, so the router sends a PruneEcho and waits.
"""

import enum
from collections.abc import Callable

from router import Protocol
from router.protocols.pim.common import JOIN_PRUNE_OVERRIDE_INTERVAL, Countdowns, can_be_overridden
from router.protocols.pim.messages import DensePrune

PRUNE_HOLDTIME = 210


class DenseDownstreamState(enum.Enum):
    NO_INFO = enum.auto()
    PRUNE_PENDING = enum.auto()
    PRUNED = enum.auto()


class DenseDownstreamEvent(enum.Enum):
    PRUNE = enum.auto()
    JOIN = enum.auto()  # Or a graft, which the caller acknowledges.
    PRUNE_PENDING_TIMER = enum.auto()
    EXPIRY = enum.auto()
    BECAME_UPSTREAM = enum.auto()
    REFRESH_SENT = enum.auto()
    NEW_NEIGHBOR = enum.auto()
    NEIGHBOR_LOST = enum.auto()
    LAST_NEIGHBOR_LOST = enum.auto()


class DenseDownstream:
    def __init__(self, pim: Protocol, source: int, on_timer: Callable[[], None]) -> None:
        self._pim, self._source, self._on_timer = pim, source, on_timer
        self.pruned = Countdowns(pim, lambda i: self._expire(DenseDownstreamEvent.EXPIRY, i))
        self._pending = Countdowns(
            pim,
            lambda i: self._expire(DenseDownstreamEvent.PRUNE_PENDING_TIMER, i),
            foreground=True,
        )

    def state(self, interface: int) -> DenseDownstreamState:
        if interface in self.pruned:
            return DenseDownstreamState.PRUNED
        if interface in self._pending:
            return DenseDownstreamState.PRUNE_PENDING
        return DenseDownstreamState.NO_INFO

    def on(self, event: DenseDownstreamEvent, interface: int) -> None:
        match event, self.state(interface):
            case DenseDownstreamEvent.PRUNE, DenseDownstreamState.NO_INFO:
                if can_be_overridden(self._pim, interface):
                    self._pending.start(interface, JOIN_PRUNE_OVERRIDE_INTERVAL)
                else:
                    self.pruned.start(interface, PRUNE_HOLDTIME)
            case (
                DenseDownstreamEvent.PRUNE | DenseDownstreamEvent.REFRESH_SENT,
                DenseDownstreamState.PRUNED,
            ):
                self.pruned.start(interface, PRUNE_HOLDTIME)
            case DenseDownstreamEvent.PRUNE_PENDING_TIMER, DenseDownstreamState.PRUNE_PENDING:
                self._pending.cancel(interface)
                self.pruned.start(interface, PRUNE_HOLDTIME - JOIN_PRUNE_OVERRIDE_INTERVAL)
                self._echo(interface)
            case (
                DenseDownstreamEvent.JOIN
                | DenseDownstreamEvent.EXPIRY
                | DenseDownstreamEvent.BECAME_UPSTREAM
                | DenseDownstreamEvent.NEW_NEIGHBOR
                | DenseDownstreamEvent.LAST_NEIGHBOR_LOST,
                _,
            ):
                self._pending.cancel(interface)
                self.pruned.cancel(interface)
            case DenseDownstreamEvent.NEIGHBOR_LOST, DenseDownstreamState.NO_INFO:
                self._pending.start(interface, JOIN_PRUNE_OVERRIDE_INTERVAL)
                self._echo(interface)

    def close(self) -> None:
        for interface in [*self.pruned, *self._pending]:
            self.on(DenseDownstreamEvent.EXPIRY, interface)

    def _echo(self, lan: int) -> None:
        self._pim.router.send_on(lan, DensePrune(self._source, self._pim.me))

    def _expire(self, event: DenseDownstreamEvent, interface: int) -> None:
        self.on(event, interface)
        self._on_timer()
