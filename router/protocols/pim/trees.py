"""A sparse-mode router's state, and the lists that follow from it: RFC 7761, section 4.1."""

from collections.abc import Callable

from router import Entry, Protocol
from router.protocols.pim.common import LOCAL, Countdown
from router.protocols.pim.downstream import Downstream
from router.protocols.pim.downstream_rpt import DownstreamRpt
from router.protocols.pim.messages import Listed
from router.protocols.pim.upstream import Upstream
from router.protocols.pim.upstream_rpt import UpstreamRpt


class SharedTree:
    """The (*,G) state: this router's part in the tree that is rooted at the RP."""

    def __init__(
        self,
        pim: Protocol,
        rp: int,
        prunes: Callable[[], tuple[Listed, ...]],
        on_expiry: Callable[[], None],
    ) -> None:
        self._pim = pim
        self.downstream = Downstream(pim, on_expiry)
        self.upstream = Upstream(pim, Listed(rp, wildcard=True, rpt=True), prunes)
        self._since = pim.now

    def olist(self) -> set[int]:
        for_all = self._pim.member and self._pim.router.joining.senders is None
        return {*self.downstream.joined, *[LOCAL] * for_all}

    def update(self) -> None:
        if not self.upstream.joined:
            self._since = self._pim.now
        self.upstream.update(bool(self.olist()))

    def entry(self) -> Entry:
        olist = self.olist()
        flags = "S" + "C" * (LOCAL in olist)
        return Entry(None, self.upstream.neighbor, olist - {LOCAL}, flags, self._since)


class SourceTree:
    """The state for one sender: (S,G) for its own tree, and (S,G,rpt) for the shared tree."""

    def __init__(
        self, pim: Protocol, source: int, shared: SharedTree, on_expiry: Callable[[], None]
    ) -> None:
        self._pim, self.source, self._shared = pim, source, shared
        self.downstream = Downstream(pim, on_expiry)
        self.downstream_rpt = DownstreamRpt(pim, on_expiry)
        self.upstream = Upstream(pim, Listed(source))
        self.upstream_rpt = UpstreamRpt(pim, source, shared.upstream)
        self.keepalive = Countdown(pim, on_expiry)
        self.spt_bit = False
        self._since = pim.now

    def immediate_olist(self) -> set[int]:
        by_name = self._pim.member and self.source in (self._pim.router.joining.senders or ())
        return {*self.downstream.joined, *[LOCAL] * by_name}

    def rpt_olist(self) -> set[int]:
        return self._shared.olist().difference(self.downstream_rpt.pruned)

    def inherited_olist(self) -> set[int]:
        return self.rpt_olist() | self.immediate_olist()

    def prune_desired(self) -> bool:
        shared = self._shared.upstream
        elsewhere = self.spt_bit and self.upstream.neighbor != shared.neighbor
        return shared.joined and (elsewhere or not self.rpt_olist())

    @property
    def is_needed(self) -> bool:
        return self.upstream.joined or self.keepalive.running or bool(self.downstream_rpt.pruned)

    def update(self) -> None:
        """Evaluate JoinDesired(S,G) of section 4.5.5, and tell the upstream state machine."""
        active = self.keepalive.running and self.inherited_olist()
        self.upstream.update(bool(active or self.immediate_olist()))
        self.spt_bit &= self.upstream.joined

    def entry(self, flags: str) -> Entry:
        """The line for `mroute`.

        If the state holds only prunes, it is an exception to the shared tree, and is flagged R.
        """
        own = self.upstream.joined or self.keepalive.running
        incoming = (self.upstream if own else self._shared.upstream).neighbor
        olist = self.inherited_olist() - {incoming}
        flags += "C" * (LOCAL in olist) + "P" * (not olist) + "R" * (not own) + "T" * self.spt_bit
        return Entry(self.source, incoming, olist - {LOCAL}, flags, self._since)
