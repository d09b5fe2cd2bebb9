"""PIM-SM and PIM-SSM (RFC 7761): the forwarding rules, and the events for the state machines.

Members join a shared tree towards the rendezvous point (RP). A sender's router first tunnels its
packets to the RP. The RP then joins towards the sender, and tells it to stop tunnelling. Each
member also joins towards the sender, and prunes that sender off the shared tree. PIM-SSM has only
the members' joins towards senders.

Several RPs are an anycast set (RFC 4610). Each router uses the nearest, so each RP has a shared
tree of its own. The RP that gets a sender's Register copies it to the others. With `fallback`, a
router that can reach no RP takes the first router that it can reach, as all the others there do.

Every event ends in `_update`, which lets each machine see whether its conditions have changed.
"""

import math
from typing import Any

from router import Interface, Option, Packet, Protocol, State, Tunnel, algorithm
from router.protocols.explanations.pim import (
    explain_source_specific,
    explain_sparse,
    rendezvous_points,
)
from router.protocols.pim import join_prune, register
from router.protocols.pim.assert_state import AssertState, Claim, metric_of
from router.protocols.pim.asserts import AssertEvent
from router.protocols.pim.checks import check_sparse, details, excuse_sparse
from router.protocols.pim.common import LOCAL, PERIOD, Laps, heard_on, route_cost
from router.protocols.pim.downstream import DownstreamEvent
from router.protocols.pim.downstream_rpt import DownstreamRptEvent
from router.protocols.pim.messages import Assert, JoinPrune, Listed, NullRegister, RegisterStop
from router.protocols.pim.notation import notation
from router.protocols.pim.register import Register, RegisterEvent, RegisterState
from router.protocols.pim.trees import SharedTree, SourceTree, SourceTrees, TreeState
from router.protocols.pim.upstream import UpstreamEvent

KEEPALIVE_PERIOD = 210
RP_KEEPALIVE_PERIOD = 3 * register.SUPPRESSION_TIME + register.PROBE_TIME
FROM_AN_RP = True  # The header of a Register that one RP has copied to another.
_SPT = Option("choice", "immediate", choices=("immediate", "never"))


@algorithm("pim-sm", rp=Option("routers"), spt=_SPT, period=PERIOD, fallback=Option("flag"))
class SparseMode(
    Protocol,
    messages=(JoinPrune, Assert, NullRegister, RegisterStop),
    interfaces=True,
    batches=True,
    data_driven=True,
    check=check_sparse,
    excuse=excuse_sparse,
    explain=explain_sparse,
    notation=notation,
):
    """a shared tree to a rendezvous point, then one to each sender"""

    mode_flag = "S"
    registers = True

    def __init__(self) -> None:
        self.rps = rendezvous_points(self.options, self.source)
        self.shared = SharedTree(self, None, self._nearest_rp(), self._update, self._rpt_prunes)
        self.trees = SourceTrees(lambda source: SourceTree(self, source, self.shared, self._update))
        self.register = Register(self, lambda: self.shared.root)
        self._laps = Laps()
        # Each sender and outgoing LAN where another router's copy has been heard, for the check.
        self._contested: set[tuple[int, int]] = set()
        # The results of `_copies` since the last update.
        self._cache: dict[tuple[int, bool, int | None], list[Any]] = {}

    # Section 4.2: packets

    def on_packet(self, packet: Packet, sender: int | None) -> list[Any]:
        source = packet.source
        if sender is None:
            return self._from_our_sender(packet) if source == self.me else self._from_tunnel(packet)
        incoming, tree = self.router.incoming(sender), self.trees.get(source)
        on_spt = tree is not None and tree.spt_bit
        if tree is not None and incoming.id == tree.route.interface and tree.upstream.joined:
            on_spt = on_spt or tree.is_spt_complete()
            if not packet.probe:
                self._keep_alive(source, on_spt=on_spt)
            if on_spt:
                # Until an Assert, a packet can come back to its LAN by way of a router below us.
                if incoming.is_lan and self._laps.too_many(packet):
                    return []
                return self._copies(source, True, incoming)
            if not packet.probe and tree.holds_back():
                tree.held_back_flow = packet.flow
        if incoming.id == self.shared.route.interface and not on_spt:
            # Where a link's two directions differ, the sender's tree can lead from below us on the
            # shared tree to a router above us. Packets then go round until our SPT bit is set.
            if self._laps.too_many(packet):
                return []
            if self.shared.included and self.options["spt"] == "immediate" and not packet.probe:
                self._keep_alive(source)
            return self._copies(source, False, incoming)
        # The reverse-path check has failed.
        if incoming.is_lan and not packet.probe and self._forwards(source, incoming.id):
            self._contested.add((source, incoming.id))
            claimant = self.trees[source] if on_spt else self.shared
            claimant.asserts.on(AssertEvent.DATA, incoming.id, about=source)
            self._update()
        return []

    def _copies(self, source: int, on_spt: bool, incoming: Interface | None = None) -> list[Any]:
        """The outgoing interfaces. For a packet from a LAN, also this router if it is a member."""
        key = source, on_spt, None if incoming is None else incoming.id
        if key not in self._cache:
            if (tree := self.trees.get(source)) is None:
                olist = self.shared.immediate_olist()
            else:
                olist = tree.inherited_olist() if on_spt else tree.rpt_olist()
            takes_it = self.member and incoming is not None and incoming.is_lan
            self._cache[key] = sorted(olist - {LOCAL, key[2]}) + [self.me] * takes_it
        return self._cache[key]

    def _from_our_sender(self, packet: Packet) -> list[Any]:
        if not packet.probe:
            self._keep_alive(self.me, on_spt=True)
        copies = self._copies(self.me, True)
        is_open = self.register.state in (RegisterState.JOIN, RegisterState.NO_INFO)
        if not (is_open and self._could_register):
            return copies
        if self.shared.root != self.me:
            return [*copies, Tunnel(self.shared.root)]
        if not packet.probe:
            self._on_register(self.me, from_dr=True)
        return [*copies, *(Tunnel(rp, FROM_AN_RP) for rp in self._other_rps())]

    def _from_tunnel(self, packet: Packet) -> list[Any]:
        source, from_dr = packet.source, packet.header is None
        on_spt = source in self.trees and self.trees[source].spt_bit
        if not packet.probe:
            self._on_register(source, from_dr=from_dr)
        copies = [] if on_spt else self._copies(source, False)
        if from_dr:
            return [*copies, *(Tunnel(rp, FROM_AN_RP) for rp in self._other_rps())]
        return [(interface, None) for interface in copies]

    def _keep_alive(self, source: int, *, on_spt: bool = False) -> None:
        tree = self.trees[source]
        steady = tree.keepalive.running and tree.spt_bit >= (on_spt and tree.upstream.joined)
        tree.keepalive.start(KEEPALIVE_PERIOD)
        if not steady:
            tree.spt_bit |= on_spt
            self._update()

    # Section 4.4, and RFC 4610: registers

    def _nearest_rp(self) -> int:
        def distance(rp: int) -> float:
            cost = route_cost(self, rp)
            return math.inf if cost is None else cost

        return min(self.rps, key=distance)

    def _rps_or_fallback(self) -> tuple[int, ...]:
        def is_in_reach(router: int) -> bool:
            return route_cost(self, router) is not None

        rps = rendezvous_points(self.options, self.source)
        if any(map(is_in_reach, rps)):
            return rps
        return (next(filter(is_in_reach, range(self.me)), self.me),)

    def _other_rps(self) -> list[int]:
        return [rp for rp in self.rps if rp != self.me and self.next_hop(rp) is not None]

    @property
    def _could_register(self) -> bool:
        return self.registers and self.rps != (self.me,)

    def _on_register(self, source: int, *, from_dr: bool) -> None:
        """Handle a Register at the RP, which here always switches to the sender's own tree."""
        if source == self.me:  # An RP's own sender is on its tree from the start.
            self.register.on(RegisterEvent.REGISTER_STOP)
            return
        tree = self.trees[source]
        tree.is_registered = True
        stop = tree.spt_bit or not tree.inherited_olist()
        if stop and from_dr:
            self.send_to(source, RegisterStop(source))
        tree.keepalive.start(RP_KEEPALIVE_PERIOD if stop else KEEPALIVE_PERIOD)
        self._update()

    def _on_null_register(self, sender: int, message: NullRegister) -> None:
        from_dr = sender == self.me or sender not in self.rps
        for rp in self._other_rps() if from_dr else ():
            self.send_to(rp, message)
        self._on_register(message.source, from_dr=from_dr)

    # Sections 4.5 and 4.6: joins, prunes and Asserts

    def on_message(self, sender: int, message: Any) -> None:
        match message:
            case JoinPrune() if interface := heard_on(self, sender):
                is_ours = not interface.is_lan or message.upstream == self.me
                handle = join_prune.receive if is_ours else join_prune.overhear
                handle(self.shared, self.trees, interface.id, message)
                self._update()
            case Assert() if (interface := heard_on(self, sender)) and interface.is_lan:
                metric = metric_of(message.rpt, message.metric, interface.address_of(sender))
                self._on_assert(interface.id, Claim(sender, metric), message)
                self._update()
            case NullRegister() if self.me in self.rps:
                self._on_null_register(sender, message)
            case RegisterStop():
                self.register.on(RegisterEvent.REGISTER_STOP)

    def _on_assert(self, lan: int, heard: Claim, message: Assert) -> None:
        """The (S,G) machine goes first. The (*,G) one gets only what leaves it in NoInfo."""
        if message.source is not None:
            tree = self.trees[message.source]
            before = tree.winners.state(lan)
            tree.asserts.on(AssertEvent.ASSERT, lan, heard)
            after = tree.winners.state(lan)
            if (before, after) == (AssertState.NO_INFO, AssertState.LOSER):
                tree.spt_bit |= lan == tree.route.interface and tree.upstream.joined
            if {before, after} != {AssertState.NO_INFO} or message.metric is None:
                return
        if message.rpt:
            self.shared.asserts.on(AssertEvent.ASSERT, lan, heard, message.source)

    # Neighbours

    def on_adjacency_down(self, interface: int, neighbor: int) -> None:
        is_last = not self.router.interfaces[interface].neighbors
        event = DownstreamEvent.LAST_NEIGHBOR_LOST if is_last else DownstreamEvent.NEIGHBOR_LOST
        for tree in self._all_trees():
            tree.downstream.on(event, interface)
            if interface in tree.winners and tree.winners[interface].router == neighbor:
                tree.asserts.on(AssertEvent.WINNER_LOST, interface)
        for each in self.trees.values() if is_last else ():
            each.downstream_rpt.on(DownstreamRptEvent.LAST_NEIGHBOR_LOST, interface)
        self._update()

    def on_adjacency_up(self, interface: int, neighbor: int) -> None:
        upstream = self.shared.upstream
        is_peer = upstream.rpf.interface == interface and upstream.rpf.neighbor != neighbor
        if is_peer and self._rpt_prunes():
            # A prune off the shared tree has no echo. It must hear ours, to override them.
            upstream.on(UpstreamEvent.TIMER)
        self._update()
        for tree in self._all_trees():
            if interface in tree.winners:
                tree.asserts.on(AssertEvent.NEIGHBOR_UNAWARE, interface)

    def on_interface_changed(self, interface: int) -> None:
        self._update()

    # After every event

    def _update(self) -> None:
        """Run the state machines, as foreground work even if a background timer called this.

        A command then waits for the messages of any change of state. Only periodic refreshes stay
        in the background.
        """
        self.router.on_behalf_of(self.router.cause, self._make_transitions)

    def _make_transitions(self) -> None:
        self._cache.clear()
        shared, trees = self.shared, self.trees
        for source in sorted(set().union(*filter(None, self.router.receivers.values()))):
            trees.open(source)
        if self.options.get("fallback"):
            self.rps = self._rps_or_fallback()
        if self.rps != (shared.root,) and (rp := self._nearest_rp()) != shared.root:
            shared.root = rp
            self.register.on(RegisterEvent.RP_CHANGED)
        everything = self._all_trees()
        for each in everything:
            each.follow_route()
        # The end of one Assert can change the conditions of another.
        while any(each.review_asserts() for each in everything if each.winners):
            pass
        for tree in trees.values():
            tree.update()
        shared.update()
        for source, tree in list(trees.items()):
            tree.update_rpt()
            if not tree.exists:
                del trees[source]
        if self._could_register and self.me in trees and trees[self.me].keepalive.running:
            self.register.on(RegisterEvent.COULD_REGISTER)
        else:
            self.register.on(RegisterEvent.CANNOT_REGISTER)
        self._contested = {pair for pair in self._contested if self._forwards(*pair)}

    on_join = on_leave = on_senders_changed = on_routes_changed = _update

    def _forwards(self, source: int, lan: int) -> bool:
        on_spt = source in self.trees and self.trees[source].spt_bit
        tree = self.trees[source] if on_spt else self.shared
        return lan in self._copies(source, on_spt) and tree.is_downstream(lan)

    def _all_trees(self) -> list[TreeState]:
        return [self.shared, *self.trees.values()]

    def _rpt_prunes(self) -> tuple[Listed, ...]:
        trees = self.trees.values()
        return tuple(tree.upstream_rpt.listed for tree in trees if tree.is_pruned_periodically())

    def on_inspect(self) -> State:
        registering = self.register.state is RegisterState.JOIN
        entries = [
            tree.entry(self.mode_flag + "F" * (registering and source == self.me))
            for source, tree in sorted(self.trees.items())
        ]
        shared = [self.shared.entry()] if self.shared.exists else []
        held_back = [
            source
            for source, tree in self.trees.items()
            if tree.holds_back() or self._laps.is_latest(source, tree.held_back_flow)
        ]
        is_anycast_rp = self.me in self.rps and len(self.rps) > 1
        others = self.trees.keys() - {self.me} if is_anycast_rp else ()
        unregistered = [source for source in others if not self.trees[source].is_registered]
        facts = details(self, self._contested, held_back, unregistered)
        return State(entries=shared + entries, details=facts)


@algorithm("pim-ssm", period=PERIOD)
class SourceSpecific(
    SparseMode, source_specific=True, data_driven=False, explain=explain_source_specific
):
    """joins along the reverse path to each sender that is asked for"""

    mode_flag = "s"
    registers = False
