"""Distributed Bellman-Ford, by cost and by delay.

A router keeps the distances that each neighbour has reported, beside its own (table.py has the
layout). An update is only stored when it comes. A timer then works out the routes that updates have
touched: each is the least of a neighbour's distance plus the link to it, with ties going to the
lowest id. Changes are announced as soon as they are worked out. That is at most every
UPDATE_INTERVAL, and less often while replies are awaited, but at once for a lost neighbour, a query
or its last reply.

While routes only get shorter, that is all there is to it. Once one gets worse, the shortest offer
may be stale and lead into a loop. From then on feasibility.py says which offers are safe, and which
queries and replies must be sent to make others safe. This module sends them.

A restarted router has forgotten its feasible distances, so in effect they have risen without a
query. That is safe only once nobody routes through it. So it is in quarantine, and takes no route,
until each neighbour has either sent it a table or had the time to give it up. A table comes in a
new session, so its sender has dropped all that it heard from this router before the crash.
On a LAN it cannot know who its neighbours were, so there it always waits out that time.
"""

from collections.abc import Callable

import numpy as np

from router.links.adjacency import NeighborLoss
from router.links.context import RouterContext
from router.links.link_layer import LinkLayer
from router.links.messages import flatten
from router.links.wire import INFINITY, pack
from router.routing.feasibility import FeasibleDistances
from router.routing.flooding import Send
from router.routing.route_messages import ID, WORD, HoldDown, Query, Reply, Update, array, words
from router.routing.table import (
    BY_METRIC,
    FAR,
    Arrays,
    Columns,
    Distances,
    Hops,
    Table,
    least,
    widened,
    with_row,
)
from router.timers import Timer

UPDATE_INTERVAL = 0.01
SPARSE = 1 / 24  # Below this share of touched columns, it pays to pick them out.
FEW = 24  # Up to this many routes, a look at each is quicker than working out the table.

_TRUE = np.array(True)  # numpy would have to convert Python's True to this at every assignment.


class DistanceVector:
    def __init__(
        self, context: RouterContext, links: LinkLayer, send: Send, on_change: Callable[[], None]
    ) -> None:
        self._context = context
        self._links, self._transmit = links, send
        self._on_change = on_change
        self.size = size = context.config.routers
        self._own = slice(2 * context.id, 2 * context.id + 2)
        self._rank_neighbors()
        metrics = [self._metrics(neighbor) for neighbor in self._rows]
        # A link's cost and delay share a 64-bit word, as a destination's two columns do, so one
        # addition serves both. Distances are at most 2**31, so neither half can carry.
        self._link_metrics = np.array(metrics, np.uint32).reshape(-1, 2).view(np.uint64)
        self._reported: Distances = np.full((len(self._rows), 2 * size), FAR)
        self._reported_hops: Hops | None = None
        self.distances: Distances = np.full(2 * size, FAR)
        self.distances[self._own] = 0
        self._hops: Hops = np.zeros(2 * size, self._ranks.dtype)
        self._touched = np.zeros(2 * size, np.bool_)  # The columns with news to work through.
        self._tables: dict[tuple[str, int | None], Table] = {}
        self.version = 0  # Rises whenever our table or a neighbour's may have changed.
        self._feasible: FeasibleDistances | None = None
        self._update_timer = Timer(context.timers, self._recompute, work=True)
        self._next_update_at = 0.0
        # For each neighbour that we have given up, when it will have given us up too.
        self._unaware_until: dict[int, float] = {}
        self._unaware_timer = Timer(context.timers, self._review_unaware, work=True)
        # After a restart, the neighbours that may still route through us on our old word.
        self._may_rely_on_us = {*self._rows, *links.lans} if context.boot else set()
        self._quarantine = Timer(context.timers, self._end_quarantine, work=True)
        if self._may_rely_on_us:
            self._quarantine.set(context.clock.now + links.longest_unnoticed())

    # The arrays' shape

    def _rank_neighbors(self) -> None:
        neighbors = sorted(self._links.neighbors)
        self._rows = {neighbor: row for row, neighbor in enumerate(neighbors)}
        self._by_rank = [self._context.id, *reversed(neighbors)]
        ranks = np.arange(len(neighbors), 0, -1)
        self._ranks = ranks.astype(np.min_scalar_type(len(neighbors)))[:, None]

    def on_neighbor_added(self, neighbor: int) -> None:
        self._rank_neighbors()
        row = self._rows[neighbor]
        self._hops = self._hops.astype(self._ranks.dtype) + (self._hops >= self._ranks[row])
        self._reported = with_row(self._reported, row, FAR)
        self._link_metrics = with_row(self._link_metrics, row, 0)
        self._link_metrics.view(np.uint32)[row] = self._metrics(neighbor)
        if self._reported_hops is not None:
            self._reported_hops = with_row(self._reported_hops, row, neighbor)
        if self._feasible is not None:
            self._feasible.insert_row(row, self._ranks)
        self._renew_tables()

    def widen(self) -> None:
        """More ids exist now. Whether they can be reached is for the neighbours to tell."""
        self.size = self._context.config.routers
        columns = 2 * self.size
        self.distances = widened(self.distances, columns, FAR)
        self._hops, self._touched = widened(self._hops, columns), widened(self._touched, columns)
        self._reported = widened(self._reported, columns, FAR)
        if self._reported_hops is not None:
            self._reported_hops = widened(self._reported_hops, columns, self._no_hops())
        if self._feasible is not None:
            self._feasible.widen(columns)
        self._renew_tables()

    def _neighbor_in(self, row: int) -> int:
        return self._by_rank[len(self._rows) - row]  # The first row has the highest rank.

    def _metrics(self, neighbor: int) -> tuple[int, int]:
        return self._links.neighbors[neighbor].link.metrics

    def _no_hops(self) -> Hops:
        """For each row, the neighbour's own id, which stands for having no next hop."""
        return np.array(list(self._rows), ID)[:, None]

    def _renew_tables(self) -> None:
        """The arrays have been replaced, and protocols still hold tables that look into them."""
        self.version += 1
        for key, table in self._tables.items():
            table.follow(self._arrays(*key))

    def _arrays(self, metric: str, neighbor: int | None) -> Arrays:
        part = BY_METRIC[metric]
        if neighbor is None:
            return Arrays(self.distances[part], self._hops[part], self._by_rank)
        row = self._rows[neighbor]
        hops = None if self._reported_hops is None else self._reported_hops[row, part]
        return Arrays(self._reported[row, part], hops, range(self.size))

    # Reading

    def by(self, metric: str, neighbor: int | None = None) -> Table:
        """Our own table, or what a neighbour last told us of its own."""
        if (metric, neighbor) not in self._tables:
            owner = self._context.id if neighbor is None else neighbor
            self._tables[metric, neighbor] = Table(owner, self._arrays(metric, neighbor))
        return self._tables[metric, neighbor]

    def next_hops(self) -> Hops:
        """As ids, with this router's own where there is none."""
        return np.array(self._by_rank, ID).take(self._hops)

    def routes(self, metric: str) -> list[tuple[int, int, int]]:
        """Destination, distance and next hop, for all that is reachable."""
        columns = (each[BY_METRIC[metric]].tolist() for each in (self.distances, self.next_hops()))
        return [r for r in zip(range(self.size), *columns, strict=True) if r[1] < INFINITY]

    def share_known(self) -> float:
        """The fraction of all destinations to which there is a route."""
        return int(np.count_nonzero(self.distances < FAR)) / self.distances.size

    def farthest(self) -> float:
        """The delay to the most remote router, in seconds: the scale for timeouts."""
        delays = self.distances[BY_METRIC["delay"]]
        return int(delays[delays < FAR].max()) / 1e6

    def share_hops(self) -> Hops:
        """From now on, tell the neighbours our next hops and keep theirs. It takes memory."""
        if self._reported_hops is None:
            self._reported_hops = self._no_hops().repeat(2 * self.size, 1)
            self._renew_tables()
            self._advertise((self.distances < FAR).nonzero()[0], self._links.up())
        return self._reported_hops

    # Events

    def on_neighbor_up(self, neighbor: int) -> None:
        if neighbor in self._unaware_until:  # A new session shows that it has ended the old one.
            self._unaware_until[neighbor] = 0.0
            self._review_unaware()
        self._advertise((self.distances < FAR).nonzero()[0], [neighbor])

    def on_neighbor_down(self, loss: NeighborLoss) -> None:
        row = self._rows[loss.neighbor]
        (routed_there,) = (self._hops == self._ranks[row]).nonzero()
        self._feasibility().on_neighbor_down(row, self._reported[row], routed_there)
        self._hops[routed_there] = 0
        self._reported[row], self._touched[:] = FAR, True
        self.version += 1
        self._unaware_until[loss.neighbor] = loss.noticed_by
        self._review_unaware()
        self._schedule(urgent=True)

    def on_metrics_changed(self, neighbor: int) -> None:
        self._link_metrics.view(np.uint32)[self._rows[neighbor]] = self._metrics(neighbor)
        self._touched[:] = True
        self.version += 1
        self._schedule()

    def doubt(self, destination: int) -> None:
        """That router has been reported silent, and may be gone."""
        self._feasibility().doubt(slice(2 * destination, 2 * destination + 2))

    def on_update(self, neighbor: int, update: Update) -> None:
        place: Columns | slice
        if update.columns:
            place = self._columns(update.columns)
            distances = array(update.distances, WORD, count := place.size, INFINITY)
        else:  # While a router is being added, the sender's whole table may be shorter or longer.
            count = len(update.distances) // 8 * 2
            place = slice(min(count, 2 * self.size))
            distances = array(update.distances, WORD, count, INFINITY)[place]
        row = self._rows[neighbor]
        if update.hops:
            hops = array(update.hops, ID, count, self.size - 1)
            self.share_hops()[row][place] = hops[: distances.size]
        self._reported[row][place] = distances
        self._touched[place] = _TRUE
        self.version += 1
        if self._may_rely_on_us:
            self._may_rely_on_us.discard(neighbor)
            if not self._may_rely_on_us:
                self._end_quarantine()
        elif not self._update_timer.armed and self._may_matter(neighbor, place, distances):
            self._schedule()

    def _may_matter(self, neighbor: int, columns: Columns | slice, distances: Distances) -> bool:
        """Whether an update could change a route: it is as good as ours, or from our next hop."""
        if isinstance(columns, slice) or columns.size > FEW:
            return True
        metrics, own, hop = self._metrics(neighbor), self.distances.item, self._hops.item
        for column, distance in zip(columns.tolist(), distances.tolist(), strict=True):
            offer = distance + metrics[column & 1]
            if offer <= own(column) or self._by_rank[hop(column)] == neighbor:
                return True
        return False

    def on_query(self, neighbor: int, query: Query) -> None:
        columns = self._columns(query.columns)
        wanted = array(query.bounds, WORD, columns.size, INFINITY)
        through_it = self._hops.take(columns) == self._ranks[self._rows[neighbor]]
        if np.count_nonzero(through_it):
            self._feasibility().on_query(columns[through_it], wanted[through_it])
            self._schedule(urgent=True)
            columns = columns[~through_it]
        self._reply(neighbor, columns)

    def on_reply(self, neighbor: int, reply: Reply) -> None:
        feasible = self._feasibility()
        feasible.on_reply(self._rows[neighbor], self._columns(reply.columns))
        self._schedule(urgent=not feasible.waits_for())

    def on_hold_down(self, neighbor: int, hold_down: HoldDown) -> None:
        self._feasibility().on_hold_down(self._rows[neighbor], self._columns(hold_down.columns))
        self._release_hold_downs()

    # Choosing

    def _end_quarantine(self) -> None:
        self._may_rely_on_us.clear()
        self._quarantine.cancel()
        self._schedule()

    def _schedule(self, *, urgent: bool = False) -> None:
        """Have the routes worked out again: now if it is `urgent`, or with the next update."""
        now = self._context.clock.now
        if urgent:
            self._update_timer.set(now)
        elif self._update_timer.armed:
            pass
        elif self._feasible is not None and self._feasible.waits_for():
            # Replies are on their way, so wait, and let their changes share a message with these.
            self._update_timer.set(now + UPDATE_INTERVAL + self.farthest() / 2)
        else:
            self._update_timer.set(max(now, self._next_update_at))
            self._links.outbox.acks_can_wait = True  # They can go with the update.

    def _recompute(self) -> None:
        self._links.outbox.release_acks()
        if self._may_rely_on_us:
            return
        if self._feasible is not None:
            self._touched |= self._feasible.active
        self._touched[self._own] = False
        if np.count_nonzero(self._touched) < SPARSE * self._touched.size:
            (columns,) = self._touched.nonzero()
            offers = self._reported.take(columns, axis=1)
            offers += self._link_metrics.view(np.uint32).take(columns & 1, axis=1)
            self._choose(columns, offers)
        else:
            self._choose(
                slice(None), (self._reported.view(np.uint64) + self._link_metrics).view(np.uint32)
            )

    def _choose(self, place: Columns | slice, offers: Distances) -> None:
        """`offers` has a row for each neighbour, and the columns that `place` picks."""
        self._touched[place] = False
        shortest, best = least(offers, self._ranks)
        if isinstance(place, slice):
            shortest[self._own] = best[self._own] = 0
        before = self.distances[place]
        differs = (shortest != before) | (best != self._hops[place])
        if self._feasible is not None:
            differs |= self._feasible.active[place]
        (found,) = differs.nonzero()
        if not found.size:
            return
        columns = found if isinstance(place, slice) else place.take(found)
        if self._feasible is None and not np.count_nonzero(shortest > before):
            self.distances[place], self._hops[place] = shortest, best
            self._announce(columns)
        else:
            self._choose_safely(columns, offers.take(found, axis=1), best.take(found))

    def _choose_safely(self, columns: Columns, offers: Distances, best: Hops) -> None:
        feasible, hops = self._feasibility(), self._hops.take(columns)
        choice = feasible.choose(columns, self._reported.take(columns, axis=1), offers, best, hops)
        before = self.distances.take(columns)
        (lost,) = ((choice.distances == FAR) & (before < FAR)).nonzero()
        if lost.size:
            feasible.on_lost(columns.take(lost), before.take(lost))
        changed = columns[(choice.distances != before) | (choice.hops != hops)]
        hold_downs, replies = (
            self._by_next_hop(choice.hold_downs),
            self._by_next_hop(choice.replies),
        )
        self.distances[columns], self._hops[columns] = choice.distances, choice.hops
        # The update goes first: a neighbour must have our new distance before a query or a reply.
        if changed.size:
            self._announce(changed)
        for neighbor, share in hold_downs:
            self._send(HoldDown(words(share)), [neighbor])
            feasible.expect_reply(self._rows[neighbor], share)
        for neighbor, share in replies:
            self._reply(neighbor, share)
        if choice.queries.size:
            self._ask(choice.queries, choice.wanted)
        self._release_hold_downs()

    def _by_next_hop(self, columns: Columns) -> list[tuple[int, Columns]]:
        if not columns.size:
            return []
        hops = self._hops.take(columns)
        return [(self._by_rank[rank], columns[hops == rank]) for rank in set(hops.tolist())]

    def _ask(self, columns: Columns, wanted: Distances) -> None:
        neighbors = self._links.up()
        self._send(Query(words(columns), words(wanted)), neighbors)
        for neighbor in neighbors:
            self._feasibility().expect_reply(self._rows[neighbor], columns)
        if self._unaware_until:
            self._review_unaware()
        if not neighbors:  # Then no reply is coming to prompt the next look.
            self._schedule()

    def _release_hold_downs(self) -> None:
        for row, columns in self._feasibility().release_hold_downs():
            self._reply(self._neighbor_in(row), columns)

    def _review_unaware(self) -> None:
        """Stop waiting for lost neighbours that must have noticed by now, and time the rest."""
        feasible, waits = self._feasibility(), []
        for neighbor, until in list(self._unaware_until.items()):
            if until <= self._context.clock.now:
                del self._unaware_until[neighbor]
                feasible.on_neighbor_aware(self._rows[neighbor])
                self._schedule()
            elif feasible.waits_for(self._rows[neighbor]):
                waits.append(until)
        self._unaware_timer.cancel()
        if waits:
            self._unaware_timer.set(min(waits))

    def _feasibility(self) -> FeasibleDistances:
        """Made on first use, since it takes much memory, and many runs never need it."""
        if self._feasible is None:
            self._feasible = FeasibleDistances(self.distances, self._ranks)
        return self._feasible

    # Messages

    def _announce(self, changed: Columns) -> None:
        self.version += 1
        self._next_update_at = self._context.clock.now + UPDATE_INTERVAL
        self._advertise(changed, self._links.up())
        self._on_change()

    def _advertise(self, columns: Columns, neighbors: list[int]) -> None:
        # Beyond a third of the table, it is less work for everybody to send the whole.
        is_whole = 3 * columns.size > self.distances.size
        place = slice(None) if is_whole else columns
        hops = b"" if self._reported_hops is None else self.next_hops()[place].tobytes()
        self._send(
            Update(b"" if is_whole else words(columns), words(self.distances[place]), hops),
            neighbors,
        )

    def _reply(self, neighbor: int, columns: Columns) -> None:
        if columns.size:
            self._send(Reply(words(columns)), [neighbor])

    def _send(self, what: Update | Query | Reply | HoldDown, neighbors: list[int]) -> None:
        fields = flatten(what)
        encoded = pack(fields)
        self._transmit(neighbors, (encoded,))
        self._context.output.count_messages(fields[0], len(neighbors))

    def _columns(self, raw: bytes) -> Columns:
        return array(raw, WORD, len(raw) // 4, 2 * self.size - 1).astype(np.intp)
