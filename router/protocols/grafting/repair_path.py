"""Keeps packets flowing to members that a fault has cut off, while they wait to rejoin.

A subtree that has been flushed goes on forwarding over its old links. Its root, the orphan, floods
a Help message, which needs no routes. The source answers with Feed, back along the path by which
the first Help came. Each router on that path then forwards packets to the next: it is the next
one's feeder.

These links are not part of the tree. They reserve no bandwidth, and joins do not see them. Once a
member has a branch again it sends LetGo to its feeder, which does the same if it feeds no other.

A router has at most one feeder, and changes it only for a Feed with a higher version. So the
feeders cannot form a loop.
"""

from collections.abc import Callable
from typing import NamedTuple

from router import Node, message
from router.protocols.tree import TreeProtocol

# Seconds for which a member that has rejoined keeps its feeder. Four times the delay to the
# farthest router is added.
OVERLAP = 0.05
WAIT_FOR_A_ROUTE = 1.0


@message("help")
class Help(NamedTuple):
    orphan: Node
    number: int
    bandwidth: float


@message("feed")
class Feed(NamedTuple):
    """The sender now forwards packets to the receiver.

    If there is no `orphan`, this is no answer to a Help: the link was part of the old tree.
    """

    version: int
    orphan: Node | None


@message("let_go")
class LetGo(NamedTuple):
    """The sender no longer needs the packets of the Feed with that version."""

    version: int


class RepairPath:
    def __init__(self, tree: TreeProtocol, is_waiting: Callable[[], bool]) -> None:
        """`is_waiting` says whether this router is a member that is trying to rejoin."""
        self._tree, self._router, self._is_waiting = tree, tree.router, is_waiting
        # The neighbours that this router feeds, each with the version of the Feed that it was sent.
        self.fed: dict[int, int] = {}
        self._feeder: int | None = None
        self._version = 0  # The highest version that the feeder has sent.
        self._token = 0  # The version of the feeder's latest Feed, which a LetGo must name.
        # For each orphan, the number of its latest Help and the neighbour that it came from.
        self._calls: dict[int, tuple[int, int]] = {}
        self._bandwidth = 0.0
        self._overlap = tree.router.timer(self.review)

    def keep_feeding(self, child: int) -> None:
        if child not in self.fed:
            self._feed(child, Feed(0, None))

    def on_cut_off(self, bandwidth: float) -> None:
        self._bandwidth = bandwidth
        self._call_for_help_if_needed()

    def on_link_down(self, neighbor: int) -> None:
        self._stop_feeding(neighbor)
        if neighbor == self._feeder:
            self._feeder = None
            self._call_for_help_if_needed()

    def on_rejoined(self) -> None:
        """Keep the feeder a little longer.

        Packets that had already passed the start of the new branch can only come the old way.
        """
        if self._feeder is not None:
            self._overlap.set(self._router.now + OVERLAP + 4 * self._router.farthest())

    def on_no_route(self) -> None:
        """Keep the feeder a little longer, because the route may be missing only briefly."""
        if self._feeder is not None:
            self._overlap.set(self._router.now + WAIT_FOR_A_ROUTE)

    def on_help(self, sender: int, call: Help) -> None:
        is_old = call.number <= self._calls.get(call.orphan, (0, 0))[0]
        if is_old or not self._router.has_room(sender, call.bandwidth):
            return
        self._calls[call.orphan] = call.number, sender
        if self._tree.me == self._tree.source:
            self._feed(sender, Feed(self._router.serial(), call.orphan))
        else:
            self._spread(call, sender)

    def on_feed(self, sender: int, feed: Feed) -> None:
        is_free = self._feeder is None and not self.fed
        is_source = self._tree.me == self._tree.source
        if not is_source and (is_free or sender == self._feeder or feed.version > self._version):
            if sender != self._feeder:
                self._let_go()
            self._version = feed.version if is_free else max(self._version, feed.version)
            self._feeder, self._token = sender, feed.version
        else:
            self._tree.send(sender, LetGo(feed.version))
        if feed.orphan is not None:
            if feed.orphan in self._calls and feed.orphan != self._tree.me:
                self._feed(self._calls[feed.orphan][1], feed)
            self.review()

    def on_let_go(self, sender: int, version: int) -> None:
        if self.fed.get(sender) == version:
            self._stop_feeding(sender)

    def review(self) -> None:
        """Release the feeder if nothing here needs it any more."""
        if not self._is_needed():
            self._let_go()

    def _is_needed(self) -> bool:
        return bool(self.fed) or self._is_waiting() or self._overlap.armed

    def _call_for_help_if_needed(self) -> None:
        if self._feeder is None and self._is_needed():
            call = Help(self._tree.me, self._router.serial(), self._bandwidth)
            self._calls[call.orphan] = call.number, call.orphan
            self._spread(call, None)

    def _spread(self, call: Help, besides: int | None) -> None:
        for neighbor in self._tree.neighbors:
            if neighbor != besides:
                self._tree.send(neighbor, call)

    def _feed(self, neighbor: int, feed: Feed) -> None:
        if neighbor in self._router.adjacent and self.fed.get(neighbor) != feed.version:
            self.fed[neighbor] = feed.version
            self._tree.update_children()
            self._tree.send(neighbor, feed)

    def _stop_feeding(self, neighbor: int) -> None:
        if self.fed.pop(neighbor, None) is not None:
            self._tree.update_children()
            self.review()

    def _let_go(self) -> None:
        if self._feeder is not None:
            self._tree.send(self._feeder, LetGo(self._token))
            self._feeder = None
