"""The senders behind a real router, and our router's joins towards them.

Our router cannot know whether a group has members elsewhere, so it takes every sender's packets, as
it takes its own hosts'. It learns of a sender from its Register, joins towards it, and stops the
Registers once the packets come by themselves. A source-specific sender does not register. Our
router joins towards that while some host in the network asks for it (host_routes.py).
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass

from router.events import NeighborAsked
from router.hosts.pim_messages import EncodedSource, GroupSet, PimJoinPrune, Sendable
from router.links.context import RouterContext
from router.routing import addresses
from router.routing.flooding import SourceAndGroup
from router.timers import Timer

JOIN_PERIOD, JOIN_HOLDTIME, KEEPALIVE_PERIOD = 60, 210, 210
# A daemon may say Hello before it has read the rest of its configuration. If FRR gets a join before
# it has the sender's interface, it never looks for that interface again.
FIRST_JOIN_DELAY = 3
MOST_SENDERS = 4096
SOURCES_A_MESSAGE = 64  # So many fit in the smallest MTU.


@dataclass
class _Active:
    keepalive: Timer
    is_native: bool = False  # Whether its packets have come outside Registers.


class NeighborSenders:
    def __init__(
        self,
        context: RouterContext,
        host: int,
        send: Callable[[Sendable], None],
        on_full: Callable[[int], None],
    ) -> None:
        self._context, self._host, self._send, self._on_full = context, host, send, on_full
        self.upstream: int | None = None  # The real router's address, while it is a neighbour.
        self.joined: dict[SourceAndGroup, float] = {}  # With the time since when.
        self._may_join = False
        self._active: dict[SourceAndGroup, _Active] = {}
        self._asked_for: Set[SourceAndGroup] = frozenset()
        self._join_timer = Timer(context.timers, self._repeat_joins, work=False)

    def on_neighbor_up(self, address: int) -> None:
        self.upstream = address
        self._join_timer.set(self._context.clock.now + FIRST_JOIN_DELAY)

    def on_neighbor_down(self) -> None:
        self.upstream, self.joined, self._may_join = None, {}, False
        self._join_timer.cancel()
        for each in self._active.values():
            each.is_native = False

    def ask_for(self, channels: Set[SourceAndGroup]) -> None:
        self._asked_for = channels
        self._update()

    def on_register(self, source: int, group: int) -> bool:
        """Returns whether to answer with a Register-Stop."""
        key = SourceAndGroup(source, group)
        if key not in self._active:
            self._context.output.emit(NeighborAsked(self._host, "register", group, source))
        active = self._keep_alive(key)
        return active is None or active.is_native

    def on_data(self, source: int, group: int) -> None:
        """Packets may come for a join that our router made before it restarted."""
        key = SourceAndGroup(source, group)
        may_register = addresses.is_routed_group(group) and not addresses.is_source_specific(group)
        is_known = key in self._active or (may_register and self.upstream is not None)
        if is_known and not addresses.is_ipv6(group) and (active := self._keep_alive(key)):
            active.is_native = True

    def _keep_alive(self, key: SourceAndGroup) -> _Active | None:
        if key not in self._active:
            if len(self._active) >= MOST_SENDERS:
                self._on_full(key.group)
                return None
            expire = functools.partial(self._expire, key)
            self._active[key] = _Active(Timer(self._context.timers, expire, work=False))
            self._update()
        self._active[key].keepalive.set(self._context.clock.now + KEEPALIVE_PERIOD)
        return self._active[key]

    def _expire(self, key: SourceAndGroup) -> None:
        del self._active[key]
        self._update()

    def _update(self) -> None:
        if self._may_join:
            before, wanted = self.joined, self._active.keys() | self._asked_for
            self.joined = {key: before.get(key, self._context.clock.now) for key in sorted(wanted)}
            self._tell(wanted - before.keys(), is_join=True)
            self._tell(before.keys() - wanted, is_join=False)

    def _repeat_joins(self) -> None:
        self._tell(self.joined, is_join=True)
        self._may_join = True
        self._update()
        self._join_timer.set(self._context.clock.now + JOIN_PERIOD)

    def _tell(self, keys: Iterable[SourceAndGroup], *, is_join: bool) -> None:
        by_group = sorted((key.group, key.source) for key in keys)
        for group, alike in itertools.groupby(by_group, lambda pair: pair[0]):
            while part := tuple(
                EncodedSource(at) for _, at in itertools.islice(alike, SOURCES_A_MESSAGE)
            ):
                listed = GroupSet(group, joins=part) if is_join else GroupSet(group, prunes=part)
                self._send(PimJoinPrune(self.upstream or 0, JOIN_HOLDTIME, (listed,)))
