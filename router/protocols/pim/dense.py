"""PIM-DM (RFC 3973): the forwarding rules, and the events for the state machines.

A sender's packets flood the network. A router prunes each interface that it has no use for, and
grafts its upstream one back when it has. Prunes expire, unless the sender's State Refresh renews
them.

Routers that flood packets onto one LAN settle it with Assert messages. The RFC does the same on a
link whose two ends flood to each other. Here each end prunes the other instead.
"""

from typing import Any

from router import Interface, Option, Packet, Protocol, State, algorithm
from router.protocols.explanations.pim import explain_dense
from router.protocols.pim.assert_state import Claim, metric_of
from router.protocols.pim.checks import check_dense, details
from router.protocols.pim.common import PERIOD, Laps, Rpf, heard_on
from router.protocols.pim.dense_asserts import DenseAssertEvent
from router.protocols.pim.dense_downstream import DenseDownstreamEvent
from router.protocols.pim.dense_origin import Originator, OriginatorEvent
from router.protocols.pim.dense_upstream import DenseUpstreamEvent
from router.protocols.pim.flood import STATE_LIFETIME, Flood
from router.protocols.pim.messages import (
    Assert,
    DenseGraft,
    DenseJoin,
    DensePrune,
    GraftAck,
    StateRefresh,
)
from router.protocols.pim.notation import notation


@algorithm("pim-dm", period=PERIOD, refresh=Option("flag", True))
class DenseMode(
    Protocol,
    messages=(DensePrune, DenseJoin, DenseGraft, GraftAck, StateRefresh, Assert),
    interfaces=True,
    batches=True,
    data_driven=True,
    check=check_dense,
    explain=explain_dense,
    notation=notation,
):
    """floods each sender's packets, and prunes what nobody wants"""

    def __init__(self) -> None:
        self.floods: dict[int, Flood] = {}
        self.origin = Originator(self, lambda: self._flood(self.me).refresh())
        self._laps = Laps()

    def on_packet(self, packet: Packet, sender: int | None) -> list[int]:
        """The forwarding rules of section 4.2."""
        source, is_real = packet.source, not packet.probe
        if is_real:
            flood = self._flood(source)
        else:
            flood = self.floods.get(source) or Flood(self, source, self.floods.pop)
        if sender is None:
            if is_real and source == self.me and self.options["refresh"]:
                self.origin.on(OriginatorEvent.DATA)
            return flood.outgoing if source == self.me else []
        incoming = self.router.incoming(sender)
        if incoming.id == flood.route.interface:
            if is_real:
                flood.tell_upstream(DenseUpstreamEvent.DATA)
            if not incoming.is_lan:
                return flood.outgoing
            # Until an Assert, a packet can come back to its LAN by way of a router below us.
            return [] if self._laps.too_many(packet) else flood.outgoing + [self.me] * self.member
        if is_real and incoming.is_lan:
            flood.contested.add(incoming.id)
            flood.asserts.on(DenseAssertEvent.DATA, incoming.id)
            flood.update()
        elif is_real:
            flood.refuse(incoming.id)
        return []

    def on_message(self, sender: int, message: Any) -> None:
        if type(message) is GraftAck and sender in self.router.adjacent:
            flood = self._flood(message.source)  # It is unicast, and may come by any interface.
            if sender == flood.upstream.rpf.neighbor:
                flood.tell_upstream(DenseUpstreamEvent.GRAFT_ACK)
        elif (incoming := heard_on(self, sender)) is None or message.source is None:
            return
        else:
            flood = self._flood(message.source)
            if type(message) in (Assert, StateRefresh):
                self._on_claim(flood, incoming, sender, message)
            elif incoming.is_lan and message.upstream != self.me:
                self._overhear(flood, incoming.id, message)
            else:
                self._on_request(flood, incoming, sender, message)
        flood.update()

    def _on_request(self, flood: Flood, incoming: Interface, sender: int, message: Any) -> None:
        """A prune, join or graft for this router."""
        if type(message) is not DensePrune:
            flood.downstream.on(DenseDownstreamEvent.JOIN, incoming.id)
        elif incoming.id != flood.route.interface:
            flood.downstream.on(DenseDownstreamEvent.PRUNE, incoming.id)
        if type(message) is DenseGraft:
            self.send(sender, GraftAck(flood.source))
        if incoming.is_lan:
            flood.asserts.on(DenseAssertEvent.ADDRESSED, incoming.id)

    def _overhear(self, flood: Flood, lan: int, message: Any) -> None:
        match message:
            case DensePrune() if lan == flood.route.interface:
                flood.tell_upstream(DenseUpstreamEvent.SEE_PRUNE)
            case DenseJoin() if Rpf(lan, message.upstream) == flood.upstream.rpf:
                flood.tell_upstream(DenseUpstreamEvent.SEE_JOIN)

    def _on_claim(self, flood: Flood, incoming: Interface, sender: int, message: Any) -> None:
        """An Assert, or a State Refresh, which on a LAN is first an Assert."""
        if incoming.is_lan:
            metric = metric_of(False, message.metric, incoming.address_of(sender))
            flood.asserts.on(DenseAssertEvent.ASSERT, incoming.id, Claim(sender, metric))
            flood.update()
        match message:
            case StateRefresh(_, pruned) if Rpf(incoming.id, sender) == flood.upstream.rpf:
                flood.tell_upstream(
                    DenseUpstreamEvent.REFRESH_PRUNED
                    if pruned
                    else DenseUpstreamEvent.REFRESH_NOT_PRUNED
                )
                flood.refresh()
            case StateRefresh(pruned=False) if not incoming.is_lan:
                flood.refuse(incoming.id)

    def on_adjacency_down(self, interface: int, neighbor: int) -> None:
        is_last = not self.router.interfaces[interface].neighbors
        for flood in self.floods.values():
            if is_last:
                flood.downstream.on(DenseDownstreamEvent.LAST_NEIGHBOR_LOST, interface)
                flood.forget_refusal(interface)
            elif interface in flood.olist:
                flood.downstream.on(DenseDownstreamEvent.NEIGHBOR_LOST, interface)
            if interface in flood.winners and flood.winners[interface].router == neighbor:
                flood.asserts.on(DenseAssertEvent.WINNER_LOST, interface)
        self._update()

    def on_adjacency_up(self, interface: int, neighbor: int) -> None:
        for flood in self.floods.values():
            flood.downstream.on(DenseDownstreamEvent.NEW_NEIGHBOR, interface)
            flood.update()
            if interface in flood.winners:
                flood.asserts.on(DenseAssertEvent.NEW_NEIGHBOR, interface)

    def on_interface_changed(self, interface: int) -> None:
        self._update()

    def _update(self) -> None:
        for flood in self.floods.values():
            flood.update()

    on_join = on_leave = on_senders_changed = on_routes_changed = _update

    def _flood(self, source: int) -> Flood:
        if source not in self.floods:
            self.floods[source] = Flood(self, source, self.floods.pop)
        self.floods[source].lifetime.start(STATE_LIFETIME)
        return self.floods[source]

    def on_inspect(self) -> State:
        floods = [flood for _, flood in sorted(self.floods.items())]
        contested = {(flood.source, lan) for flood in floods for lan in flood.contested}
        return State(entries=[flood.entry() for flood in floods], details=details(self, contested))
