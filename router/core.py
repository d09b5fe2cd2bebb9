"""A router: a state machine with no sockets, no clock of its own and no randomness.

It starts out knowing its id, how many ids exist, and its own links. The driver gives it a datagram,
a command or its due timers, and then flushes its links. What the router has to say goes to the
driver's Output, and `timers.deadline` is when it next wants to run. This file only joins the parts.
"""

from router.algorithms import automatic_group
from router.events import NeighborDown, NeighborUp
from router.hosts.gateway import Gateway
from router.links import wire
from router.links.context import RouterContext
from router.links.link import Link, LinkConfig, Links
from router.links.messages import Message, MessageCodec
from router.links.wire import Malformed
from router.multicast.forwarding import Forwarding
from router.multicast.groups import Groups
from router.multicast.transport import ControlTransport, Envelope
from router.multicast.view import RouterServices
from router.routing.distance_vector import DistanceVector
from router.routing.failure_detector import FastFailureDetector
from router.routing.flooding import AliveNotice, FailureNotice, Flooding, LinkRecord, MemberRecord
from router.routing.link_state import LinkState
from router.routing.route_messages import HoldDown, Query, Reply, Update

CODEC = MessageCodec(
    Envelope, Update, Query, Reply, HoldDown, LinkRecord, MemberRecord, FailureNotice, AliveNotice
)


class Router:
    def __init__(self, context: RouterContext, configs: dict[int, LinkConfig]) -> None:
        self.context = context
        self.links = links = Links(context, configs, self._on_link_up, self._on_link_down)
        self.routes = DistanceVector(context, links, lambda: self.groups.tell("on_routes_changed"))
        self.flooding = Flooding(context, links)
        self.link_state = LinkState(
            context, links, self.flooding, lambda: self.groups.tell("on_map_changed")
        )
        self.transport = ControlTransport(context, links)
        services = RouterServices(context, links, self.routes, self.link_state, self.transport)
        self.failure_detector = FastFailureDetector(
            context,
            links,
            self.flooding,
            lambda: self.groups.neighbors_to_check(),
            self.routes.doubt,
        )
        self.groups: Groups = Groups(
            services, self.flooding, automatic_group, self.failure_detector.wake
        )
        self.forwarding = Forwarding(
            context, links, self.routes, self.groups, self.failure_detector
        )
        self.gateway = self.forwarding.hosts = Gateway(context, self.groups, self.forwarding)

    @property
    def busy(self) -> bool:
        return bool(self.context.timers.work or self.links.awaiting_acks or self.context.jobs)

    def receive(self, neighbor: int, datagram: bytes, *, bundled: bool = False) -> None:
        link, context = self.links[neighbor], self.context
        if datagram == link.steady_hello and datagram:
            link.heard = context.clock.now
            return
        try:
            frame = wire.decode(datagram)
            if isinstance(frame, wire.Packet):
                context.output.arrived(neighbor, frame)
                self.forwarding.receive(neighbor, frame)
            elif isinstance(frame, wire.Bundle):
                if bundled:
                    raise Malformed("a bundle in a bundle")
                for part in frame.datagrams:
                    self.receive(neighbor, part, bundled=True)
            elif not link.config.enabled:
                pass
            elif isinstance(frame, wire.Hello):
                link.receive_hello(frame)
            else:
                for encoded in link.receive_control(frame):
                    if not (self.flooding.known and encoded in self.flooding.known):
                        context.guard(self._dispatch, neighbor, encoded)
        except Malformed:
            context.output.drop("malformed")

    def handle_timers(self) -> None:
        self.context.timers.fire(self.context.clock.now, self.context.guard)

    def configure_link(self, neighbor: int, config: LinkConfig) -> None:
        if neighbor not in self.links:
            self.links.add(neighbor, config._replace(enabled=False))
            self.routes.on_link_added(neighbor)
        link = self.links[neighbor]
        before = link.config
        link.configure(config)
        if config.delay > before.delay:
            self.groups.tell("on_link_slowed", neighbor)
        if config[:2] != before[:2]:
            self.routes.on_link_changed(link)
            self.link_state.announce()

    def widen(self, routers: int) -> None:
        """That many ids exist from now on."""
        self.context.config = self.context.config._replace(routers=routers)
        self.routes.widen()
        self.gateway.regroup()  # A host may have asked for a sender at the new router.

    def _on_link_up(self, link: Link) -> None:
        self.context.output.emit(NeighborUp(link.neighbor))
        self.routes.on_link_up(link)
        self.flooding.on_link_up(link)
        self.link_state.announce()
        self.groups.tell("on_link_up", link.neighbor)

    def _on_link_down(self, link: Link) -> None:
        self.context.output.count("neighbors_lost")
        self.context.output.emit(NeighborDown(link.neighbor))
        self.failure_detector.on_link_down(link)
        self.routes.on_link_down(link)
        self.link_state.announce()
        self.groups.tell("on_link_down", link.neighbor)

    def _dispatch(self, neighbor: int, encoded: bytes) -> None:
        self.on_message(neighbor, self.parse(encoded), encoded)

    def parse(self, encoded: bytes) -> Message:
        return CODEC.parse(wire.unpack(encoded), self.context.config.routers)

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
