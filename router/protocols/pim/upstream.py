"""Whether this router has joined a tree: RFC 7761, figures 5 and 6, for (*,G) and (S,G) alike."""

from collections.abc import Callable

from router import Protocol
from router.protocols.pim.common import Countdown, rpf_neighbor
from router.protocols.pim.messages import JoinPrune, Listed

T_PERIODIC = 60


class Upstream:
    def __init__(
        self, pim: Protocol, tree: Listed, prunes: Callable[[], tuple[Listed, ...]] = tuple
    ) -> None:
        """`prunes` returns the (S,G,rpt) prunes to send with each join (section 4.5.6)."""
        self._pim, self._tree, self._prunes = pim, tree, prunes
        self.joined = False
        self.neighbor = rpf_neighbor(pim, tree.address)  # The RFC calls this RPF'.
        self._join_timer = Countdown(pim, self._join)

    def update(self, join_desired: bool) -> None:
        """Join or prune, if JoinDesired or the upstream neighbour has changed.

        A neighbour's restart needs no event of its own. The neighbour is lost and found again, so
        RPF' changes and it gets a new join.
        """
        before, self.neighbor = self.neighbor, rpf_neighbor(self._pim, self._tree.address)
        match self.joined, join_desired:
            case False, True:
                self.joined = True
                self._join()
            case True, False:
                self.joined = False
                self._prune(before)
                self._join_timer.cancel()
            case True, True if self.neighbor != before:
                self._join()
                self._prune(before)

    def _join(self) -> None:
        if self.neighbor is not None:
            self._pim.send(self.neighbor, JoinPrune((self._tree,), self._prunes()))
        self._join_timer.start(T_PERIODIC)

    def _prune(self, neighbor: int | None) -> None:
        if neighbor is not None:
            self._pim.send(neighbor, JoinPrune(prunes=(self._tree,)))
