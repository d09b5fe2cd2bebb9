"""The one interface between a router and a multicast protocol, built in or a plugin.

There is one instance for each group at each router. It reacts to events by sending messages and by
setting `parent` and `children`. Packets then flow to the children, unless the protocol overrides
`on_packet` and decides for each packet.

A plugin that was written for an earlier release may use any name for purposes of its own, even one
that was added here since, such as `now` or `router`. So the router never reads those later names
from an instance, and a class declares what it needs by keywords and not by attributes.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, NamedTuple

from router.links.packet import Packet
from router.multicast.view import RouterView
from router.timers import Timer


class Tunnel(NamedTuple):
    """A copy that goes by unicast to `router`, whose `on_packet` gets it with no sender."""

    router: int
    header: Any = None


Copies = Iterable[int | Tunnel | tuple[int, Any]] | Mapping[int, Any] | None


class Entry(NamedTuple):
    """A line of `mroute`. A `source` of None stands for any sender.

    `incoming` and `outgoing` are neighbours or, for a class with `interfaces=True`, interfaces.
    """

    source: int | None
    incoming: int | None
    outgoing: Iterable[int]
    flags: str = ""
    since: float | None = None
    rpf: int | None = None  # The upstream neighbour, if `incoming` is a LAN.
    expires: float | None = None  # When it ends unless it is refreshed, on the clock of `now`.
    asserts: Iterable[tuple[int, int]] = ()  # Each LAN that has had an Assert, with the winner.


class Traits(NamedTuple):
    """The keywords of `class Mine(Protocol, members=True)`. A subclass inherits them."""

    # The only typed messages that the protocol accepts. A subclass's are added to its parent's.
    messages: tuple[type, ...] = ()
    members: bool = False  # Flood the membership, for `router.members`.
    link_state: bool = False  # Flood the links, for `router.graph`.
    # Have neighbours tell their next hops, for `router.table(metric, neighbor).next_hop`.
    next_hops: bool = False
    batches: bool = False  # `on_packet` can take several packets at once.
    # `on_packet` names interfaces and not neighbours, and also hears what is put on a LAN for all.
    interfaces: bool = False
    # Whether `parent` and `children` describe where packets go. By default they are taken to do so
    # unless the protocol overrides `on_packet`. If it does, and has no `on_inspect`, they count as
    # a tree once its routers have used both.
    tree: bool | None = None
    redundant: bool = False  # The entries flagged "r" and "b" are two maximally redundant trees.
    data_driven: bool = False  # Its first packets change its state, so a send goes slowly at first.
    source_specific: bool = False  # A join that names no sender means the group's source.
    rejoins: bool = False  # A member announces "cut_off" at a fault, and "attached" once repaired.
    # The kinds of message that a join's report counts separately, each with its name there.
    counted: Mapping[str, str] = {}

    # These four run only in the controller. Their views are defined in inspection.py.
    check: Callable[..., Any] | None = None  # check(network) gives the problems, as sentences.
    excuse: Callable[..., Any] | None = None  # excuse(network, sender) gives who may go unserved.
    explain: Callable[..., Any] | None = None  # explain(join, story) fills in the Explanation.
    # notation(message, names) gives the label of a message, or of a `Tunnel`, in a trace.
    notation: Callable[..., Any] | None = None


class State(NamedTuple):
    """What a router reports of its part in a group, for commands to show and to check."""

    parent: int | None = None
    children: Iterable[int] = ()
    attached_to: int | None = None  # Where this member's branch met the tree.
    details: Mapping[str, Any] = {}
    join_counts: Mapping[str, int] = {}  # Figures for the report of this router's latest join.
    # By default there is one entry, made from `parent` and `children`.
    entries: Iterable[Entry] | None = None
    # True for a member that has no path meeting its constraints, though it may relay for others.
    stranded: bool = False


class _Now:
    """Provides `Protocol.now`. Unlike a property, it lets a plugin have its own `now`."""

    def __get__(self, protocol: Protocol | None, owner: type) -> float:
        return 0.0 if protocol is None else protocol.__view__.now


class Protocol:
    """Subclass this and override the `on_` methods. Routers are named by their integer ids."""

    __traits__: ClassVar = Traits()
    __view__: RouterView

    metric: ClassVar[str] = "cost"
    """Which table `next_hop`, `distance` and `send_to` use: "cost" or "delay"."""

    me: int
    source: int
    options: dict[str, Any]
    member: bool
    parent: int | None
    children: set[int]
    now = _Now()

    def __init_subclass__(cls, messages: Iterable[type] = (), **traits: Any) -> None:
        super().__init_subclass__(**{k: traits.pop(k) for k in traits.keys() - Traits._fields})
        inherited = cls.__traits__
        cls.__traits__ = inherited._replace(messages=(*inherited.messages, *messages), **traits)

    # Events

    def on_join(self) -> None:
        """This router has become a member."""

    def on_leave(self) -> None:
        """This router is a member no longer."""

    def on_senders_changed(self) -> None:
        """This member now asks for other senders, as `router.joining.senders` says."""

    def on_message(self, sender: int, message: Any) -> None:
        """Another router's `send` or `send_to` has arrived. Lists arrive as tuples."""

    def on_routes_changed(self) -> None:
        """This router's routing table has changed."""

    def on_link_down(self, neighbor: int) -> None:
        """The link to a neighbour has failed.

        Messages still on it are lost. The neighbour gets the same call.
        """

    def on_link_up(self, neighbor: int) -> None:
        """A neighbour has appeared, or come back."""

    def on_link_slowed(self, neighbor: int) -> None:
        """The delay towards a neighbour has risen."""

    def on_adjacency_up(self, interface: int, neighbor: int) -> None:
        """A neighbour has appeared on that interface, and holds none of our state for it."""

    def on_adjacency_down(self, interface: int, neighbor: int) -> None:
        """A neighbour is lost on that interface, though it may still be on another."""

    def on_interface_changed(self, interface: int) -> None:
        """Its designated router, cost or receivers have changed, or the neighbours routed by it."""

    def on_members_changed(self) -> None:
        """With `members=True`: some router has joined or left."""

    def on_map_changed(self) -> None:
        """With `link_state=True`: the link-state database has changed."""

    def on_packet(self, packet: Packet, sender: int | None) -> Copies:
        """Return where to send copies: neighbours, or a header for each neighbour.

        `sender` is the neighbour that the packet came from, or None at its first router.
        """
        if sender is None and self.me != self.source:
            return [Tunnel(self.source)]
        return [child for child in self.children if child != sender]

    def on_inspect(self) -> State:
        """Return this router's state, for a command such as `tree` or `mroute`."""
        return State(self.parent, self.children, self.me if self.me == self.source else self.parent)

    # Services

    def send(self, neighbor: int, message: Any) -> None:
        """Send anything that msgpack can hold: reliably and in order, while the link is up."""
        self.__view__.send(neighbor, message)

    def send_to(self, router: int, message: Any) -> None:
        """Send to a distant router by unicast. A fault on the way may lose the message."""
        self.__view__.send_to(router, message, self.metric)

    def next_hop(self, destination: int) -> int | None:
        """The neighbour on the shortest path; None for this router or an unreachable one."""
        return self.__view__.table(self.metric).next_hop(destination)

    def distance(self, destination: int) -> float | None:
        """In the topology's cost units, or in milliseconds; None if unreachable."""
        view = self.__view__
        units = view.table(self.metric).distance(destination)
        return (
            None if units is None else units / (view.cost_scale if self.metric == "cost" else 1e3)
        )

    @property
    def neighbors(self) -> list[int]:
        """The neighbours whose links are up."""
        return sorted(self.__view__.adjacent)

    def call_later(
        self, seconds: float, callback: Callable[[], object], background: bool = False
    ) -> Timer:
        """Call back once. Unless it is `background`, the network is not settled until then."""
        timer = self.__view__.timer(callback, background=background)
        timer.set(self.__view__.now + seconds)
        return timer

    def every(self, seconds: float, callback: Callable[[], object]) -> Timer:
        """Call back repeatedly. It is a background timer, so commands do not wait for it."""
        if not seconds > 0:
            raise ValueError(f"every needs a time above zero, not {seconds!r}")

        def repeat() -> None:
            timer.set(self.__view__.now + seconds)
            callback()

        timer = Protocol.call_later(self, seconds, repeat, background=True)
        return timer

    router: RouterView
    """The rest of what a router knows and does. Set before `__init__`, like `me`."""
