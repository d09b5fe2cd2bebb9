"""The values: a Topology holds routers, Lans and Links, and a Link holds a Channel each way."""

from __future__ import annotations  # networkx's classes are generic only for a type checker.

import functools
import importlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

lazy import networkx

from topologies.errors import TopologyError
from topologies.limits import MAX_LAN_PORTS, MAX_LANS, MAX_PRIORITY
from topologies.names import counted, shown, unknown
from topologies.units import CHANNEL_PARSERS

Position = tuple[float, float]
_DISPLAY = "controller.render.notebook"


class Displayable:
    """A value that a notebook shows as a picture or a table.

    Drawing belongs to a layer above the values, so it is found by name, and only when asked for.
    """

    def _repr_svg_(self) -> str | None:
        return self._displayed("svg")

    def _repr_html_(self) -> str | None:
        return self._displayed("html")

    def _displayed(self, form: str) -> str | None:
        text: str | None = getattr(importlib.import_module(_DISPLAY), form)(self)
        return text


@dataclass(frozen=True, slots=True)
class Channel:
    """One direction of a link."""

    cost: float = 1.0
    delay: float = 1.0  # ms
    bandwidth: float | None = None  # bit/s; None is no limit
    loss: float = 0.0
    jitter: float = 0.0  # ms
    duplicate: float = 0.0
    queue: int = 1000  # packets
    burst: float | None = None  # The mean run of lost packets; None is independent loss.
    mtu: int | None = None  # The largest of hosts' packets, in bytes; None is no limit.

    def __post_init__(self) -> None:
        for name, parse in CHANNEL_PARSERS.items():
            if (value := getattr(self, name)) is not DEFAULTS[name]:
                object.__setattr__(self, name, parse(value, name))
        # Between two runs at least one packet gets through.
        if self.burst is not None and self.burst / (1 + self.burst) < self.loss < 1:
            raise TopologyError(
                f"a loss of {100 * self.loss:g}% needs a burst of at least"
                f" {self.loss / (1 - self.loss):.3g}, not {self.burst:g}"
            )

    def stated(self) -> dict[str, Any]:
        """Cost, delay, and every other field that is not at its default."""
        return {
            name: getattr(self, name)
            for name, default in DEFAULTS.items()
            if name in ("cost", "delay") or getattr(self, name) != default
        }


DEFAULTS: dict[str, Any] = {name: f.default for name, f in Channel.__dataclass_fields__.items()}


@dataclass(frozen=True, slots=True)
class Link:
    """Two routers, with `forward` from a to b and `backward` from b to a.

    If one end is a LAN, the link is a router's cable to it. Only the direction into the LAN then
    has a cost, and `priority` counts in the election of the LAN's designated router.
    """

    a: str
    b: str
    forward: Channel
    backward: Channel
    priority: int = field(default=1, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        if type(self.priority) is not int or not 0 <= self.priority <= MAX_PRIORITY:
            raise TopologyError(
                f"priority must be from 0 to {MAX_PRIORITY:,}, not {shown(self.priority)}"
            )

    @property
    def cost(self) -> float:
        return self.forward.cost

    @property
    def delay(self) -> float:
        return self.forward.delay


@dataclass(frozen=True, slots=True)
class Lan:
    """A shared segment: one switch. With `snooping`, hosts get only the groups they ask for."""

    name: str
    snooping: bool = False


@dataclass(frozen=True, repr=False)
class Topology(Displayable):
    """A network. A router's id is its place in `nodes`; `notes` say what was assumed."""

    name: str
    nodes: tuple[str, ...]
    links: tuple[Link, ...]
    positions: Mapping[str, Position] = field(default_factory=dict, hash=False)
    geographic: bool = False  # Positions are (longitude, latitude).
    notes: tuple[str, ...] = ()
    terminals: tuple[str, ...] = ()
    lans: tuple[Lan, ...] = ()  # Their cables are among the `links`.

    def __post_init__(self) -> None:
        for name in ("nodes", "links", "notes", "terminals", "lans"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        known: set[str] = set()
        for node in self.nodes:
            if not isinstance(node, str) or not node:
                raise TopologyError(f"a router's name must be a string, not {shown(repr(node))}")
            if node in known:
                raise TopologyError(f"two routers are named {shown(node)}")
            known.add(node)
        pairs = set()
        for link in self.links:
            pair = (link.a, link.b) if link.a < link.b else (link.b, link.a)
            if link.a == link.b:
                raise TopologyError(f"a link joins {shown(link.a)} to itself")
            if pair in pairs:
                raise TopologyError(f"two links join {shown(link.a)} and {shown(link.b)}")
            pairs.add(pair)
        lans = self._check_lans(known)
        places = {end for pair in pairs for end in pair}.union(self.positions)
        for node in (places - lans).union(self.terminals):
            if node not in known:
                raise TopologyError(unknown("router", node, self.nodes))

    def _check_lans(self, routers: set[str]) -> set[str]:
        """Returns the LANs' names."""
        if len(self.lans) > MAX_LANS:
            raise TopologyError(f"a network has at most {MAX_LANS:,} LANs, not {len(self.lans):,}")
        names: set[str] = set()
        for name in (lan.name for lan in self.lans):
            if not isinstance(name, str) or not name:
                raise TopologyError(f"a LAN's name must be a string, not {shown(repr(name))}")
            if name in names or name in routers:
                both = "two LANs" if name in names else "a router and a LAN"
                raise TopologyError(f"{both} are named {shown(name)}")
            names.add(name)
        cables: Counter[str] = Counter()
        for link in self.links:
            if link.a in names and link.b in names:
                raise TopologyError(
                    f"a link cannot join the LANs {shown(link.a)} and {shown(link.b)}: they would"
                    " be one LAN, so make them one, or put a router between them"
                )
            if link.a in names or link.b in names:
                cables[link.a if link.a in names else link.b] += 1
            elif link.priority != 1:
                raise TopologyError(
                    f"the link between {shown(link.a)} and {shown(link.b)} cannot have a priority:"
                    " only a cable to a LAN has one"
                )
        for name, count in cables.items():
            if count > MAX_LAN_PORTS:
                raise TopologyError(
                    f"the LAN {shown(name)} has {count:,} routers, and the most is {MAX_LAN_PORTS}"
                )
        return names

    def __repr__(self) -> str:
        lans = f", {counted(len(self.lans), 'LAN')}" if self.lans else ""
        return f"<Topology {self.name!r}: {len(self.nodes)} routers{lans}, {len(self.links)} links>"

    def routers_on(self, lan: str) -> list[str]:
        """The routers that have a cable to a LAN, in the order of those cables."""
        return list(self._ports.get(lan, ()))

    @functools.cached_property
    def _ports(self) -> dict[str, list[str]]:
        ports: dict[str, list[str]] = {lan.name: [] for lan in self.lans}
        for link in self.links:
            if link.a in ports:
                ports[link.a].append(link.b)
            elif link.b in ports:
                ports[link.b].append(link.a)
        return ports

    def coordinates(self, node: str) -> dict[str, float]:
        """A router's position by axis: longitude and latitude, or x and y. Empty if unknown."""
        axes = ("longitude", "latitude") if self.geographic else ("x", "y")
        return dict(zip(axes, self.positions.get(node, ()), strict=False))

    def to_networkx(self) -> networkx.Graph[str]:
        """A Graph with cost and delay, or a DiGraph when some link's directions differ.

        A LAN is a node with `lan=True` and `snooping`. A cable has `priority` if that is not 1.
        """
        directed = any(link.forward != link.backward for link in self.links)
        graph: networkx.Graph[str] = networkx.DiGraph() if directed else networkx.Graph()
        graph.graph["name"] = self.name
        if self.terminals:
            graph.graph["terminals"] = list(self.terminals)
        graph.add_nodes_from((node, self.coordinates(node)) for node in self.nodes)
        for lan in self.lans:
            graph.add_node(lan.name, lan=True, snooping=lan.snooping, **self.coordinates(lan.name))
        for link in self.links:
            priority = {} if link.priority == 1 else {"priority": link.priority}
            graph.add_edge(link.a, link.b, **link.forward.stated(), **priority)
            if directed:
                graph.add_edge(link.b, link.a, **link.backward.stated(), **priority)
        return graph
