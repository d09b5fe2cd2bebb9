"""A router: a state machine with no sockets, no clock of its own and no randomness.

It starts out knowing its id, how many ids exist, and its own interfaces. The driver gives it a
datagram, a command or its due timers, and then flushes its outbox. What the router has to say goes
to the driver's Output, and `timers.deadline` is when it next wants to run. This file only builds
the router's parts, and passes each event to those that it concerns.
"""

import functools
from collections.abc import Iterable

from router.algorithms import automatic_group
from router.events import NeighborDown, NeighborUp
from router.links import wire
from router.links.adjacency import NeighborLoss
from router.links.config import InterfaceConfig, LinkConfig
from router.links.context import RouterContext
from router.links.link_layer import LinkLayer
from router.links.messages import Message, MessageCodec, flatten
from router.links.packet import Packet, Probe
from router.links.wire import Malformed
from router.multicast import tracing
from router.multicast.flows import FlowMemory
from router.multicast.forwarding import Forwarding
from router.multicast.groups import Groups
from router.multicast.transport import (
    AdjacencyRenewed,
    ControlTransport,
    Envelope,
    LanEnvelope,
    TransportFactory,
)
from router.multicast.view import RouterServices
from router.routing.distance_vector import DistanceVector
from router.routing.failure_detector import FastFailureDetector
from router.routing.flooding import (
    AliveNotice,
    FailureNotice,
    Flooding,
    GatewayRecord,
    LinkRecord,
    MemberRecord,
)
from router.routing.link_state import LinkState
from router.routing.route_messages import HoldDown, Query, Reply, Update
lazy from router.hosts.gateway import Gateway
lazy from router.lan_input import LanInput

CODEC = MessageCodec(
    Envelope,
    Update,
    Query,
    Reply,
    HoldDown,
    LinkRecord,
    MemberRecord,
    FailureNotice,
    AliveNotice,
    LanEnvelope,
    AdjacencyRenewed,
    GatewayRecord,
)


class Router:
    def __init__(
        self,
        context: RouterContext,
        interfaces: Iterable[InterfaceConfig],
        make_transport: TransportFactory = ControlTransport,
    ) -> None:
        """The interfaces are given their indexes in this order, from zero."""
        self.context = context
        self.links = links = LinkLayer(context, self, interfaces)
        transport = make_transport(context, links)
        self.routes = routes = DistanceVector(
            context, links, transport.send_encoded, self._on_routes_changed
        )
        self.flooding = flooding = Flooding(context, links, transport.send_encoded)
        self.link_state = LinkState(
            context, links, flooding, lambda: self.groups.tell("on_map_changed")
        )
        self.failure_detector = detector = FastFailureDetector(
            context, links, flooding, lambda: self.groups.neighbors_to_check(), routes.doubt
        )
        self._services = services = RouterServices(
            context, links, routes, self.link_state, transport
        )
        self.groups: Groups = Groups(services, flooding, automatic_group, detector.start)
        self.forwarding = Forwarding(
            services, self.groups, context.output, detector.on_traffic_from, context.report_failure
        )
        self._gateway: Gateway | None = None
        self.forwarding.hosts = self.gateway
        for interface in links.interfaces:
            self._heed_mtu(interface.config)

    def gateway(self) -> Gateway:
        """It is made when the router first has anything to do with hosts."""
        if self._gateway is None:
            self._gateway = Gateway(self._services, self.flooding, self.groups, self.forwarding)
        return self._gateway

    @functools.cached_property
    def lan_input(self) -> LanInput:
        return LanInput(self.context, self.links, self.forwarding, self.gateway, self.receive)

    def _heed_mtu(self, link: LinkConfig) -> None:
        if link.mtu is not None:
            self.forwarding.use_output(self.gateway().mtu_output)

    # What the driver calls

    def configure(self, interface: int, config: InterfaceConfig) -> None:
        self._heed_mtu(config.link)
        self.links.configure(interface, config)

    def regroup_hosts(self) -> None:
        if self._gateway is not None:
            self._gateway.regroup()

    def receive(
        self, interface: int, neighbor: int, datagram: bytes, *, bundled: bool = False
    ) -> bool:
        """A datagram has come in by that interface, from that neighbour or from that LAN.

        Returns whether the router may have set a timer or queued a message. After an expected
        hello, which is all that an idle router gets, it has not.
        """
        context = self.context
        try:
            adjacency = self.links.interfaces[interface].adjacencies[neighbor]
        except KeyError:
            context.guard(self.lan_input.receive, neighbor, datagram)
            return True
        if datagram == adjacency.expected_hello:
            adjacency.receive_expected_hello(context.clock.now)
            return False
        try:
            frame = wire.decode(datagram)
            if isinstance(frame, Packet):
                context.output.arrived(neighbor, frame)
                self.forwarding.receive(neighbor, frame)
            elif type(frame) is wire.ControlFrame:
                for encoded in adjacency.receive_control(frame):
                    if not (self.flooding.known and encoded in self.flooding.known):
                        context.guard(self._dispatch, neighbor, encoded)
            elif isinstance(frame, wire.Hello):
                adjacency.receive_hello(frame)
            elif isinstance(frame, wire.Bundle) and not bundled:
                for part in frame.datagrams:
                    self.receive(interface, neighbor, part, bundled=True)
            else:
                raise Malformed("a bundle in a bundle")
        except Malformed:
            context.output.drop("malformed")
        return True

    def widen(self, routers: int) -> None:
        """That many ids exist from now on."""
        self.context.config = self.context.config._replace(routers=routers)
        self.routes.widen()
        self.regroup_hosts()  # A host may have asked for a sender at the new router.

    def trace(
        self, sender: int | None, probe: Probe, memory: FlowMemory | None, heard_on: int | None
    ) -> tracing.Step:
        return tracing.trace(self._services, self.groups, sender, probe, memory, heard_on)

    # What the link layer reports

    def on_neighbor_added(self, neighbor: int) -> None:
        self.routes.on_neighbor_added(neighbor)

    def on_neighbor_up(self, neighbor: int) -> None:
        self.context.output.emit(NeighborUp(neighbor))
        self.routes.on_neighbor_up(neighbor)
        self.flooding.on_neighbor_up(neighbor)
        self.link_state.announce()
        self.groups.tell("on_link_up", neighbor)

    def on_neighbor_down(self, loss: NeighborLoss) -> None:
        self.context.output.count("neighbors_lost")
        self.context.output.emit(NeighborDown(loss.neighbor))
        self.failure_detector.on_neighbor_down(loss)
        self.routes.on_neighbor_down(loss)
        self.link_state.announce()
        self.groups.tell("on_link_down", loss.neighbor)

    def on_link_changed(self, neighbor: int, before: LinkConfig) -> None:
        if self.links.neighbors[neighbor].link.delay > before.delay:
            self.groups.tell("on_link_slowed", neighbor)
        self.routes.on_metrics_changed(neighbor)
        self.link_state.announce()

    def on_adjacency_up(self, interface: int, neighbor: int, *, is_first: bool) -> None:
        if not is_first:
            fields = flatten(AdjacencyRenewed(None if interface == neighbor else interface))
            self._services.transport.send_encoded((neighbor,), (wire.pack(fields),))
            self.context.output.count_messages(fields[0], 1)
        self.groups.tell("on_adjacency_up", interface, neighbor)
        if self._gateway is not None:
            self._gateway.on_interface_changed(interface)

    def on_adjacency_down(self, interface: int, neighbor: int) -> None:
        self.groups.tell("on_adjacency_down", interface, neighbor)

    def on_interface_changed(self, interface: int) -> None:
        self.groups.tell("on_interface_changed", interface)
        if self._gateway is not None:
            self._gateway.on_interface_changed(interface)

    def _on_routes_changed(self) -> None:
        self.groups.tell("on_routes_changed")
        if self._gateway is not None:
            self._gateway.host_routes.choose()

    # Neighbours' messages

    def _on_adjacency_renewed(self, neighbor: int, lan: int | None) -> None:
        """Have the protocols forget the neighbour there, since it has forgotten this router."""
        interface = self.links.by_id.get(neighbor if lan is None else lan)
        if interface is not None and neighbor in interface.neighbors:
            interface.neighbors.remove(neighbor)
            self.groups.tell("on_adjacency_down", interface.id, neighbor)
            interface.neighbors.add(neighbor)
            self.groups.tell("on_adjacency_up", interface.id, neighbor)

    def _dispatch(self, neighbor: int, encoded: bytes) -> None:
        received = CODEC.parse(wire.unpack(encoded), self.context.config.routers)
        self.on_message(neighbor, received, encoded)

    def on_message(self, neighbor: int, received: Message, encoded: bytes) -> None:
        match received:
            case Envelope():
                self.groups.on_envelope(neighbor, received)
            case Update():
                self.routes.on_update(neighbor, received)
            case Query():
                self.routes.on_query(neighbor, received)
            case Reply():
                self.routes.on_reply(neighbor, received)
            case HoldDown():
                self.routes.on_hold_down(neighbor, received)
            case LinkRecord():
                self.link_state.on_record(neighbor, received, encoded)
            case MemberRecord():
                self.groups.on_record(neighbor, received, encoded)
            case FailureNotice():
                self.failure_detector.on_failure_notice(neighbor, received, encoded)
            case AliveNotice():
                self.failure_detector.on_alive_notice(neighbor, received, encoded)
            case GatewayRecord():
                self.gateway().host_routes.on_record(neighbor, received, encoded)
            case LanEnvelope():
                self.groups.on_lan_envelope(neighbor, received)
            case AdjacencyRenewed(lan):
                self._on_adjacency_renewed(neighbor, lan)
