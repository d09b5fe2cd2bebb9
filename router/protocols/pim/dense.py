"""PIM-DM (RFC 3973): the forwarding rules, and the events for the state machines.

A sender's packets flood the network. A router prunes each link that it has no use for, and grafts
its upstream link back when it has. Prunes expire, unless the sender's State Refresh renews them.

In the RFC, two routers that flood packets to each other settle it with Assert messages. Here each
prunes the other instead.
"""

from __future__ import annotations

from typing import Any

from router import Entry, Option, Packet, Protocol, State, algorithm
from router.protocols.explanations.pim import explain_dense
from router.protocols.pim import dense_downstream as down
from router.protocols.pim import dense_upstream as up
from router.protocols.pim.checks import check_dense
from router.protocols.pim.common import LOCAL, PERIOD, Countdown, rpf_neighbor
from router.protocols.pim.dense_downstream import DenseDownstream, DenseDownstreamEvent
from router.protocols.pim.dense_origin import Originator, OriginatorEvent
from router.protocols.pim.dense_upstream import (
    DenseUpstream,
    DenseUpstreamEvent,
    DenseUpstreamState,
)
from router.protocols.pim.messages import DenseGraft, DenseJoin, DensePrune, GraftAck, StateRefresh

# A router must remember a sender for as long as its upstream neighbour may still hold its prune.
# Otherwise it would not know to send a graft when a member joins.
STATE_LIFETIME = down.PRUNE_HOLDTIME + up.GRAFT_RETRY_PERIOD


class Flood:
    """The (S,G) state: what this router knows of one sender's packets."""

    def __init__(self, pim: Protocol, source: int, floods: dict[int, Flood]) -> None:
        self._pim, self.source, self._floods = pim, source, floods
        self.upstream = DenseUpstream(pim, source)
        self.downstream = DenseDownstream(pim, source, self.update)
        self.lifetime = Countdown(pim, self._expire)
        # For each neighbour off the reverse path, a timer that limits how often it is pruned.
        self._refused: dict[int, Countdown] = {}
        self._since = pim.now

    def olist(self) -> set[int]:
        """The neighbours that are neither upstream nor pruned, and LOCAL for a member."""
        pim = self._pim
        local = pim.member and pim.router.joining.wants(self.source)
        neighbors = pim.router.adjacent.difference(self.downstream.pruned, [self.upstream.neighbor])
        return {*neighbors, *[LOCAL] * local}

    def tell_upstream(self, event: DenseUpstreamEvent) -> None:
        if self.source != self._pim.me:
            before = self.upstream.state
            self.upstream.on(event, wanted=bool(self.olist()))
            if (
                self.upstream.state is not before
                and self.upstream.state is DenseUpstreamState.PRUNED
            ):
                self.lifetime.start(STATE_LIFETIME)

    def update(self) -> None:
        before, neighbor = self.upstream.neighbor, rpf_neighbor(self._pim, self.source)
        self.upstream.neighbor = neighbor
        if neighbor != before and neighbor is not None:
            self.downstream.on(DenseDownstreamEvent.BECAME_UPSTREAM, neighbor)
            self.forget_refusal(neighbor)
        self.tell_upstream(
            DenseUpstreamEvent.OLIST if neighbor == before else DenseUpstreamEvent.NEW_NEIGHBOR
        )

    def refuse(self, neighbor: int) -> None:
        """Prune a neighbour that sends this sender's packets but is not on the reverse path."""
        limit = self._refused.setdefault(neighbor, Countdown(self._pim, lambda: None))
        if not limit.running:
            limit.start(up.GRAFT_RETRY_PERIOD)
            self._pim.send(neighbor, DensePrune(self.source))

    def forget_refusal(self, neighbor: int) -> None:
        if neighbor in self._refused:
            self._refused.pop(neighbor).cancel()

    def refresh(self) -> None:
        """Send State Refresh to every downstream neighbour (section 4.5.1)."""
        for neighbor in sorted(self._pim.router.adjacent - {self.upstream.neighbor}):
            self._pim.send(neighbor, StateRefresh(self.source, neighbor in self.downstream.pruned))
            self.downstream.on(DenseDownstreamEvent.REFRESH_SENT, neighbor)

    def entry(self) -> Entry:
        olist = self.olist()
        flags = "D" + "C" * (LOCAL in olist) + "P" * (not olist) + "T"
        return Entry(self.source, self.upstream.neighbor, olist - {LOCAL}, flags, self._since)

    def _expire(self) -> None:
        self.upstream.close()
        for neighbor in list(self.downstream.pruned):
            self.downstream.on(DenseDownstreamEvent.EXPIRY, neighbor)
        del self._floods[self.source]


@algorithm("pim-dm", period=PERIOD, refresh=Option("flag", True))
class DenseMode(
    Protocol,
    messages=(DensePrune, DenseJoin, DenseGraft, GraftAck, StateRefresh),
    batches=True,
    data_driven=True,
    check=check_dense,
    explain=explain_dense,
):
    """floods each sender's packets, and prunes what nobody wants"""

    def __init__(self) -> None:
        self.floods: dict[int, Flood] = {}
        self.origin = Originator(self, lambda: self._flood(self.me).refresh())

    def on_packet(self, packet: Packet, sender: int | None) -> list[int]:
        """The forwarding rules of section 4.2."""
        source = packet.source
        if packet.probe:
            flood = self.floods.get(source) or Flood(self, source, {})
        else:
            flood = self._flood(source)
            if source == self.me and sender is None and self.options["refresh"]:
                self.origin.on(OriginatorEvent.DATA)
            elif sender == flood.upstream.neighbor:
                flood.tell_upstream(DenseUpstreamEvent.DATA)
            elif sender is not None:
                flood.refuse(sender)
        return sorted(flood.olist() - {LOCAL}) if sender == flood.upstream.neighbor else []

    def on_message(self, sender: int, message: Any) -> None:
        if sender not in self.router.adjacent:
            return
        flood = self._flood(message.source)
        from_upstream = sender == flood.upstream.neighbor
        match message:
            case DensePrune() if not from_upstream:
                flood.downstream.on(DenseDownstreamEvent.PRUNE, sender)
            case DenseJoin():
                flood.downstream.on(DenseDownstreamEvent.JOIN, sender)
            case DenseGraft():
                flood.downstream.on(DenseDownstreamEvent.GRAFT, sender)
            case GraftAck() if from_upstream:
                flood.tell_upstream(DenseUpstreamEvent.GRAFT_ACK)
            case StateRefresh(_, pruned) if from_upstream:
                flood.tell_upstream(
                    DenseUpstreamEvent.REFRESH_PRUNED
                    if pruned
                    else DenseUpstreamEvent.REFRESH_NOT_PRUNED
                )
                flood.refresh()
            case StateRefresh(pruned=False):
                flood.refuse(sender)
        flood.update()

    def on_link_down(self, neighbor: int) -> None:
        for flood in self.floods.values():
            flood.downstream.on(DenseDownstreamEvent.LINK_DOWN, neighbor)
            flood.forget_refusal(neighbor)
        self._update()

    def on_link_up(self, neighbor: int) -> None:
        self._update()

    def _update(self) -> None:
        for flood in self.floods.values():
            flood.update()

    on_join = on_leave = on_senders_changed = on_routes_changed = _update

    def _flood(self, source: int) -> Flood:
        if source not in self.floods:
            self.floods[source] = Flood(self, source, self.floods)
        self.floods[source].lifetime.start(STATE_LIFETIME)
        return self.floods[source]

    def on_inspect(self) -> State:
        return State(entries=[flood.entry() for _, flood in sorted(self.floods.items())])
