"""From another emulator's lab to routers, LANs and links.

The readers of such labs report nodes, links and segments as they find them, and the rules are here:

- A switch or hub is a LAN. Switches that are linked to each other are one LAN, named after the
  first of them.
- A segment of three or more devices is a LAN, and one of two is a link.
- Every other device is a router, be it a PC or a server.
- Wireless networks and connections to the world outside are left out, and named in a note.

Nothing reaches the Builder before `finish`, since a later link may join two switches.
"""

from collections.abc import Hashable, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

from topologies import limits
from topologies.builder import Builder
from topologies.components import Components
from topologies.errors import TopologyError
from topologies.names import counted, examples, shown, unknown

Settings = Mapping[str, object]  # One direction of a link, under headings that the Builder knows.
_NAMED = 8  # How many names a note lists.


class Role(Enum):
    DEVICE = auto()
    SWITCH = auto()
    WIRELESS = auto()
    OUTSIDE = auto()


class _Node(NamedTuple):
    role: Role
    name: str
    place: Mapping[str, object]
    line: int | None


class _Wire(NamedTuple):
    a: int
    b: int
    forward: Settings
    backward: Settings
    line: int | None
    name: str


class Lab:
    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self._ids: dict[Hashable, int] = {}
        self._nodes: list[_Node] = []
        self._links: list[_Wire] = []
        self._stubs: list[str] = []

    def __contains__(self, key: Hashable) -> bool:
        return key in self._ids

    def add(self, key: Hashable, role: Role, name: str = "", place: Sequence[object] = ()) -> None:
        """Add a node. `place` is its x and y in a drawing."""
        if key in self._ids:
            raise TopologyError(f"two nodes have the id {shown(key)}")
        limits.check_size(routers=len(self._nodes) + 1)
        self._ids[key] = len(self._nodes)
        position = dict(zip("xy", place, strict=False))
        self._nodes.append(_Node(role, name.strip() or str(key), position, self._builder.line))

    def require(self, *keys: Hashable) -> None:
        for key in keys:
            if key not in self._ids:
                known = (key for key in self._ids if isinstance(key, str))
                raise TopologyError(unknown("router", key, known))

    def link(
        self,
        a: Hashable,
        b: Hashable,
        forward: Settings,
        backward: Settings | None = None,
        name: str = "",
    ) -> None:
        """Link two nodes, alike both ways by default. An error in the settings cites `name`."""
        self.require(a, b)
        limits.check_size(links=len(self._links) + 1)
        back = forward if backward is None else backward
        line = self._builder.line
        self._links.append(_Wire(self._ids[a], self._ids[b], forward, back, line, name))

    def segment(self, name: str, ports: Mapping[str, Settings], switched: bool = False) -> bool:
        """Connect nodes, each with the settings for what it sends. True if that makes a LAN.

        A segment that the lab builds with a switch is a LAN however few nodes it has.
        """
        self.require(*ports)
        if len(ports) > limits.MAX_LAN_PORTS:
            raise TopologyError(
                f"the segment {shown(name)} has {len(ports):,} devices, and the most is"
                f" {limits.MAX_LAN_PORTS}"
            )
        if is_lan := switched or len(ports) > 2:
            self.add(switch := object(), Role.SWITCH, name)
            for key, settings in ports.items():
                # A packet is delayed or lost once, as it is sent, and not again on its way out.
                outward = {k: v for k, v in settings.items() if k.startswith(("cost", "bandwidth"))}
                self.link(
                    key, switch, settings, outward | ({"delay": 0} if "delay" in settings else {})
                )
        elif len(ports) == 2:
            (a, forward), (b, backward) = ports.items()
            self.link(a, b, forward, backward)
        else:
            self._stubs += (self._nodes[self._ids[key]].name for key in ports)
        return is_lan

    def finish(self) -> None:
        builder, nodes = self._builder, self._nodes
        wired = [
            link
            for link in self._links
            if {nodes[link.a].role, nodes[link.b].role} <= {Role.DEVICE, Role.SWITCH}
        ]
        self._note_omissions(bool(wired))
        same = self._join_switches(wired)
        # Routers go first, so that they keep their names if a LAN has the same one.
        for role, attributes in (Role.DEVICE, {}), (Role.SWITCH, {"lan": True}):
            for index, node in enumerate(nodes):
                if node.role is role and same.find(index) == index:
                    builder.line = node.line
                    builder.declare(index, node.name, {**node.place, **attributes})
        for link in wired:
            builder.line, a, b = link.line, same.find(link.a), same.find(link.b)
            if a == b and builder.is_lan(a):
                continue
            forward, backward = link.forward, link.backward
            if builder.is_lan(a):
                a, b, forward, backward = b, a, backward, forward
            try:
                builder.link(a, b, forward, directed=forward != backward)
                if forward != backward:
                    builder.link(b, a, backward, directed=True)
            except TopologyError as error:
                if not link.name:
                    raise
                raise TopologyError(f"link {shown(link.name)}: {error}") from None

    def _note_omissions(self, has_wires: bool) -> None:
        builder = self._builder
        if wireless := [node.name for node in self._nodes if node.role is Role.WIRELESS]:
            if not has_wires:
                builder.line = None
                raise TopologyError(
                    f"this lab is all wireless ({examples(wireless)}); only wired networks are read"
                )
            count = counted(len(wireless), "wireless network")
            builder.note(f"{count} dropped: {examples(wireless, _NAMED)}")
        if outside := [node.name for node in self._nodes if node.role is Role.OUTSIDE]:
            count = counted(len(outside), "connection")
            builder.note(f"{count} outside the lab dropped: {examples(outside, _NAMED)}")
        if self._stubs:
            count, at = counted(len(self._stubs), "segment"), list(dict.fromkeys(self._stubs))
            builder.note(f"{count} with only one device dropped, at {examples(at, _NAMED)}")

    def _join_switches(self, links: list[_Wire]) -> Components:
        nodes, same = self._nodes, Components(len(self._nodes))
        for link in links:
            if nodes[link.a].role is nodes[link.b].role is Role.SWITCH:
                same.join(link.a, link.b)
        if joined := [i for i in range(len(nodes)) if same.find(i) != i]:
            pairs = [
                f"{shown(nodes[i].name)} is part of {shown(nodes[same.find(i)].name)}"
                for i in joined[:_NAMED]
            ]
            self._builder.note(
                "linked switches are one LAN, without the links between them: "
                + ", ".join(pairs + ["..."] * (len(joined) > _NAMED))
            )
        return same
