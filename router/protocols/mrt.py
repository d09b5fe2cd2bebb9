"""Maximally redundant trees: two trees whose paths to a member share only what they must.

The source computes a red and a blue tree from link state, and installs each hop by hop. A router
passes the first copy of a packet to its children in both trees, so after any one fault that does
not cut a member off, that member still gets packets.

The parent controls each link: it adds a child with Plant, and removes it with Uproot. A link that
the new trees no longer use carries packets for a little longer, so that a change loses none.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from router import Entry, Malformed, Node, Protocol, State, algorithm, message
from router.protocols.explanations.flooded import explain_mrt
from router.protocols.planning import Lingering, Links, Planner, depth_of, subtrees
from router.trees.redundant import redundant_trees


@message("plant")
class Plant(NamedTuple):
    """Makes the sender the receiver's parent in one tree, and gives the receiver its subtree."""

    blue: bool
    version: int
    parents: tuple[Node, ...]  # The links below the receiver, parents before children.
    children: tuple[Node, ...]
    depth: float


@message("uproot")
class Uproot(NamedTuple):
    """The sender is no longer the receiver's parent in that tree."""

    blue: bool


@dataclass
class Part:
    """A router's place in one of the two trees."""

    version: int = 0
    parent: int | None = None
    children: set[int] = field(default_factory=set)


@algorithm("mrt")
class Mrt(
    Protocol,
    messages=(Plant, Uproot),
    members=True,
    link_state=True,
    tree=False,
    redundant=True,
    explain=explain_mrt,
):
    """two disjoint trees, so that one fault loses no packet"""

    def __init__(self) -> None:
        self._parts = Part(), Part()
        self._planner = Planner(self, self._plan, self._on_planned)
        self._lingering = Lingering(self, self._update_children)

    def on_members_changed(self) -> None:
        self._planner.on_members_changed()

    def on_map_changed(self) -> None:
        self._planner.on_map_changed()

    def on_message(self, sender: int, message: Any) -> None:
        part = self._parts[message.blue]
        match message:
            case Plant(blue, version, parents, children, depth) if version > part.version:
                if len(parents) != len(children) or self.me == self.source:
                    raise Malformed("not a tree")
                part.parent = sender
                self._plant(blue, version, zip(parents, children, strict=True), depth)
            case Uproot(blue) if sender == part.parent:
                self._uproot(blue)

    def on_link_down(self, neighbor: int) -> None:
        self._lingering.end(neighbor)
        for blue, part in zip((False, True), self._parts, strict=True):
            part.children.discard(neighbor)
            if neighbor == part.parent:
                self._uproot(blue)
        self._update_children()

    def on_inspect(self) -> State:
        entries = [
            Entry(self.source, part.parent, part.children, color + "C" * self.member)
            for color, part in zip("rb", self._parts, strict=True)
            if part.parent is not None or part.children
        ]
        return State(children=self.children, entries=entries)

    def _plan(self, graph: Any, members: list[int]) -> tuple[tuple[Links, ...], float]:
        pair: Any = redundant_trees(graph, self.source, members)
        return pair, max(depth_of(graph, links) for links in pair)

    def _on_planned(self, plan: tuple[tuple[Links, ...], float]) -> None:
        for blue, links in zip((False, True), plan[0], strict=True):
            self._plant(blue, self.router.serial(), links, plan[1])

    def _plant(
        self, blue: bool, version: int, links: Iterable[tuple[int, int]], depth: float
    ) -> None:
        below = subtrees(self.me, links)
        self._parts[blue].version = version
        self._lingering.on_new_tree(depth)
        self._keep_only(blue, below.keys() & self.router.adjacent)
        for child, (parents, children) in below.items():
            if child in self.router.adjacent:
                self.send(child, Plant(blue, version, parents, children, depth))

    def _uproot(self, blue: bool) -> None:
        self._parts[blue].parent = None
        self._keep_only(blue, set())

    def _keep_only(self, blue: bool, children: set[int]) -> None:
        for child in sorted(self._parts[blue].children - children):
            self._lingering.keep(child)
            self.send(child, Uproot(blue))
        self._parts[blue].children = children
        self._update_children()

    def _update_children(self) -> None:
        self.children = {
            *self._parts[0].children,
            *self._parts[1].children,
            *self._lingering.timers,
        }
