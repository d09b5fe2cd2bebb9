"""PIM-SM and PIM-SSM (RFC 7761): the forwarding rules, and the events for the state machines.

Members join a shared tree towards the rendezvous point (RP). A sender's router first tunnels its
packets to the RP. The RP then joins towards the sender, and tells it to stop tunnelling. Each
member also joins towards the sender, and prunes that sender off the shared tree. PIM-SSM has only
the members' joins towards senders.

Every event ends in `_update`, which lets each upstream machine see whether its conditions changed.
"""

from collections import Counter
from typing import Any

from router import Option, Packet, Protocol, State, Tunnel, algorithm
from router.protocols.explanations.pim import explain_source_specific, explain_sparse
from router.protocols.pim import register
from router.protocols.pim.checks import check_sparse, waiting_for_the_rp
from router.protocols.pim.common import LOCAL, PERIOD
from router.protocols.pim.downstream import DownstreamEvent
from router.protocols.pim.downstream_rpt import DownstreamRptEvent
from router.protocols.pim.messages import JoinPrune, Listed, NullRegister, RegisterStop
from router.protocols.pim.register import Register, RegisterEvent, RegisterState
from router.protocols.pim.trees import SharedTree, SourceTree

KEEPALIVE_PERIOD = 210
RP_KEEPALIVE_PERIOD = 3 * register.SUPPRESSION_TIME + register.PROBE_TIME
MOST_LAPS = 64  # Of a packet in a forwarding loop, which in IP its TTL would end.
_SPT = Option("choice", "immediate", choices=("immediate", "never"))


@algorithm("pim-sm", rp=Option("router"), spt=_SPT, period=PERIOD)
class SparseMode(
    Protocol,
    messages=(JoinPrune, NullRegister, RegisterStop),
    batches=True,
    data_driven=True,
    check=check_sparse,
    excuse=waiting_for_the_rp,
    explain=explain_sparse,
):
    """a shared tree to a rendezvous point, then one to each sender"""

    mode_flag = "S"
    registers = True

    def __init__(self) -> None:
        self.rp: int = self.options.get("rp", self.source)
        self.shared = SharedTree(self, self.rp, self._rpt_prunes, self._update)
        self.trees: dict[int, SourceTree] = {}
        self.register = Register(self, self.rp)
        # By sender: its newest packet to come down the shared tree, and the older ones since.
        self._newest: dict[int, tuple[int, int]] = {}
        self._repeats: Counter[int] = Counter()

    # Section 4.2: packets

    def on_packet(self, packet: Packet, sender: int | None) -> list[int | Tunnel]:
        source = packet.source
        if sender is None and source == self.me:
            return self._from_our_sender(packet)
        tree = self.trees.get(source)
        on_spt = tree is not None and tree.spt_bit
        if sender is None:
            if not packet.probe:
                self._on_register(source)
            olist = set() if on_spt else self._rpt_olist(source)
        elif tree and sender == tree.upstream.neighbor and tree.upstream.joined:
            # The other conditions of the RFC's Update_SPTbit always hold on a link with two ends.
            olist = tree.inherited_olist()
            if not packet.probe:
                self._keep_alive(source, on_spt=True)
        elif sender == self.shared.upstream.neighbor and not on_spt:
            if self._is_looping(packet):
                return []
            olist = self._rpt_olist(source)
            if LOCAL in olist and self.options["spt"] == "immediate" and not packet.probe:
                self._keep_alive(source)
        else:
            olist = set()  # The reverse-path check has failed.
        return [*sorted(olist - {LOCAL, sender})]

    def _from_our_sender(self, packet: Packet) -> list[int | Tunnel]:
        if not packet.probe:
            self._keep_alive(self.me, on_spt=True)
        tree = self.trees.get(self.me)
        olist = sorted((tree.inherited_olist() if tree else self.shared.olist()) - {LOCAL})
        is_open = self.register.state in (RegisterState.JOIN, RegisterState.NO_INFO)
        return [*olist, *[Tunnel(self.rp)] * (is_open and self._could_register)]

    def _is_looping(self, packet: Packet) -> bool:
        """Whether old packets keep coming down the shared tree.

        Where a link's two directions differ, the sender's tree can lead from below us on the shared
        tree to a router above us. Packets then go round until one comes from the sender itself and
        sets our SPT bit. The RFC leaves that loop to the TTL, which our own packets do not have.
        """
        if packet.probe:
            return False
        source, position = packet.source, (packet.flow, packet.first)
        if packet.fresh or source not in self._newest or position > self._newest[source]:
            self._newest[source], self._repeats[source] = position, 0
            return False
        self._repeats[source] += 1
        return self._repeats[source] > MOST_LAPS

    def _rpt_olist(self, source: int) -> set[int]:
        return self.trees[source].rpt_olist() if source in self.trees else self.shared.olist()

    def _keep_alive(self, source: int, *, on_spt: bool = False) -> None:
        tree = self._tree(source)
        steady = tree.keepalive.running and tree.spt_bit >= (on_spt and tree.upstream.joined)
        tree.keepalive.start(KEEPALIVE_PERIOD)
        if not steady:
            tree.spt_bit |= on_spt
            self._update()

    # Section 4.4: registers

    @property
    def _could_register(self) -> bool:
        return self.registers and self.me != self.rp

    def _on_register(self, source: int) -> None:
        """Handle a Register at the RP, which here always switches to the sender's own tree."""
        tree = self._tree(source)
        if stop := tree.spt_bit or not tree.inherited_olist():
            self.send_to(source, RegisterStop(source))
        tree.keepalive.start(RP_KEEPALIVE_PERIOD if stop else KEEPALIVE_PERIOD)
        self._update()

    # Section 4.5: joins and prunes

    def on_message(self, sender: int, message: Any) -> None:
        match message:
            case JoinPrune() if sender in self.router.adjacent:
                self._on_join_prune(sender, message)
            case NullRegister(source) if self.me == self.rp:
                self._on_register(source)
            case RegisterStop():
                self.register.on(RegisterEvent.REGISTER_STOP)

    def _on_join_prune(self, sender: int, message: JoinPrune) -> None:
        for listed in message.joins:
            if listed.wildcard:
                self.shared.downstream.on(DownstreamEvent.JOIN, sender)
                for tree in self.trees.values():
                    tree.downstream_rpt.on(DownstreamRptEvent.JOIN_SHARED, sender)
            elif listed.rpt:
                self._tree(listed.address).downstream_rpt.on(DownstreamRptEvent.JOIN, sender)
            else:
                self._tree(listed.address).downstream.on(DownstreamEvent.JOIN, sender)
        for listed in message.prunes:
            if listed.wildcard:
                self.shared.downstream.on(DownstreamEvent.PRUNE, sender)
            elif listed.rpt:
                self._tree(listed.address).downstream_rpt.on(DownstreamRptEvent.PRUNE, sender)
            else:
                self._tree(listed.address).downstream.on(DownstreamEvent.PRUNE, sender)
        for tree in self.trees.values():
            tree.downstream_rpt.on(DownstreamRptEvent.END_OF_MESSAGE, sender)
        self._update()

    def on_link_down(self, neighbor: int) -> None:
        self.shared.downstream.on(DownstreamEvent.LINK_DOWN, neighbor)
        for tree in self.trees.values():
            tree.downstream.on(DownstreamEvent.LINK_DOWN, neighbor)
            tree.downstream_rpt.on(DownstreamRptEvent.LINK_DOWN, neighbor)
        self._update()

    def on_link_up(self, neighbor: int) -> None:
        self._update()

    def _update(self) -> None:
        """Run the state machines, as foreground work even if a background timer called this.

        A command then waits for the messages of any change of state. Only periodic refreshes stay
        in the background.
        """
        self.router.on_behalf_of(self.router.cause, self._make_transitions)

    def _make_transitions(self) -> None:
        for source in sorted(self.router.joining.senders or ()) if self.member else ():
            self._tree(source)
        for tree in self.trees.values():
            tree.update()
        self.shared.update()
        for source, tree in list(self.trees.items()):
            tree.upstream_rpt.update(tree.prune_desired())
            if not tree.is_needed:
                del self.trees[source]
        if self._could_register and self.me in self.trees and self.trees[self.me].keepalive.running:
            self.register.on(RegisterEvent.COULD_REGISTER)
        else:
            self.register.on(RegisterEvent.CANNOT_REGISTER)

    on_join = on_leave = on_senders_changed = on_routes_changed = _update

    def _tree(self, source: int) -> SourceTree:
        if source not in self.trees:
            self.trees[source] = SourceTree(self, source, self.shared, self._update)
        return self.trees[source]

    def _rpt_prunes(self) -> tuple[Listed, ...]:
        return tuple(t.upstream_rpt.listed for t in self.trees.values() if t.prune_desired())

    def on_inspect(self) -> State:
        registering = self.register.state is RegisterState.JOIN
        entries = [
            tree.entry(self.mode_flag + "F" * (registering and source == self.me))
            for source, tree in sorted(self.trees.items())
        ]
        shared = [self.shared.entry()] if self.shared.upstream.joined else []
        return State(entries=shared + entries)


@algorithm("pim-ssm", period=PERIOD)
class SourceSpecific(
    SparseMode, source_specific=True, data_driven=False, explain=explain_source_specific
):
    """joins along the reverse path to each sender that is asked for"""

    mode_flag = "s"
    registers = False
