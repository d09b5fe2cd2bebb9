"""What the network answers. Costs are in the topology's units and delays in milliseconds."""

from __future__ import annotations  # networkx's classes are generic only for a type checker.

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

lazy import networkx as nx

from controller.errors import InputError
from topologies import Channel, Lan, Link, Topology
from topologies.model import Displayable


class Records[T](list[T], Displayable):
    """A list that a notebook shows as a table. A copy or a pickle of it is a plain list."""

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


class Routes(dict[str, "Route"], Displayable):
    """A router's table by destination. Like `Records`, it is shown as a table in a notebook."""

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


@dataclass(frozen=True)
class Route:
    """A table entry. A router's route to itself has distance 0 and no next hop."""

    distance: float
    next_hop: str | None


@dataclass(frozen=True)
class NodeStatus:
    """Where a router runs. There is no pid or port in virtual time, or while it is down."""

    name: str
    pid: int | None
    port: int | None
    up: bool
    host: str | None = None
    worker: str | None = None


@dataclass(frozen=True)
class LinkStatus:
    """A link as it is now. Each pair is from a to b, then from b to a. `reserved` is in bit/s.

    `packets` counts the data that has crossed, `bytes` its payload, and `dropped` what did not.
    Only a cable to a LAN has a `priority`.
    """

    a: str
    b: str
    forward: Channel
    backward: Channel
    reserved: tuple[float, float]
    cut: tuple[bool, bool]
    packets: tuple[int, int] = (0, 0)
    bytes: tuple[int, int] = (0, 0)
    dropped: tuple[int, int] = (0, 0)
    priority: int | None = None

    @property
    def up(self) -> bool:
        """Routers use a link only if it works both ways."""
        return not any(self.cut)


@dataclass(frozen=True)
class LanStatus:
    """A LAN as it is now. With no working router, it has no designated router and no querier."""

    name: str
    routers: list[str]
    hosts: list[str]
    dr: str | None
    querier: str | None
    snooping: bool
    up: bool


@dataclass(frozen=True)
class TracedMessage:
    """A message or a packet that has crossed one link or LAN. `time` is that of its arrival.

    The `receiver` of one for everybody on a LAN is that LAN. `label` is in the protocol's own
    notation, and `changes` says what the message did to the state of those who got it.
    """

    time: float
    sender: str
    receiver: str
    kind: str
    label: str
    fields: dict[str, Any]
    changes: list[str]

    @property
    def title(self) -> str:
        return title_of(self.kind, self.label, self.fields)


def title_of(kind: str, label: str, fields: Mapping[str, Any]) -> str:
    """A label, with a packet's number, an Assert's metric, or who on a LAN is to act on it."""
    if kind in ("data", "tunnel"):
        return f"{label} #{fields.get('packet', fields.get('packets'))}"
    if kind == "assert" and type(metric := fields.get("metric")) is float:
        return f"{label}, metric {metric:g}"
    return f"{label}, for {to}" if type(to := fields.get("upstream")) is str else label


@dataclass(frozen=True)
class JoinReport(Displayable):
    """One join. `messages` counts link crossings; `details` holds the algorithm's own counts."""

    node: str
    attached_to: str | None
    messages: int
    reachable: bool = True
    details: dict[str, int] = field(default_factory=dict)


class Backdrop(NamedTuple):
    """What a tree's picture shows besides the tree, as it was when the tree was read."""

    topology: Topology
    costs: dict[tuple[str, str], float]  # Of each direction of a link that works.
    title: str
    root: str  # What the tree's `source` is: "source", "rendezvous point" or "core".
    other_roots: tuple[str, ...] = ()  # The further rendezvous points of an anycast set.
    dead_lans: tuple[str, ...] = ()
    # Each of these is a cable, as its router and its LAN.
    onto_lans: tuple[tuple[str, str], ...] = ()  # It carries one copy for everybody there.
    designated: tuple[tuple[str, str], ...] = ()
    assert_winners: tuple[tuple[str, str], ...] = ()
    cable_delays: Mapping[tuple[str, str], float] = {}
    # A tree's `links` are all that a packet would cross. If some are not to be drawn as branches,
    # these are the rest.
    branches: Sequence[tuple[str, str]] | None = None
    tunnels: Sequence[Sequence[str]] = ()  # Each as the routers along it.
    is_forecast: bool = False  # Whether `links` only foretell a flood that has not happened.


@dataclass(frozen=True)
class Tree(Displayable):
    """A group's tree, assembled from what each router says of itself.

    `members` includes the `unreachable` ones. For an algorithm that keeps no tree, `links` are
    those that a probe crossed, so a router may have two parents. For `mrt` they are those of both
    `trees`, and `unprotected` has the routers and links that a member's two paths share.

    `links` are always between routers. `across` has the LAN that each crosses, if it crosses one.
    """

    __slots__ = ("_backdrop",)  # This is not a dataclass field, so that `asdict` leaves it out.

    source: str
    members: list[str]
    links: list[tuple[str, str]]
    cost: float
    delays: dict[str, float]
    max_fanout: int
    unreachable: list[str]
    _channels: dict[tuple[str, str], Channel] = field(
        default_factory=dict, repr=False, compare=False
    )
    trees: list[list[tuple[str, str]]] = field(default_factory=list)
    unprotected: dict[str, list[str | tuple[str, str]]] = field(default_factory=dict)
    across: dict[tuple[str, str], str] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        """Leave the backdrop out of a pickle, because it holds the whole topology."""
        return vars(self)

    def to_networkx(self) -> nx.DiGraph[str]:
        """Nodes carry `source` and `member`; edges carry `cost` and `delay`."""
        graph: nx.DiGraph[str] = nx.DiGraph()
        members = set(self.members)
        for name in (self.source, *(child for _, child in self.links), *self.members):
            graph.add_node(name, source=name == self.source, member=name in members)
        for link in self.links:
            channel = self._channels[link]
            graph.add_edge(*link, cost=channel.cost, delay=channel.delay)
        return graph


def along_cables(
    links: Iterable[tuple[str, str]], across: Mapping[tuple[str, str], str]
) -> list[tuple[str, str]]:
    """Those links, with each that crosses a LAN as its two cables. A shared cable comes once."""
    steps: list[tuple[str, str]] = []
    for a, b in links:
        steps += [(a, across[a, b]), (across[a, b], b)] if (a, b) in across else [(a, b)]
    return list(dict.fromkeys(steps))


def with_backdrop(tree: Tree, backdrop: Backdrop) -> Tree:
    object.__setattr__(tree, "_backdrop", backdrop)
    return tree


def backdrop_of(tree: Tree) -> Backdrop:
    """Return a tree's backdrop. For a copied, pickled or hand-made tree, it is just the tree."""
    return getattr(tree, "_backdrop", None) or bare_backdrop(tree, "the tree alone", "source")


def branches_of(tree: Tree, backdrop: Backdrop) -> Sequence[tuple[str, str]]:
    return tree.links if backdrop.branches is None else backdrop.branches


def bare_backdrop(tree: Tree, title: str, root: str) -> Backdrop:
    nodes = dict.fromkeys([tree.source, *tree.members, *(n for link in tree.links for n in link)])
    steps = along_cables(tree.links, tree.across)
    pairs = dict.fromkeys((min(link), max(link)) for link in steps)
    links = tuple(Link(a, b, Channel(), Channel()) for a, b in pairs)
    lans = tuple(map(Lan, dict.fromkeys(tree.across.values())))
    return Backdrop(Topology(title, tuple(nodes), links, lans=lans), {}, title, root)


@dataclass(frozen=True)
class SendReport(Displayable):
    """The fate of the packets of one `send` or `stream`.

    `delivered`, `loss`, `longest_gap` and `delays` are by member. `lost` is the sum of `loss`:
    the packets sent while a router was a member that it asked for and was never handed.
    """

    __slots__ = ("_find_waste",)  # This is not a dataclass field, so that `asdict` leaves it out.

    sent: int
    delivered: dict[str, int]
    duplicates: int
    redundant: int
    transmissions: int
    cost: float
    lost: int
    seconds: float
    loss: dict[str, int]
    longest_gap: dict[str, float]
    delays: dict[str, float]
    drops: dict[str, int]
    warnings: list[str]
    sender: str = ""

    def __getstate__(self) -> dict[str, Any]:
        """Leave the measurements of each link out of a pickle."""
        return vars(self)


def with_waste(report: SendReport, find: Callable[[], list[tuple[str, str]]]) -> SendReport:
    """Give a report the means to find its wasted links, which is too slow to do for every one."""
    object.__setattr__(report, "_find_waste", find)
    return report


def wasted_links(report: SendReport) -> list[tuple[str, str]]:
    """The links that a packet crossed on the way to no member, each as (from, to)."""
    find: Callable[[], list[tuple[str, str]]] | None = getattr(report, "_find_waste", None)
    if find is None:
        raise InputError("this report is a copy, which does not know the links that were crossed")
    return find()


@dataclass(frozen=True)
class AssertWinner:
    lan: str
    winner: str


@dataclass(frozen=True)
class MulticastEntry:
    """What one router does with a group's packets from `source`, which is "*" for any sender.

    `incoming` and `outgoing` are interfaces: each a neighbour on a link, or a LAN. `rpf` is the
    neighbour that packets come from. `uptime` and `expires` are in seconds, if the algorithm keeps
    them.
    """

    group: str
    source: str
    incoming: str | None
    outgoing: list[str]
    member: bool
    flags: str
    uptime: float | None
    rpf: str | None = None
    expires: float | None = None
    asserts: list[AssertWinner] = field(default_factory=list)


@dataclass(frozen=True)
class PingReport(Displayable):
    """One packet from every running router to every other. `failed` lists the first few pairs."""

    sent: int
    received: int
    failed: list[tuple[str, str]]


@dataclass(frozen=True)
class Stats(Displayable):
    """Totals since the launch. `messages` are control link crossings by kind."""

    seconds: float
    messages: dict[str, int]
    counters: dict[str, int]
    drops: dict[str, int]
    warnings: list[str]


@dataclass(frozen=True)
class Event:
    """Something that happened at a router, `time` seconds after the launch."""

    time: float
    kind: str
    node: str | None
    details: dict[str, Any]
