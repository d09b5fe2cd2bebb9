"""Finds the shortest paths to a joiner over the links that have enough bandwidth free.

Routing tables know nothing of reservations, so the joiner runs a small Bellman-Ford search of its
own. Seek messages spread from the joiner over the links that have room, and stop at the tree.

The end of the search is detected by Dijkstra and Scholten's method. Every Seek is answered by a
Sought. A router holds back its answer to the Seek that made it active until all its own Seeks have
been answered. So the search is over when the joiner has all its answers.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from router import Node, message
from router.protocols.grafting.request import Request
from router.protocols.tree import TreeProtocol


@message("seek")
class Seek(NamedTuple):
    request: Request
    distance: int


@message("sought")
class Sought(NamedTuple):
    joiner: Node
    attempt: int


@dataclass(slots=True)
class _Search:
    request: Request
    path: tuple[int, int] | None = None  # Distance and next hop.
    woken_by: int | None = None
    unanswered: int = 0


class Detours:
    def __init__(self, tree: TreeProtocol, on_found: Callable[[Request], None]) -> None:
        self._tree = tree
        self._on_found = on_found
        self._searches: dict[int, _Search] = {}  # The latest search of each joiner.

    def path(self, request: Request) -> tuple[int, int] | None:
        search = self._searches.get(request.joiner)
        return search.path if search and search.request.attempt == request.attempt else None

    def start(self, request: Request) -> None:
        search = self._searches[request.joiner] = _Search(request, (0, request.joiner))
        self._spread(search, 0, None)
        self._finish_if_answered(search)

    def on_seek(self, sender: int, seek: Seek) -> None:
        tree, request = self._tree, seek.request
        search = self._searches.get(request.joiner)
        if search is None or search.request.attempt < request.attempt:
            search = self._searches[request.joiner] = _Search(request)
        elif search.request.attempt > request.attempt:
            return
        distance = seek.distance + getattr(tree.router.link(sender), tree.metric)
        asleep = not search.unanswered
        if request.joiner != tree.me and tree.router.has_room(sender, request.bandwidth):
            before = search.path
            search.path = min(before or (distance, sender), (distance, sender))
            if (before is None or distance < before[0]) and not tree.on_tree:
                self._spread(search, distance, sender)
        if asleep and search.unanswered:
            search.woken_by = sender
        else:
            tree.send(sender, Sought(request.joiner, request.attempt))

    def on_sought(self, answer: Sought) -> None:
        search = self._searches.get(answer.joiner)
        if search and search.request.attempt == answer.attempt and search.unanswered:
            search.unanswered -= 1
            self._finish_if_answered(search)

    def _spread(self, search: _Search, distance: int, besides: int | None) -> None:
        for neighbor in self._tree.neighbors:
            if neighbor != besides:
                search.unanswered += 1
                self._tree.send(neighbor, Seek(search.request, distance))

    def _finish_if_answered(self, search: _Search) -> None:
        if search.unanswered:
            return
        if search.woken_by is None:
            self._on_found(search.request)
        else:
            self._tree.send(search.woken_by, Sought(search.request.joiner, search.request.attempt))
