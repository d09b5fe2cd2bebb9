"""`self.router` in a protocol: what its router knows, and can do for it, beyond the usual.

Costs and delays are whole numbers here, so that sums are exact and ties are ties: a delay is in
microseconds, and a cost is multiplied by `cost_scale`.
"""

# Otherwise a NamedTuple evaluates its annotations, and the controller would wait for numpy.
from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from router.config import Joining
from router.events import Announced, Noted
from router.links.config import LinkConfig
from router.links.context import RouterContext
from router.links.interface import Interface
from router.links.messages import MessageCodec, flatten
from router.links.packet import Packet
from router.links.wire import Malformed, pack, plain, unpack
from router.multicast.transport import ControlTransport, Custom
from router.timers import Timer
lazy from router.links.link_layer import LinkLayer
lazy from router.routing.distance_vector import DistanceVector
lazy from router.routing.link_state import Graph, LinkState
lazy from router.routing.table import Table


class RouterServices(NamedTuple):
    """The parts of a router that all its groups share."""

    context: RouterContext
    links: LinkLayer
    routes: DistanceVector
    link_state: LinkState
    transport: ControlTransport


class RouterView:
    def __init__(
        self,
        services: RouterServices,
        group: int,
        codec: MessageCodec,
        receive: Callable[[int, Any], None],
        refuse: Callable[[str], None],
    ) -> None:
        self._context, self._links, self._routes, self._link_state, self._transport = services
        self._group, self._codec, self._receive = group, codec, receive
        self.cost_scale = self._context.config.cost_scale
        self.members: set[int] = set()  # For a class declared with `members=True`.
        self.joining = Joining({})
        # Who wants the group here: None for this router's own member, or a LAN for its hosts. Each
        # has the senders that it wants, or None for all.
        self.receivers: dict[int | None, frozenset[int] | None] = {}
        self.closed = False  # Whether the group has been removed.
        self.refuse = refuse  # Turns this router's join down, with a reason.
        self.serial = self._context.serial  # Gives ever higher numbers, even across a crash.

    # Knowing

    @property
    def size(self) -> int:
        """How many ids exist. It rises when a router is added."""
        return self._context.config.routers

    @property
    def now(self) -> float:
        return self._context.clock.now

    @property
    def adjacent(self) -> set[int]:
        return self._links.adjacent

    def link(self, neighbor: int) -> LinkConfig:
        """The `cost`, `delay` and `bandwidth` towards a neighbour."""
        return self._links.neighbors[self._neighbor(neighbor)].link

    def table(self, metric: str, neighbor: int | None = None) -> Table:
        """This router's routes, or a neighbour's as it last told them."""
        return self._routes.by(metric, None if neighbor is None else self._neighbor(neighbor))

    @property
    def tables_version(self) -> int:
        """Rises whenever any of those tables may have changed."""
        return self._routes.version

    def farthest(self) -> float:
        """The delay to the most remote router, in seconds: the scale for timeouts."""
        return self._routes.farthest()

    def graph(self, around: int) -> Graph:
        """With `link_state=True`: what is connected to `around`, as a tree function gets it."""
        return self._link_state.graph(around)

    # Interfaces

    @property
    def interfaces(self) -> Mapping[int, Interface]:
        """All of them, working or not, by the id of the neighbour or LAN that each leads to."""
        return self._links.by_id

    def interface_to(self, neighbor: int) -> Interface:
        """The cheapest working one of those that the neighbour is on. Routes use this one."""
        return self._links.neighbors[self._neighbor(neighbor)].interface

    def incoming(self, sender: int) -> Interface:
        """The interface by which the packet or the `send_on` message in hand has come."""
        links = self._links
        return links.heard_on or links.by_id.get(sender) or self.interface_to(sender)

    def send_on(self, interface: int, message: Any) -> None:
        """Send one message that every neighbour on that interface gets, reliably and in order."""
        if (found := self._links.by_id.get(interface)) is None:
            raise ValueError(f"router {self._context.id} has no interface {interface!r}")
        body = self._body(message)
        if found.is_lan:
            self._transport.send_on_lan(self._group, found.id, body)
        else:
            self._transport.send_for_group(self._group, found.id if found.neighbors else None, body)

    # Bandwidth

    def has_room(self, neighbor: int, bandwidth: float) -> bool:
        return self._links.has_room(neighbor, self._group, bandwidth)

    def reserve(self, neighbor: int, bandwidth: float) -> None:
        """Replaces what this group had reserved towards that neighbour."""
        if bandwidth:
            self._links.neighbors[neighbor].reserved[self._group] = bandwidth
        else:
            self._links.neighbors[neighbor].reserved.pop(self._group, None)

    # Doing

    def send(self, neighbor: int, message: Any) -> None:
        self._transport.send_for_group(self._group, self._neighbor(neighbor), self._body(message))

    def send_to(self, router: int, message: Any, metric: str) -> None:
        neighbor, body = self.table(metric).next_hop(router), self._body(message)
        if router == self._context.id:
            self._receive(router, Custom(plain(message)) if type(body) is Custom else body)
        else:
            self._transport.send_for_group(self._group, neighbor, body, int(router))

    def timer(self, callback: Callable[[], object], *, background: bool = False) -> Timer:
        """A timer that can be `set(when)` again and again."""

        def fire() -> None:
            self._transport.handle(None, background, callback)

        return Timer(self._context.timers, fire, work=not background, owner=self)

    def compute(self, job: Callable[[], Any], done: Callable[[Any], None]) -> None:
        """Run a long, pure function aside. `done` gets its result, or None if it raised."""

        def finish(result: Any) -> None:
            self._context.jobs -= 1
            if failed := isinstance(result, BaseException):
                self._context.report_failure(result)
            if not self.closed:
                done(None if failed else result)

        self._context.jobs += 1
        self._context.output.compute(job, finish)

    # Telling people

    @property
    def cause(self) -> int | None:
        """The router whose join or leave is being handled. Messages are counted to it."""
        return self._transport.cause

    def on_behalf_of(self, cause: int | None, action: Callable[..., object], *args: Any) -> None:
        self._transport.handle(cause, False, action, *args)

    @property
    def tracing(self) -> bool:
        """Whether anyone will read a note."""
        return self._context.tracing

    def note(self, step: str, **facts: Any) -> None:
        """A step for `explain`, beside the messages."""
        if self._context.tracing:
            self._context.output.emit(Noted(self._group, self.cause, str(step), plain(facts)))

    def announce(self, event: str, **details: Any) -> None:
        """A line for `events`."""
        self._context.output.emit(Announced(self._group, str(event), plain(details)))

    def count(self, name: str, packet: Packet | None = None) -> None:
        """Add to a counter of `stats`, or of the packet's own report."""
        self._context.output.count(str(name), packet or 1)

    def charge(self, steps: float) -> None:
        """Computation, for experiments that turn it into time."""
        self._context.work += steps

    def _neighbor(self, router: int) -> int:
        if router not in self._links.neighbors:
            raise ValueError(f"router {router!r} is not a neighbour of router {self._context.id}")
        return int(router)

    def _body(self, message: Any) -> Any:
        """Check a message as it is sent, where the error can name the line. A receiver cannot."""
        body: Any = message if hasattr(message, "__kind__") else Custom(message)
        if self._codec.types.get(body.__kind__) is not type(body):
            raise TypeError(f"{type(message).__name__} is not among the class's messages=")
        if body.__named__:
            try:
                self._codec.parse(unpack(pack(flatten(body))), self.size)
            except Malformed as error:
                raise TypeError(f"{message!r} does not match its annotations: {error}") from None
        return body
