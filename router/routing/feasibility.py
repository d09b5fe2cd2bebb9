"""The rules that keep routes free of loops. They follow Garcia-Luna-Aceves's DUAL, as in EIGRP.

The promise is that the routers' next hops, taken at any one instant, form no cycle. It rests on
every link having a metric of at least 1, which the controller sees to, and on one timing assumption
that is stated below. Everything here is per destination and metric. Each of those is one column of
the arrays, so that numpy can treat thousands together, and each neighbour is one row.

The feasibility condition
-------------------------
Bellman-Ford makes a loop when a router turns to a neighbour whose offer rests on the router's own,
outdated distance. To rule that out, a router keeps a *feasible distance* (FD): a number no greater
than any distance of its own that a neighbour may still believe. Whenever its distance falls below
the FD, the FD falls with it. When its distance rises, the FD stays.

A router may turn to a neighbour only if the distance that the neighbour reports is below its FD.
The neighbour's own FD is no greater than what it has reported. So

    FD(router) > FD(its next hop)

holds at every hop of every route. A loop would need a router's FD to be greater than itself.
An FD falls only to the router's distance, which is more than its next hop reported, so falling
keeps the inequality on both sides. A router may also keep its next hop whatever that comes to
report, since neither FD has changed. (DUAL itself would start a query then.) So only raising needs
care.

Raising the feasible distance
-----------------------------
When the shortest offer is not feasible, or the route is lost, the FD has to rise. The router first
announces its new distance. It then sends all its neighbours a *query* with the FD that it wants,
and raises its FD only when all have replied. It has one query out at a time for a destination.

- A neighbour that does not route through the asker replies at once. It has heard the new distance,
  since messages on a link stay in order, so it cannot turn to the asker on the old one. For the
  same reason, a neighbour that comes up during a query need not be asked.
- A neighbour that does route through the asker replies when the inequality is sure to survive: when
  it has turned elsewhere, or its own FD is above the one wanted, or its FD has caught up with its
  distance, which includes the asker's new one. To get there it may have to send a query in turn.

Queries thus spread down the tree of routes that have got worse, and replies come back up it. This
is the *diffusing computation*. A reply waits only on routers further down that tree, so it ends.
A lost route keeps its old next hop, unused, until the replies are in, so it stays in that tree.

A neighbour that cannot reply
-----------------------------
When we give a neighbour up, it may not have noticed yet, and may still route through us. It is
*unaware*. For the destinations where that is possible, a query waits for it all the same, and the
time by which it must have noticed stands in for its reply. This is the timing assumption. It always
holds in virtual time. Live, a neighbour whose process is seconds behind may notice later than that,
and a loop through it is then possible until it does.

Hold-down
---------
Once its FD is raised, a router may take an offer from a neighbour that the bad news has yet to
reach. That makes no loop, and is usually put right at once. But if the destination itself is gone,
such stale routes could keep spreading ahead of their withdrawal, ever longer. So a router that
loses a route again, and a longer one than before, *holds down*: it takes no offer until its old
next hop replies. That neighbour replies only when it has no query out and is not held down itself.
By then the whole stale tree has been withdrawn.

A hold-down waits up the tree and a query down it, but they cannot wait for each other in a circle.
A router holds down only after its own query has ended, when it has replied to its next hop, and it
then has no route, so it answers every further query at once. Nor can their replies be confused,
since a router that holds down has no query out.

For example, A - B - C is a line, and the link from A to the destination fails. A asks B. B routes
through A and has no feasible offer, so it asks A and C. A replies at once, and C after it has asked
B in turn. B raises its FD and replies, and A raises its own. No stale route was ever used.

A restarted router has forgotten its FDs; distance_vector.py says how that is made safe.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from router.routing.table import FAR, Columns, Distances, Hops, least, widened, with_row

_REFUSED = np.uint32(0xFFFF_FFFF)  # An offer that is never the least.

Flags = NDArray[np.bool_]


class Choice(NamedTuple):
    """The routes to use in the columns that were looked at, and the messages that are now due."""

    distances: Distances
    hops: Hops
    queries: Columns  # To every neighbour.
    wanted: Distances  # The feasible distance that each of those asks for.
    replies: Columns  # To the next hop that each column had before this choice.
    hold_downs: Columns  # Likewise.


class FeasibleDistances:
    def __init__(self, distances: Distances, ranks: Hops) -> None:
        """Until some route gets worse, the FDs equal the distances, and this is not needed."""
        size = distances.size
        self._ranks = ranks
        self._feasible = distances.copy()
        self._wanted = np.zeros(size, np.uint32)  # The FD in our own query; 0 while none is out.
        self._hop_wants = np.zeros(size, np.uint32)  # The FD in our next hop's unanswered query.
        self._awaited = np.zeros((len(ranks), size), np.bool_)  # The replies that have yet to come.
        self._unaware: dict[int, Flags] = {}  # By row: where it may still route through us.
        self._shortest_lost = np.zeros(size, np.uint32)  # 0 for a route that was never lost.
        self._lost_again, self._held_down = np.zeros((2, size), np.bool_)
        self._any_lost_again = False  # Until then, hold-downs need not be looked for.
        self._held_for_us: dict[int, Columns] = {}  # By row: where it holds down until we reply.
        self.active = np.zeros(size, np.bool_)  # Where there is a query to finish, or a hold-down.

    def widen(self, columns: int) -> None:
        self._feasible = widened(self._feasible, columns, FAR)
        self._unaware = {row: widened(flags, columns) for row, flags in self._unaware.items()}
        self._wanted, self._hop_wants, self._awaited, self._shortest_lost = (
            widened(each, columns)
            for each in (self._wanted, self._hop_wants, self._awaited, self._shortest_lost)
        )
        self._lost_again, self._held_down, self.active = (
            widened(each, columns) for each in (self._lost_again, self._held_down, self.active)
        )

    def insert_row(self, row: int, ranks: Hops) -> None:
        """There is a new neighbour, and the rows from that one on have moved down."""
        self._ranks = ranks
        self._awaited = with_row(self._awaited, row, False)
        self._unaware = {old + (old >= row): each for old, each in self._unaware.items()}
        self._held_for_us = {old + (old >= row): each for old, each in self._held_for_us.items()}

    # Messages from neighbours

    def on_query(self, columns: Columns, wanted: Distances) -> None:
        """The query is from the next hop of those columns. `choose` will say when to reply."""
        self._hop_wants[columns] = wanted
        self.active[columns] = True

    def expect_reply(self, row: int, columns: Columns) -> None:
        self._awaited[row][columns] = True

    def on_reply(self, row: int, columns: Columns) -> None:
        self._awaited[row][columns] = False

    def waits_for(self, rows: int | slice = slice(None)) -> bool:
        """Whether any reply has yet to come, from that neighbour or by default from any."""
        return bool(np.count_nonzero(self._awaited[rows]))

    def on_hold_down(self, row: int, columns: Columns) -> None:
        self._held_for_us[row] = np.append(self._held_for_us.get(row, columns[:0]), columns)

    def release_hold_downs(self) -> list[tuple[int, Columns]]:
        """The neighbours that hold down, each with the columns in which we can now reply."""
        due = []
        for row, columns in list(self._held_for_us.items()):
            still_active = self.active.take(columns)
            due.append((row, columns[~still_active]))
            self._held_for_us[row] = columns[still_active]
            if not self._held_for_us[row].size:
                del self._held_for_us[row]
        return due

    # Losing a neighbour

    def on_neighbor_down(self, row: int, reported: Distances, routed_there: Columns) -> None:
        """`reported` are its last distances, and `routed_there` where it was our next hop."""
        self._hop_wants[routed_there] = 0
        self._held_for_us.pop(row, None)
        # To route through us its FD must be above ours. That FD is at most what it reported, and
        # cannot rise without our reply. And where we routed through it, its FD is below ours.
        self._unaware[row] = may_route_through_us = reported > self._feasible
        may_route_through_us[routed_there] = False
        self._awaited[row] &= may_route_through_us

    def on_neighbor_aware(self, row: int) -> None:
        """That neighbour has now given us up too, so it routes nothing through us."""
        self._unaware.pop(row, None)
        self._awaited[row] = False

    # Losing a route

    def on_lost(self, columns: Columns, distances: Distances) -> None:
        """These routes, which had those distances, have no feasible offer left."""
        shortest = self._shortest_lost.take(columns)
        self._lost_again[columns] = again = (shortest != 0) & (distances > shortest)
        self._shortest_lost[columns] = np.where(again, shortest, distances)
        self._any_lost_again = self._any_lost_again or bool(np.count_nonzero(again))

    def doubt(self, columns: slice) -> None:
        """Their destination may be gone, so even the first loss of a route leads to a hold-down.

        The doubt is never withdrawn, since a needless hold-down costs only a round trip.
        """
        self._shortest_lost[columns] = 1  # As if the shortest possible route had been lost.

    # Choosing routes

    def choose(
        self, columns: Columns, reported: Distances, offers: Distances, best: Hops, hops: Hops
    ) -> Choice:
        """The shortest routes that are sure to make no loop.

        `reported` has a row of distances from each neighbour, and `offers` the same with the link
        to that neighbour added. `best` are the neighbours with the least offers, and `hops` the
        next hops in use. Each step below is explained for one destination. A number that is 0 means
        "none", and multiplying by flags sets a number to 0 where its flag is false.
        """
        # Where every reply has come, the query is over, and the FD rises to what was asked for.
        wanted = self._wanted.take(columns)
        awaited = np.logical_or.reduce(self._awaited.take(columns, axis=1))
        granted, wanted = wanted * ~awaited, wanted * awaited
        feasible = np.maximum(self._feasible.take(columns), granted)

        # A hold-down begins as the query for a lost route ends, and lasts until its own reply.
        hold_downs = columns[:0]
        if self._any_lost_again:
            begins = (granted == FAR) & self._lost_again.take(columns) & (hops != 0)
            self._held_down[columns] = held_down = self._held_down.take(columns) & awaited | begins
            offers, best = np.where(held_down, _REFUSED, offers), best * ~held_down
            hold_downs = columns[begins]

        # The feasibility condition. Keeping the present next hop is safe whatever it reports.
        is_feasible = (reported < feasible) | (self._ranks == hops)
        distances, chosen = least(np.where(is_feasible, offers, _REFUSED), self._ranks)

        # Neighbours will hear this distance, so neither the FD nor a pending rise may be above it.
        self._feasible[columns] = feasible = np.minimum(feasible, distances)
        wanted = np.minimum(wanted, distances)

        # The FD that each column needs, or 0. It must rise to take a better offer that is not
        # feasible, and to FAR for a lost route, which keeps its next hop until then.
        has_risen = feasible < distances
        is_lost = has_risen & (distances == FAR)
        np.copyto(chosen, hops, where=is_lost)
        needed = np.minimum.reduce(offers, initial=FAR) * (chosen != best)
        np.copyto(needed, FAR, where=is_lost)

        # Answer the next hop's query, unless we still route through it with an FD that is too low.
        # Our FD must then rise above the one that it wants, or else as far as our own distance.
        replies, hop_wants = columns[:0], self._hop_wants.take(columns)
        if np.count_nonzero(hop_wants):
            must_wait = has_risen & (chosen == hops) & (hop_wants >= feasible)
            replies = columns[(hop_wants != 0) & ~must_wait]
            self._hop_wants[replies] = 0
            needed = np.maximum(needed, np.minimum(hop_wants + 1, distances) * must_wait)

        # Send a query wherever a rise is needed and none is out already.
        (asking,) = (needed * (wanted == 0)).nonzero()
        wanted[asking] = needed = needed.take(asking)
        queries = columns.take(asking)
        for row, may_route_through_us in self._unaware.items():
            self._awaited[row][queries] = may_route_through_us.take(queries)
        self._wanted[columns] = wanted
        self.active[columns] = (wanted != 0) | self._held_down.take(columns)
        return Choice(distances, chosen, queries, needed, replies, hold_downs)
