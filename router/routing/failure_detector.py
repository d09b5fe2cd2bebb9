"""Fast failure detection, for a network so large that hellos are rare. It does the job of BFD.

Hellos cost CPU time, so above 250 links the controller lengthens their interval, and a crash would
go unnoticed for many seconds. This module speeds up only the cases that cost packets. It decides
nothing itself: it asks an adjacency to `check` its neighbour, and the adjacency's own state machine
probes and gives up (links/adjacency.py). A neighbour is checked in two cases:

1. Once a second, if a group's packets come from it. That is this router's parent on a tree, or a
   neighbour that has lately brought packets in some other way.
2. When another router reports that it has gone. Whoever gives a silent neighbour up floods a
   `FailureNotice`. The silent router's other neighbours then check it at once.

The controller sets both intervals at the launch (controller/network/network.py). Among 1,000
routers, hellos go every 4 s. A relay that crashes is checked by its children within a second, and
given up 0.35 s later. Its other neighbours follow 0.35 s after the notice has reached them. A
router that nobody checks is given up after 2.1 hello intervals and the probes, which is then 8.7 s.

A notice is only a hint, since it may be the link that has failed and not the router. No route is
withdrawn because of it. Routing just becomes more cautious about that destination (`doubt` in
feasibility.py).

A router that hears a notice about itself checks all its own neighbours, to find the link that has
failed, and floods an `AliveNotice`. Each notice has the next version after the one it replaces. So
all the neighbours that notice one crash write the same record, which floods only once, and a later
crash of the same router is news again.
"""

from collections.abc import Callable

from router.links.adjacency import NeighborLoss
from router.links.context import RouterContext
from router.links.link_layer import LinkLayer
from router.routing.flooding import AliveNotice, FailureNotice, Flooding
from router.timers import Timer

SLOTS = 2
CHECKS_AFTER_A_PACKET = 10


class FastFailureDetector:
    def __init__(
        self,
        context: RouterContext,
        links: LinkLayer,
        flooding: Flooding,
        tree_neighbors: Callable[[], set[int] | None],
        on_doubt: Callable[[int], None],
    ) -> None:
        """`tree_neighbors` gives those to check for all groups, or None if it is on no tree."""
        self._context, self._links, self._flooding = context, links, flooding
        self._tree_neighbors, self._on_doubt = tree_neighbors, on_doubt
        self._checks_left: dict[int, int] = {}  # For each neighbour that has brought packets.
        self._last_alive: dict[int, int] = {}  # The version of each router's latest AliveNotice.
        self._timer = Timer(context.timers, self._tick, work=False)
        self._is_running = False  # The timer stops while there is nobody to check.

    # Checking the neighbours that bring packets

    def start(self) -> None:
        """This router may have just got a place on a tree."""
        if not self._is_running:
            self._is_running = True
            self.resume()

    def on_traffic_from(self, neighbor: int) -> None:
        self._checks_left[neighbor] = CHECKS_AFTER_A_PACKET
        if not self._is_running:
            self.start()

    def suppress(self) -> None:
        """Check nobody until `resume`."""
        self._timer.cancel()

    def resume(self) -> None:
        context = self._context
        if self._is_running and (interval := context.config.check_interval):
            self._timer.set(context.next_slot(interval, SLOTS))

    def _tick(self) -> None:
        self.resume()
        self._checks_left = {n: left - 1 for n, left in self._checks_left.items() if left}
        on_trees = self._tree_neighbors()
        for neighbor in {*(on_trees or ()), *self._checks_left} & self._links.adjacent:
            self._links.neighbors[neighbor].check()
        if on_trees is None and not self._checks_left:
            self._is_running = False
            self._timer.cancel()

    # Notices

    def on_neighbor_down(self, loss: NeighborLoss) -> None:
        if loss.was_silent and self._context.config.check_interval is not None:
            version = self._last_alive.get(loss.neighbor, 0) + 1
            if self._flooding.store(FailureNotice(loss.neighbor, version)):
                self._on_doubt(loss.neighbor)

    def on_failure_notice(self, sender: int, notice: FailureNotice, encoded: bytes) -> None:
        if not self._flooding.store(notice, encoded, sender):
            return
        self._on_doubt(notice.origin)
        neighbors = self._links.neighbors
        if notice.origin == self._context.id:
            for neighbor in neighbors.values():
                neighbor.check()
            self._flooding.store(AliveNotice(notice.origin, notice.version + 1))
        elif notice.origin in neighbors:
            neighbors[notice.origin].check()

    def on_alive_notice(self, sender: int, notice: AliveNotice, encoded: bytes) -> None:
        if self._flooding.store(notice, encoded, sender):
            self._last_alive[notice.origin] = notice.version
