"""Whether this router has joined a tree: RFC 7761, figures 5 and 6, for (*,G) and (S,G) alike.

The RFC's Join Timer is two timers here. Commands do not wait for the periodic one, but they do wait
while it is decreased to t_override.

When an Assert moves RPF', the RFC leaves the join at the loser to expire. Here it is pruned when
the Assert ends for this router, so that the loser does not resume forwarding for nobody.
"""

import enum
from collections.abc import Callable

from router import Protocol
from router.protocols.pim.common import T_PERIODIC, Countdown, Rpf, t_override, t_suppressed
from router.protocols.pim.messages import JoinPrune, Listed


class UpstreamEvent(enum.Enum):
    JOIN_DESIRED = enum.auto()
    JOIN_NOT_DESIRED = enum.auto()
    TIMER = enum.auto()
    SEE_JOIN = enum.auto()
    SEE_PRUNE = enum.auto()
    NEW_RPF_BY_ASSERT = enum.auto()
    # A neighbour's restart needs no event of its own. It is lost and found again, so RPF' changes.
    NEW_RPF = enum.auto()


class Upstream:
    def __init__(
        self,
        pim: Protocol,
        tree: Callable[[], Listed],
        rpf: Rpf,
        prunes: Callable[[], tuple[Listed, ...]] = tuple,
    ) -> None:
        """`prunes` returns the (S,G,rpt) prunes to send with each join (section 4.5.6)."""
        self._pim, self._tree, self._prunes = pim, tree, prunes
        self.joined = False
        self.rpf = rpf
        self._holders: list[Rpf] = []  # The routers that may hold a join for our sake.
        self._join_timer = Countdown(pim, lambda: self.on(UpstreamEvent.TIMER))
        self._override = Countdown(pim, lambda: self.on(UpstreamEvent.TIMER), foreground=True)

    def update(self, join_desired: bool, rpf: Rpf, *, by_assert: bool) -> None:
        """`by_assert` says that this RPF' is an Assert's winner."""
        before, self.rpf = self.rpf, rpf
        if join_desired != self.joined:
            self.on(UpstreamEvent.JOIN_DESIRED if join_desired else UpstreamEvent.JOIN_NOT_DESIRED)
        elif rpf != before:
            by_assert &= rpf.interface == before.interface
            self.on(UpstreamEvent.NEW_RPF_BY_ASSERT if by_assert else UpstreamEvent.NEW_RPF)

    def on(self, event: UpstreamEvent) -> None:
        match self.joined, event:
            case False, UpstreamEvent.JOIN_DESIRED:
                self.joined, self._holders = True, [self.rpf]
                self._join()
            case True, UpstreamEvent.JOIN_NOT_DESIRED:
                self.joined = False
                self._prune(self._holders)
                self._join_timer.cancel()
                self._override.cancel()
            case True, UpstreamEvent.TIMER:
                self._join()
            case True, UpstreamEvent.SEE_JOIN:
                self._join_timer.increase_to(t_suppressed(self._pim))
                self._override.cancel()
            case True, UpstreamEvent.SEE_PRUNE:
                self._override.decrease_to(t_override(self._pim))
            case True, UpstreamEvent.NEW_RPF_BY_ASSERT:
                self._holders += [self.rpf] * (self.rpf not in self._holders)
                self._override.decrease_to(t_override(self._pim))
            case True, UpstreamEvent.NEW_RPF:
                self._join()
                self._prune([each for each in self._holders if each != self.rpf])
                self._holders = [self.rpf]

    def _join(self) -> None:
        send_upstream(self._pim, self.rpf, joins=(self._tree(),), prunes=self._prunes())
        self._join_timer.start(T_PERIODIC)
        self._override.cancel()

    def _prune(self, holders: list[Rpf]) -> None:
        for holder in holders:
            send_upstream(self._pim, holder, prunes=(self._tree(),))


def send_upstream(
    pim: Protocol, rpf: Rpf, joins: tuple[Listed, ...] = (), prunes: tuple[Listed, ...] = ()
) -> None:
    if rpf.interface is not None:
        pim.router.send_on(rpf.interface, JoinPrune(joins, prunes, rpf.field()))
