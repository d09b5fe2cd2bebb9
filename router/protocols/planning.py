"""Helpers for algorithms whose source computes the tree.

Planner decides when to compute. Lingering keeps the old tree's links in use until the new tree
works, which is known as make before break.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

from router import Protocol

HOLD_DOWN = 0.005
MARGIN = 0.05  # Extra seconds that allow for queues and for a busy machine.

Links = list[tuple[int, int]]  # Parents before children.


class Planner:
    """Recomputes the tree at the source after the membership or the links change.

    Changes that come within a short hold-down share one computation. `plan` runs without stalling
    the router, and `install` is then called with its result.
    """

    def __init__(
        self,
        protocol: Protocol,
        plan: Callable[[Any, list[int]], Any],
        install: Callable[[Any], None],
    ) -> None:
        self._protocol, self._router = protocol, protocol.router
        self._plan, self._install = plan, install
        self._computing = self._stale = False
        self._cause: int | None = None
        self._graph: Any = None  # The link-state graph, cached until the database changes.
        self._hold_down = self._router.timer(self._compute)

    def on_members_changed(self) -> None:
        if self._protocol.me == self._protocol.source:
            self._stale, self._cause = True, self._router.cause
            if not self._computing and not self._hold_down.armed:
                self._hold_down.set(self._router.now + HOLD_DOWN)

    def on_map_changed(self) -> None:
        self._graph = None
        if self._router.members:
            self.on_members_changed()

    def _compute(self) -> None:
        self._stale, self._computing = False, True
        graph = self._graph = self._graph or self._router.graph(self._protocol.source)
        members = [member for member in sorted(self._router.members) if member in graph]
        self._router.compute(functools.partial(self._plan, graph, members), self._on_computed)

    def _on_computed(self, result: Any) -> None:
        self._computing = False
        if result is not None:
            self._router.on_behalf_of(self._cause, self._install, result)
        if self._stale:
            self._hold_down.set(self._router.now)


class Lingering:
    """Links that the new tree does not use. They carry packets until the old tree has drained."""

    def __init__(self, protocol: Protocol, on_change: Callable[[], None]) -> None:
        self._protocol, self._on_change = protocol, on_change
        self.timers: dict[int, Any] = {}
        self._depths = 0.0, 0.0  # The depths of the last two trees, in seconds.

    def on_new_tree(self, depth: float) -> None:
        self._depths = self._depths[1], depth

    def keep(self, child: int) -> None:
        """Keep sending to a former child for a while.

        The time is enough to install the new tree, and then for the old tree's last packet to
        arrive.
        """
        router = self._protocol.router
        if child in router.adjacent:
            if child not in self.timers:
                self.timers[child] = router.timer(functools.partial(self.end, child))
            self.timers[child].set(router.now + MARGIN + 3 * max(*self._depths, router.farthest()))

    def end(self, child: int) -> None:
        if child in self.timers:
            self.timers.pop(child).cancel()
            self._on_change()


def depth_of(graph: Any, links: Links) -> float:
    """The delay of the tree's longest path from the source, in seconds."""
    delays: defaultdict[int, float] = defaultdict(float)
    for parent, child in links:
        delays[child] = delays[parent] + graph[parent][child]["delay"] / 1000
    return max(delays.values(), default=0.0)


def subtrees(me: int, links: Iterable[tuple[int, int]]) -> dict[int, tuple[tuple[int, ...], ...]]:
    """For each child of this router, the links below it, as (their parents, their children)."""
    below: dict[int, Links] = {}
    branch_of: dict[int, int] = {}
    for parent, child in links:
        if parent == me:
            branch_of[child], below[child] = child, []
        elif parent in branch_of:
            branch_of[child] = branch_of[parent]
            below[branch_of[child]].append((parent, child))
    return {child: tuple(zip(*below[child], strict=True)) or ((), ()) for child in sorted(below)}
