"""Trees that the source computes from link state and installs hop by hop.

Whenever its link-state database or the membership changes, the source calls a tree function and
sends each child its subtree. Each tree has a higher version than the last, and a router follows the
newest that has reached it. So an old and a new tree may be mixed for a moment, but cannot stay
mixed. During the change, packets are sent along both.
"""

import functools
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, NamedTuple

from router import Malformed, Node, Option, algorithm, message, trees
from router.protocols.explanations.flooded import explain_computed
from router.protocols.planning import Lingering, Links, Planner, depth_of, subtrees
from router.protocols.tree import Prune, TreeProtocol
from router.trees.graph import shortest_paths
from router.trees.indexed import IndexedGraph


@message("install")
class Install(NamedTuple):
    """Makes the sender the receiver's parent, and gives the receiver its subtree."""

    version: int
    token: int
    root: Node  # The last router on the path that was on the tree already.
    parents: tuple[Node, ...]  # The links below the receiver, parents before children.
    children: tuple[Node, ...]
    depth: float


class Computed(
    TreeProtocol, messages=[Install], members=True, link_state=True, explain=explain_computed
):
    # The tree function. Its links must list parents before children.
    function: ClassVar[Callable[..., list[tuple[int, int]]]]
    takes_index: ClassVar[bool] = False  # Whether it can be given an IndexedGraph.

    def __init__(self) -> None:
        super().__init__()
        self._version = 0
        # The graph of the last computation, and the form of it that the function was given.
        self._indexed: tuple[Any, Any] = None, None
        self._planner = Planner(self, self._plan, self._on_planned)
        self._lingering = Lingering(self, self.update_children)
        self.also_fed = self._lingering.timers

    def on_join(self) -> None:
        self.attached_to = self.me if self.on_tree else None
        bound = self.options.get("max_delay")
        if bound is not None and not self.router.joining.rejoin:
            graph = self.router.graph(self.source)
            least = shortest_paths(graph, self.source, "delay")[0].get(self.me)
            if least is not None and not _within(least, bound):
                self.router.refuse(
                    f"the least possible delay is {least:g} ms; the bound is {bound:g} ms"
                )

    def on_leave(self) -> None:
        self.trim()

    def on_members_changed(self) -> None:
        self._planner.on_members_changed()

    def on_map_changed(self) -> None:
        self._planner.on_map_changed()

    def on_link_down(self, neighbor: int) -> None:
        self._lingering.end(neighbor)
        super().on_link_down(neighbor)

    def release(self, child: int) -> None:
        if child in self.branches:
            self._lingering.keep(child)
        super().release(child)

    def on_message(self, sender: int, message: Any) -> None:
        if not isinstance(message, Install):
            super().on_message(sender, message)
        elif len(message.parents) != len(message.children):
            raise Malformed("parents without children")
        elif message.version <= self._version or self.me == self.source:
            self.send(sender, Prune(message.token))
        else:
            root = self.me if self.on_tree else message.root
            if sender != self.parent:
                self.detach()
            self.parent, self.token = sender, message.token
            if self.member and self.attached_to is None:
                self.attached_to = root
            links = zip(message.parents, message.children, strict=True)
            self._install(message.version, root, links, message.depth)

    def _plan(self, graph: Any, members: list[int]) -> tuple[Links, float]:
        """Compute the tree and its depth, leaving out members that are beyond the delay bound."""
        options = {key: value for key, value in self.options.items() if key != "duration"}
        if (bound := options.get("max_delay")) is not None:
            least = shortest_paths(graph, self.source, "delay")[0]
            members = [member for member in members if _within(least[member], bound)]
        if not set(members) - {self.source}:
            return [], 0.0
        if graph is not self._indexed[0]:
            self._indexed = graph, IndexedGraph(graph) if self.takes_index else graph
        links = type(self).function(self._indexed[1], self.source, members, **options)
        return links, depth_of(graph, links)

    def _on_planned(self, plan: tuple[Links, float]) -> None:
        self._install(self.router.serial(), self.me, *plan)

    def _install(
        self, version: int, root: int, links: Iterable[tuple[int, int]], depth: float
    ) -> None:
        self._version, below = version, subtrees(self.me, links)
        self._lingering.on_new_tree(depth)
        for child in sorted(self.branches.keys() - below.keys()):
            self.flush(child)
        for child, (parents, children) in below.items():
            if child in self.router.adjacent:
                self.send(
                    child, Install(version, self.adopt(child), root, parents, children, depth)
                )
        self.trim()


def _within(delay: float, bound: float) -> bool:
    """Compare two delays in whole microseconds, so that rounding errors do not matter."""
    return round(delay * 1000) <= round(bound * 1000)


def _register(function: Any, summary: str, **options: Option) -> None:
    """Register a tree function as an algorithm, with that summary for the list of algorithms."""
    described = functools.partial(function)
    described.__doc__ = summary
    algorithm(function.__name__, **options)(described)


_register(trees.spt, "shortest-delay tree")
_register(trees.kmb, "Steiner tree by Kou, Markowsky and Berman")
_register(trees.cst, "constrained Steiner tree", granularity=Option("delay"))
_register(trees.cspt, "constrained shortest-path tree")
_register(trees.scspt, "cspt that keeps existing paths")
_register(trees.ccet, "constrained cheapest-edge tree")
_register(trees.ccpt, "constrained cheapest-path tree")
_register(trees.hybrid, "the cheapest of ccet, cspt and spt")
_register(trees.sbt, "shortest-path depth with less fan-out")
_register(trees.steiner, "near the cheapest tree, by local search")
