"""What keeps routes free of loops: a diffusing computation, after Garcia-Luna-Aceves's DUAL.

For each column a router has a bound, which is no more than any distance of its own that a neighbour
may still believe. It turns only to a neighbour whose distance is below the bound. So bounds fall
along every route, and no route can come back to where it began.

When the shortest offer is not below the bound, or the route is lost, the bound must rise. The
router asks all its neighbours, and raises it when all have replied. One that routes another way
replies at once. One that routes through the asker replies when its own bound is higher still, for
which it may have to ask in turn. The questions thus go only where routes have got worse. A lost
route keeps its next hop, unused, until the replies are in.

The router may then take an offer that the bad news has yet to reach. Mostly that is quickly put
right, but where a destination is gone, such offers could run ahead of the news for ever. So a
router that loses a route again, and a longer one, rests: it takes no offer until its old next hop
says that it is neither asking nor resting. By then the whole stale tree has been withdrawn.

A neighbour that we have given up may not know it yet, and cannot reply. For the columns in which it
could be routing through us, time has to stand in for its reply.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from router.routing.table import FAR, Columns, Distances, Hops, least, widened

_REFUSED = np.uint32(0xFFFF_FFFF)  # An offer that is never the least.
Flags = NDArray[np.bool_]


class Choice(NamedTuple):
    distances: Distances
    hops: Hops
    queries: Columns
    wanted: Distances  # The bound that each question asks for.
    replies: Columns  # These, and the next, go to the next hop that each column had.
    hold_downs: Columns


class FeasibleDistances:
    def __init__(self, distances: Distances, ranks: Hops) -> None:
        """Until some route gets worse, the bounds are the distances, and this is not needed."""
        size = distances.size
        self._ranks = ranks
        self._bounds = distances.copy()
        self._wanted = np.zeros(size, np.uint32)  # 0 while no question is out.
        self._owed = np.zeros(size, np.uint32)  # What the next hop has asked for.
        self._awaited = np.zeros((len(ranks), size), np.bool_)
        self._unaware: dict[int, Flags] = {}
        self._shortest_lost = np.zeros(size, np.uint32)  # 0 for a route never lost.
        self._relapsed, self._held_down = np.zeros((2, size), np.bool_)
        self._may_hold_down = False  # Saves looking, until some route has been lost again.
        self._holding_neighbors: dict[int, Columns] = {}  # The neighbours that rest until we say.
        self.unsettled = np.zeros(size, np.bool_)

    def widen(self, columns: int) -> None:
        self._bounds = widened(self._bounds, columns, FAR)
        self._unaware = {row: widened(flags, columns) for row, flags in self._unaware.items()}
        self._wanted, self._owed, self._awaited, self._shortest_lost = (
            widened(each, columns)
            for each in (self._wanted, self._owed, self._awaited, self._shortest_lost)
        )
        self._relapsed, self._held_down, self.unsettled = (
            widened(each, columns) for each in (self._relapsed, self._held_down, self.unsettled)
        )

    # Neighbours, by their rows

    def insert(self, row: int, ranks: Hops) -> None:
        self._ranks = ranks
        self._awaited = np.insert(self._awaited, row, False, axis=0)
        self._unaware = {old + (old >= row): each for old, each in self._unaware.items()}
        self._holding_neighbors = {
            old + (old >= row): each for old, each in self._holding_neighbors.items()
        }

    def on_query(self, columns: Columns, wanted: Distances) -> None:
        """From the next hop of those columns."""
        self._owed[columns] = wanted
        self.unsettled[columns] = True

    def on_reply(self, row: int, columns: Columns) -> None:
        self._awaited[row][columns] = False

    def on_hold_down(self, row: int, columns: Columns) -> None:
        self._holding_neighbors[row] = np.append(
            self._holding_neighbors.get(row, columns[:0]), columns
        )

    def expect_reply(self, row: int, columns: Columns) -> None:
        self._awaited[row][columns] = True

    def on_link_down(self, row: int, heard: Distances, routed_there: Columns) -> None:
        self._owed[routed_there] = 0
        self._holding_neighbors.pop(row, None)
        self._unaware[row] = may_rely = heard > self._bounds
        may_rely[routed_there] = False
        self._awaited[row] &= may_rely

    def on_given_up(self, row: int) -> None:
        """That neighbour has now given us up too."""
        self._unaware.pop(row, None)
        self._awaited[row] = False

    def waits_for(self, rows: int | slice = slice(None)) -> bool:
        return bool(np.count_nonzero(self._awaited[rows]))

    def release_neighbors(self) -> list[tuple[int, Columns]]:
        """Those to whom a reply is now due."""
        due = []
        for row, columns in list(self._holding_neighbors.items()):
            busy = self.unsettled.take(columns)
            due.append((row, columns[~busy]))
            self._holding_neighbors[row] = columns[busy]
            if not self._holding_neighbors[row].size:
                del self._holding_neighbors[row]
        return due

    # Routes

    def doubt(self, columns: slice) -> None:
        """Their destination may be gone, so even a first loss counts as a second."""
        self._shortest_lost[columns] = 1

    def on_lost(self, columns: Columns, distances: Distances) -> None:
        shortest = self._shortest_lost.take(columns)
        self._relapsed[columns] = relapsed = (shortest != 0) & (distances > shortest)
        self._shortest_lost[columns] = np.where(relapsed, shortest, distances)
        self._may_hold_down = self._may_hold_down or bool(np.count_nonzero(relapsed))

    def choose(
        self, columns: Columns, heard: Distances, offers: Distances, ideal: Hops, hops: Hops
    ) -> Choice:
        """The best safe routes. `ideal` are the hops of the shortest, and `hops` those in use."""
        bounds, wanted = self._bounds.take(columns), self._wanted.take(columns)
        awaited = np.logical_or.reduce(self._awaited.take(columns, axis=1))
        granted, wanted = wanted * ~awaited, wanted * awaited
        bounds, hold_downs = np.maximum(bounds, granted), columns[:0]
        if self._may_hold_down:
            begins = (granted == FAR) & self._relapsed.take(columns) & (hops != 0)
            self._held_down[columns] = held_down = self._held_down.take(columns) & awaited | begins
            offers, ideal, hold_downs = (
                np.where(held_down, _REFUSED, offers),
                ideal * ~held_down,
                columns[begins],
            )

        safe = (heard < bounds) | (self._ranks == hops)
        distances, chosen = least(np.where(safe, offers, _REFUSED), self._ranks)
        self._bounds[columns] = bounds = np.minimum(bounds, distances)
        wanted = np.minimum(wanted, distances)
        is_behind = bounds < distances
        lost = is_behind & (distances == FAR)
        np.copyto(chosen, hops, where=lost)

        needed = np.minimum.reduce(offers, initial=FAR) * (chosen != ideal)
        np.copyto(needed, FAR, where=lost)
        replies, owed = columns[:0], self._owed.take(columns)
        if np.count_nonzero(owed):
            held = is_behind & (chosen == hops) & (owed >= bounds)
            replies = columns[(owed != 0) & ~held]
            self._owed[replies] = 0
            needed = np.maximum(needed, np.minimum(owed + 1, distances) * held)

        (asking,) = (needed * (wanted == 0)).nonzero()
        wanted[asking] = needed = needed.take(asking)
        queries = columns.take(asking)
        for row, may_rely in self._unaware.items():
            self._awaited[row][queries] = may_rely.take(queries)
        self._wanted[columns] = wanted
        self.unsettled[columns] = wanted | self._held_down.take(columns)
        return Choice(distances, chosen, queries, needed, replies, hold_downs)
