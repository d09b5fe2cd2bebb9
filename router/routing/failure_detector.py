"""Notices quickly that a relay has gone, in a network so large that hellos are rare.

Once a second, a router asks for a sign of life from each neighbour that a group's packets come
from. Whoever gives a neighbour up for silence floods its name. That router's other neighbours then
ask too, and everyone doubts the routes to it.

A router that hears of its own silence floods that it is alive. Each of these records has the next
version after the one that it replaces. So all the neighbours that notice one silence write the same
record, which floods only once, and a later silence is news again.
"""

from collections.abc import Callable

from router.links.context import RouterContext
from router.links.link import Link, Links
from router.routing.flooding import AliveNotice, FailureNotice, Flooding
from router.timers import Timer

SLOTS = 2
REMEMBERED = 10  # Intervals for which a neighbour is watched after its last packet.


class FastFailureDetector:
    def __init__(
        self,
        context: RouterContext,
        links: Links,
        flooding: Flooding,
        in_trees: Callable[[], set[int] | None],
        on_doubt: Callable[[int], None],
    ) -> None:
        """`in_trees` gives its parents in all groups, or None if it has a part in none."""
        self._context, self._links, self._flooding = context, links, flooding
        self._in_trees, self._on_doubt = in_trees, on_doubt
        self._senders: dict[int, int] = {}  # Each with the intervals that it has left.
        self._last_alive: dict[int, int] = {}  # The version of each router's latest `Alive`.
        self._timer = Timer(context.timers, self._tick, work=False)
        self._is_awake = context.config.check_interval is None  # Then nothing ever sets the timer.

    def wake(self) -> None:
        """A group may have got a parent here."""
        if not self._is_awake:
            self._is_awake = True
            self.resume()

    def on_packet(self, sender: int) -> None:
        """For a packet in a tunnel, or of a protocol that names no parent."""
        self._senders[sender] = REMEMBERED
        if not self._is_awake:
            self.wake()

    def pause(self) -> None:
        self._timer.cancel()

    def resume(self) -> None:
        context = self._context
        if self._is_awake and (interval := context.config.check_interval):
            self._timer.set(context.next_slot(interval, SLOTS))

    def _tick(self) -> None:
        self.resume()
        self._senders = {sender: left - 1 for sender, left in self._senders.items() if left}
        parents = self._in_trees()
        for neighbor in {*(parents or ()), *self._senders} & self._links.adjacent:
            self._links[neighbor].check()
        if parents is None and not self._senders:
            self._is_awake = False
            self.pause()

    def on_link_down(self, link: Link) -> None:
        was_silent = link.is_suspect and self._context.config.check_interval is not None
        record = FailureNotice(link.neighbor, self._last_alive.get(link.neighbor, 0) + 1)
        if was_silent and self._flooding.store(record):
            self._on_doubt(link.neighbor)

    def on_failure_notice(self, neighbor: int, record: FailureNotice, encoded: bytes) -> None:
        if self._flooding.store(record, encoded, neighbor):
            self._on_doubt(record.origin)
            for link in self._links.values():
                if record.origin in (link.neighbor, self._context.id):
                    link.check()
            if record.origin == self._context.id:
                self._flooding.store(AliveNotice(record.origin, record.version + 1))

    def on_alive_notice(self, neighbor: int, record: AliveNotice, encoded: bytes) -> None:
        if self._flooding.store(record, encoded, neighbor):
            self._last_alive[record.origin] = record.version
