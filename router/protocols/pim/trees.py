"""A sparse-mode router's state, and the macros that follow from it: RFC 7761, 4.1 and 4.6."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from router import Entry, Protocol
from router.protocols.pim.assert_state import INFINITE, AssertMetric, AssertState, metric_of
from router.protocols.pim.asserts import AssertEvent, Asserts
from router.protocols.pim.common import LOCAL, Countdown, Rpf, reverse_path, route_cost
from router.protocols.pim.downstream import Downstream, DownstreamEvent
from router.protocols.pim.downstream_rpt import DownstreamRpt
from router.protocols.pim.messages import Listed
from router.protocols.pim.upstream import Upstream
from router.protocols.pim.upstream_rpt import UpstreamRpt


class TreeState(ABC):
    """What (*,G) and (S,G) state have in common. `source` is None for (*,G)."""

    def __init__(
        self,
        pim: Protocol,
        source: int | None,
        root: int,
        on_timer: Callable[[], None],
        prunes: Callable[[], tuple[Listed, ...]] = tuple,
    ) -> None:
        self._pim, self._source, self.root = pim, source, root
        self.route = reverse_path(pim, root)
        self.downstream = Downstream(pim, self._listed, on_timer)
        self.upstream = Upstream(pim, self._listed, self.route, prunes)
        self.asserts = Asserts(pim, source, self, on_timer)
        self.winners = self.asserts.winners
        self._since = pim.now

    def _listed(self) -> Listed:
        return Listed(self.root, wildcard=self._source is None, rpt=self._source is None)

    def receivers(self) -> list[int]:
        """The interfaces where local_receiver_include holds."""
        source = self._source
        return [
            LOCAL if lan is None else lan
            for lan, senders in self._pim.router.receivers.items()
            if (senders is None if source is None else source in (senders or ()))
        ]

    def pim_include(self) -> set[int]:
        return {
            each
            for each in self.receivers()
            if each == LOCAL or (self._serves_hosts(each) and each not in self.lost_assert())
        }

    def _serves_hosts(self, lan: int) -> bool:
        dr = self._pim.router.interfaces[lan].dr  # None while our cable is down.
        has_won = dr is not None and self.winners.state(lan) is AssertState.WINNER
        return dr == self._pim.me or has_won

    def immediate_olist(self) -> set[int]:
        olist = self.pim_include().union(self.downstream.joined)
        return olist - self.lost_assert() if self.winners else olist

    def _own_metric(self, lan: int) -> AssertMetric:
        """spt_assert_metric or rpt_assert_metric."""
        pim = self._pim
        address = pim.router.interfaces[lan].address
        return metric_of(self._source is None, route_cost(pim, self.root), address)

    def is_downstream(self, lan: int) -> bool:
        """Whether the LAN is not the RPF interface. With no route there is nothing to offer it."""
        return self.route.interface != lan and self._own_metric(lan) != INFINITE

    def follow_route(self) -> None:
        before, self.route = self.route.interface, reverse_path(self._pim, self.root)
        if before is not None and before in self.winners and before != self.route.interface:
            self.asserts.on(AssertEvent.RPF_INTERFACE_LEFT, before)
            # Whoever had joined us there may have turned to the winner that we now forget.
            self.downstream.on(DownstreamEvent.NEIGHBOR_LOST, before)

    def review_asserts(self) -> bool:
        """Let the Assert machine see its conditions. Returns whether an Assert has ended."""
        lans = list(self.winners)
        for lan in lans:
            self.asserts.on(AssertEvent.CONDITIONS, lan)
        return len(self.winners) < len(lans)

    def update(self) -> None:
        rpf = self.winners.divert(self.route)
        self.upstream.update(self.join_desired(), rpf, by_assert=rpf.interface in self.winners)

    def _entry(self, rpf: Rpf, olist: set[int], flags: str, deadlines: list[float]) -> Entry:
        expires = None if self.pim_include() else max(deadlines, default=None)
        outgoing, asserts = olist - {LOCAL}, self.winners.pairs()
        return Entry(
            self._source,
            rpf.interface,
            outgoing,
            flags,
            self._since,
            rpf.neighbor,
            expires,
            asserts,
        )

    # The RFC's macros that differ between (*,G) and (S,G)

    @abstractmethod
    def lost_assert(self) -> set[int]: ...

    @abstractmethod
    def join_desired(self) -> bool: ...

    @abstractmethod
    def could_assert(self, lan: int) -> bool: ...

    @abstractmethod
    def assert_tracking_desired(self, lan: int) -> bool: ...

    @abstractmethod
    def my_assert_metric(self, lan: int) -> AssertMetric: ...


class SharedTree(TreeState):
    """The (*,G) state: this router's part in the tree that is rooted at the RP."""

    included = False  # Whether pim_include(*,G) had anything in it at the last update.

    def lost_assert(self) -> set[int]:
        return self.winners.lost() - {self.route.interface}

    def join_desired(self) -> bool:
        return bool(self.immediate_olist())

    def could_assert(self, lan: int) -> bool:
        is_wanted = lan in self.downstream.joined or lan in self.pim_include()
        return is_wanted and self.is_downstream(lan)

    def assert_tracking_desired(self, lan: int) -> bool:
        return (
            self.could_assert(lan)
            or (lan in self.receivers() and self._serves_hosts(lan))
            or (lan == self.route.interface and self.join_desired())
        )

    def my_assert_metric(self, lan: int) -> AssertMetric:
        return self._own_metric(lan) if self.could_assert(lan) else INFINITE

    @property
    def exists(self) -> bool:
        return self.upstream.joined or bool(self.winners)

    def update(self) -> None:
        if not self.exists:
            self._since = self._pim.now
        self.included = bool(self.pim_include())
        super().update()

    def entry(self) -> Entry:
        olist = self.immediate_olist() - {self.route.interface}
        flags = "S" + "C" * bool(self.pim_include()) + "P" * (not olist)
        return self._entry(self.upstream.rpf, olist, flags, self.downstream.deadlines())


class SourceTree(TreeState):
    """The state for one sender: (S,G) for its own tree, and (S,G,rpt) for the shared tree."""

    def __init__(
        self, pim: Protocol, source: int, shared: SharedTree, on_timer: Callable[[], None]
    ) -> None:
        super().__init__(pim, source, source, on_timer)
        self._shared = shared
        self.downstream_rpt = DownstreamRpt(pim, on_timer)
        self.upstream_rpt = UpstreamRpt(pim, source, shared.upstream, on_timer)
        self.keepalive = Countdown(pim, on_timer)
        self.spt_bit = False
        self.is_registered = False  # At an RP: whether a Register has told of this sender.
        self.held_back_flow: int | None = None  # That of the last packet to come in `holds_back`.

    def _from_shared(self) -> set[int]:
        """The interfaces that the shared tree has for this sender, but for its own Asserts."""
        shared = self._shared
        olist = shared.downstream.joined.keys() - self.downstream_rpt.pruned()
        olist |= shared.pim_include()
        return olist - shared.lost_assert() if shared.winners else olist

    def rpt_olist(self) -> set[int]:
        """inherited_olist(S,G,rpt)."""
        if not self.winners:
            return self._from_shared()
        upstream = {self._shared.route.interface, self.route.interface if self.spt_bit else None}
        return self._from_shared() - (self.winners.lost() - upstream)

    def inherited_olist(self) -> set[int]:
        olist = self.rpt_olist() | self.immediate_olist()
        return olist - self.lost_assert() if self.winners else olist

    def lost_assert(self) -> set[int]:
        lost = self.winners.lost() - {self.route.interface}
        return {lan for lan in lost if self.winners[lan].metric < self._own_metric(lan)}

    def join_desired(self) -> bool:
        return bool(self.immediate_olist() or (self.keepalive.running and self.inherited_olist()))

    def prune_desired(self) -> bool:
        shared = self._shared.upstream
        elsewhere = self.spt_bit and self.upstream.rpf != shared.rpf
        return shared.joined and (elsewhere or not self.rpt_olist())

    def is_pruned_periodically(self) -> bool:
        """Whether a Join(*,G) carries a prune of this sender (section 4.5.6)."""
        return self.prune_desired() or (
            not self.spt_bit and self._rpt_rpf() != self._shared.upstream.rpf
        )

    def _rpt_rpf(self) -> Rpf:
        return self.winners.divert(self._shared.upstream.rpf)

    def is_spt_complete(self) -> bool:
        """Whether a packet on the RPF interface must have come by the sender's tree (4.2.2)."""
        return (
            self.route.interface != self._shared.route.interface
            or self.upstream.rpf == self._shared.upstream.rpf
            or self.route.interface in self.winners
            or not self.rpt_olist()
        )

    def holds_back(self) -> bool:
        """Whether those that joined the sender's tree here go without, for want of the SPT bit."""
        is_waiting = self.upstream.joined and not (self.spt_bit or self.is_spt_complete())
        return is_waiting and not self.inherited_olist() <= self.rpt_olist()

    def could_assert(self, lan: int) -> bool:
        is_wanted = lan in self._from_shared() | self.pim_include() or lan in self.downstream.joined
        return self.spt_bit and is_wanted and self.is_downstream(lan)

    def assert_tracking_desired(self, lan: int) -> bool:
        shared = self._shared
        return (
            lan in self._from_shared()
            or lan in self.downstream.joined
            or (lan in self.receivers() and self._serves_hosts(lan))
            or (lan == self.route.interface and self.join_desired())
            or (lan == shared.route.interface and shared.join_desired() and not self.spt_bit)
        )

    def my_assert_metric(self, lan: int) -> AssertMetric:
        if self.could_assert(lan):
            return self._own_metric(lan)
        return self._shared.my_assert_metric(lan)

    def review_asserts(self) -> bool:
        self.spt_bit &= self.join_desired()
        return super().review_asserts()

    def update(self) -> None:
        super().update()
        self.spt_bit &= self.upstream.joined

    def update_rpt(self) -> None:
        self.upstream_rpt.update(self.prune_desired(), self._rpt_rpf())

    @property
    def _has_own_state(self) -> bool:
        return self.upstream.joined or self.keepalive.running or bool(self.downstream.joined)

    @property
    def exists(self) -> bool:
        exceptions = (
            self.downstream_rpt.states or self.winners or self.upstream_rpt.override.running
        )
        return self._has_own_state or bool(exceptions)

    def entry(self, flags: str) -> Entry:
        """The line for `mroute`.

        If the state is only an exception to the shared tree, such as a prune, it is flagged R.
        """
        own = self._has_own_state
        rpf = self.upstream.rpf if own else self.upstream_rpt.rpf
        olist = self.inherited_olist()
        included = olist & (self.pim_include() | self._shared.pim_include())
        olist -= {rpf.interface}
        flags += "C" * bool(included) + "P" * (not olist) + "R" * (not own) + "T" * self.spt_bit
        timers = [self.keepalive, *self.downstream_rpt.expiry.values()]
        deadlines = [timer.deadline for timer in timers if timer.running]
        return self._entry(rpf, olist, flags, deadlines + self.downstream.deadlines())


class SourceTrees(dict[int, SourceTree]):
    """By sender. Looking one up makes its state, which the next update drops if it is empty."""

    def __init__(self, make: Callable[[int], SourceTree]) -> None:
        self._make = make

    def __missing__(self, source: int) -> SourceTree:
        self.open(source)
        return self[source]

    def open(self, source: int) -> None:
        if source not in self:
            self[source] = self._make(source)
