"""A router: a state machine with no sockets, no clock of its own and no randomness.

It starts out knowing its id, how many ids exist, and its own links. The driver gives it a datagram,
a command or its due timers, and then flushes its links. What the router has to say goes to the
driver's Output, and `timers.deadline` is when it next wants to run. This file only joins the parts.
"""

from router.algorithms import automatic_group
from router.events import NeighborDown, NeighborUp
from router.hosts.gateway import Gateway
from router.links import wire
from router.links.basics import Basics
from router.links.link import Link, LinkConfig, Links
from router.links.messages import Message, Vocabulary
from router.links.wire import Malformed
from router.multicast.forwarding import Forwarding
from router.multicast.groups import Groups
from router.multicast.post import Envelope, Post
from router.multicast.view import Parts
from router.multicast.watch import Watch
from router.routing.distance_vector import DistanceVector
from router.routing.flooding import Alive, Flooding, LinkRecord, MemberRecord, Silence
from router.routing.link_state import LinkState
from router.routing.route_messages import Question, Reply, Rest, Update

VOCABULARY = Vocabulary(
    Envelope, Update, Question, Reply, Rest, LinkRecord, MemberRecord, Silence, Alive
)


class Router:
    def __init__(self, basics: Basics, configs: dict[int, LinkConfig]) -> None:
        self.basics = basics
        self.links = links = Links(basics, configs, self._on_link_up, self._on_link_down)
        self.routes = DistanceVector(basics, links, lambda: self.groups.tell("on_routes_changed"))
        self.flooding = Flooding(basics, links)
        self.link_state = LinkState(
            basics, links, self.flooding, lambda: self.groups.tell("on_map_changed")
        )
        self.post = Post(basics, links)
        parts = Parts(basics, links, self.routes, self.link_state, self.post)
        self.watch = Watch(
            basics, links, self.flooding, lambda: self.groups.to_watch(), self.routes.doubt
        )
        self.groups: Groups = Groups(parts, self.flooding, automatic_group, self.watch.wake)
        self.forwarding = Forwarding(basics, links, self.routes, self.groups, self.watch)
        self.gateway = self.forwarding.hosts = Gateway(basics, self.groups, self.forwarding)

    @property
    def busy(self) -> bool:
        return bool(self.basics.timers.work or self.links.awaiting_acks or self.basics.jobs)

    def receive(self, neighbor: int, datagram: bytes, *, bundled: bool = False) -> None:
        link, basics = self.links[neighbor], self.basics
        if datagram == link.steady_hello and datagram:
            link.heard = basics.clock.now
            return
        try:
            frame = wire.decode(datagram)
            if isinstance(frame, wire.Packet):
                basics.output.arrived(neighbor, frame)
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
                        basics.guard(self._dispatch, neighbor, encoded)
        except Malformed:
            basics.output.drop("malformed")

    def handle_timers(self) -> None:
        self.basics.timers.fire(self.basics.clock.now, self.basics.guard)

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
        self.basics.config = self.basics.config._replace(routers=routers)
        self.routes.widen()
        self.gateway.regroup()  # A host may have asked for a sender at the new router.

    def _on_link_up(self, link: Link) -> None:
        self.basics.output.emit(NeighborUp(link.neighbor))
        self.routes.on_link_up(link)
        self.flooding.on_link_up(link)
        self.link_state.announce()
        self.groups.tell("on_link_up", link.neighbor)

    def _on_link_down(self, link: Link) -> None:
        self.basics.output.count("neighbors_lost")
        self.basics.output.emit(NeighborDown(link.neighbor))
        self.watch.on_link_down(link)
        self.routes.on_link_down(link)
        self.link_state.announce()
        self.groups.tell("on_link_down", link.neighbor)

    def _dispatch(self, neighbor: int, encoded: bytes) -> None:
        self.on_message(neighbor, self.parse(encoded), encoded)

    def parse(self, encoded: bytes) -> Message:
        return VOCABULARY.parse(wire.unpack(encoded), self.basics.config.routers)

    def on_message(self, neighbor: int, received: Message, encoded: bytes) -> None:
        match received:
            case Envelope():
                self.groups.on_envelope(neighbor, received)
            case Update():
                self.routes.on_update(neighbor, received)
            case Question():
                self.routes.on_question(neighbor, received)
            case Reply():
                self.routes.on_reply(neighbor, received)
            case Rest():
                self.routes.on_rest(neighbor, received)
            case LinkRecord():
                self.link_state.on_record(neighbor, received, encoded)
            case MemberRecord():
                self.groups.on_record(neighbor, received, encoded)
            case Silence():
                self.watch.on_silence(neighbor, received, encoded)
            case Alive():
                self.watch.on_alive(neighbor, received, encoded)
