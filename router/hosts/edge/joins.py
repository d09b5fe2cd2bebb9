"""What a real router has joined, in the form of a host's source filters.

Only that router is on its cable, so a prune needs no time for others to override it. A join of
(*,G) becomes a filter that excludes the sources that are pruned off the shared tree, and without
one, the joins of (S,G) become a filter that includes those sources.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from router.events import NeighborAsked
from router.hosts.membership import MOST_GROUPS, MOST_SOURCES, Filter
from router.hosts.pim_messages import FOREVER, EncodedSource, GroupSet
from router.links.context import RouterContext
from router.timers import Timer


class Wish(NamedTuple):
    """A join of (*,G) if there is no source. With `rpt`, it is a prune of (S,G,rpt)."""

    source: int | None
    rpt: bool = False


class Held(NamedTuple):
    since: float
    until: float


_SHARED = Wish(None)


class NeighborJoins:
    def __init__(
        self,
        context: RouterContext,
        host: int,
        on_change: Callable[[int], None],
        on_full: Callable[[int], None],
    ) -> None:
        self._context, self._host, self._on_change, self._on_full = (
            context,
            host,
            on_change,
            on_full,
        )
        self.filters: dict[int, Filter] = {}
        self.requested: dict[int, frozenset[int]] = {}
        self._groups: dict[int, dict[Wish, Held]] = {}
        self._timers: dict[int, Timer] = {}

    def passes(self, address: int, source: int) -> bool:
        return address in self.filters and self.filters[address].passes(source)

    def wishes(self) -> Iterator[tuple[int, Wish, Held]]:
        return ((group, *each) for group, held in self._groups.items() for each in held.items())

    def clear(self) -> None:
        for group in list(self._groups):
            self._replace(group, {})

    def on_join_prune(self, listed: GroupSet, holdtime: int) -> None:
        now, before = self._context.clock.now, self._groups.get(listed.group, {})
        until = math.inf if holdtime == FOREVER else now + holdtime
        after = dict(before)
        if any(each.wildcard for each in listed.joins):  # It repeats every prune that still holds.
            after = {wish: held for wish, held in before.items() if not wish.rpt}
        for is_join, sources in ((True, listed.joins), (False, listed.prunes)):
            for wish in map(_wish_of, sources):
                if is_join == wish.rpt:
                    after.pop(wish, None)
                else:
                    held = before.get(wish, Held(now, until))
                    after[wish] = Held(held.since, max(held.until, until))
        if len(after) > MOST_SOURCES or (after and not before and len(self._groups) >= MOST_GROUPS):
            self._on_full(listed.group)
        else:
            self._replace(listed.group, after)

    def _expire(self, group: int) -> None:
        self._replace(group, self._groups[group])

    def _replace(self, group: int, wishes: dict[Wish, Held]) -> None:
        context, before = self._context, self._groups.pop(group, {})
        wishes = {wish: held for wish, held in wishes.items() if held.until > context.clock.now}
        self.filters.pop(group, None)
        self.requested.pop(group, None)
        if group in self._timers:
            self._timers.pop(group).cancel()
        if wishes:
            self._groups[group] = wishes
            expire = functools.partial(self._expire, group)
            self._timers[group] = Timer(context.timers, expire, work=False)
            self._timers[group].set(min(held.until for held in wishes.values()))
            joined, pruned = (
                frozenset(w.source for w in wishes if w.source is not None and w.rpt == rpt)
                for rpt in (False, True)
            )
            self.requested[group] = joined
            self.filters[group] = (
                Filter(True, pruned - joined) if _SHARED in wishes else Filter(False, joined)
            )
        for wish in [each for each in before | wishes if (each in before) != (each in wishes)]:
            is_join = (wish in wishes) != wish.rpt
            context.output.emit(
                NeighborAsked(self._host, "join" if is_join else "prune", group, *wish)
            )
        if before.keys() != wishes.keys():
            self._on_change(group)


def _wish_of(source: EncodedSource) -> Wish:
    return _SHARED if source.wildcard else Wish(source.address, source.rpt)
