"""What the hosts on a segment want: the router's side of RFC 3376, sections 6 and 7.3.2.

A router does not follow single hosts, and could not, since an older host keeps quiet when it hears
another's report. It keeps the union of their filters, and lets each part of that expire unless some
host reports it again. So a leave removes nothing. It makes the querier ask who still wants the
group or the source, and whoever sends or hears that query shortens the timer. If no host answers,
the timer runs out.

A group is in EXCLUDE mode while its group timer runs. Its sources are then *requested*, each with a
timer, or *excluded*. In INCLUDE mode there are only requested sources.

A host on a router has a cable to itself, so nobody else can want what it leaves. There the timer
runs out at once, and no query is sent. Vendors call that immediate leave.

MLD's rules (RFC 3810) are the same, and nothing here depends on the form of the messages or the
addresses. A snooping switch keeps one of these for each port.
"""

import functools
import math
from collections.abc import Callable, Iterable, Set
from typing import NamedTuple

from router.hosts.membership_messages import (
    QUERY_INTERVAL,
    ROBUSTNESS,
    Kind,
    MembershipQuery,
    Record,
)
from router.links.context import RouterContext
from router.timers import Timer

RESPONSE_TIME = 10
MEMBERSHIP_INTERVAL = ROBUSTNESS * QUERY_INTERVAL + RESPONSE_TIME
LAST_MEMBER_INTERVAL = 1.0
LAST_MEMBER_TIME = ROBUSTNESS * LAST_MEMBER_INTERVAL
MOST_GROUPS = MOST_SOURCES = 256


class Filter(NamedTuple):
    """A source filter for one group: all sources but `sources`, or only those.

    The default includes no source, which means that nobody is a member.
    """

    exclude: bool = False
    sources: frozenset[int] = frozenset()

    def passes(self, source: int) -> bool:
        return self.exclude != (source in self.sources)


class _Group:
    def __init__(self, expiry: Timer, repeat: Timer) -> None:
        self.exclude_until: float | None = None  # The group timer, or None in INCLUDE mode.
        self.requested: dict[int, float] = {}  # With the time at which each expires.
        self.excluded: set[int] = set()
        self.older_hosts_until = {1: -math.inf, 2: -math.inf}  # By version.
        # How many more queries are to be sent for the whole group, and for each source.
        self.queries_left = 0
        self.source_queries_left: dict[int, int] = {}
        self.expiry, self.repeat = expiry, repeat


class Membership:
    def __init__(
        self,
        context: RouterContext,
        on_change: Callable[[int], None],
        on_full: Callable[[int], None],
        *,
        immediate_leave: bool = False,
    ) -> None:
        """`on_change` hears of each group whose filter or requested sources have changed.

        `on_full` hears of one whose record was ignored, because it was over a limit.
        """
        self._context, self._clock = context, context.clock
        self._on_change, self._on_full, self._immediate_leave = on_change, on_full, immediate_leave
        # Only the querier has this.
        self.send_query: Callable[[MembershipQuery], None] | None = None
        self.filters: dict[int, Filter] = {}
        self.requested: dict[int, frozenset[int]] = {}
        self._groups: dict[int, _Group] = {}

    def passes(self, address: int, source: int) -> bool:
        return address in self.filters and self.filters[address].passes(source)

    def clear(self) -> None:
        for address, group in list(self._groups.items()):
            group.exclude_until, group.requested = None, {}
            self._update(address)

    # Reports

    def on_record(self, record: Record) -> None:
        kind, address, listed, version = record
        if (group := self._group_with_room(address, listed)) is None:
            return
        now = self._clock.now
        until = now + MEMBERSHIP_INTERVAL
        if version < 3 and kind == Kind.IS_EX:
            group.older_hosts_until[version] = until
        oldest = next((v for v, ends in group.older_hosts_until.items() if ends > now), 3)
        # An older host could not say that it wants a source, and version 1 answers too slowly.
        if kind in (Kind.IS_IN, Kind.ALLOW) or (kind == Kind.TO_IN and oldest > 1):
            group.requested |= dict.fromkeys(listed, until)
            group.excluded -= listed
            if kind == Kind.TO_IN:
                # In INCLUDE mode this may be the second part of a list that filled a packet.
                leave = self._ask if group.exclude_until is None else self._leave
                leave(address, group.requested.keys() - listed, whole_group=True)
        elif kind == Kind.BLOCK and oldest == 3:
            if group.exclude_until is not None:
                for source in listed - group.excluded:
                    group.requested.setdefault(source, group.exclude_until)
            self._leave(address, group.requested.keys() & listed)
        elif kind == Kind.IS_EX:
            self._exclude(group, listed, until)
        elif kind == Kind.TO_EX:
            self._exclude(group, listed if oldest == 3 else set(), group.exclude_until or until)
            self._leave(address, group.requested)
        self._update(address)

    def _group_with_room(self, address: int, listed: Set[int]) -> _Group | None:
        group = self._groups.get(address)
        sources = {*listed, *group.requested, *group.excluded} if group else listed
        is_full = group is None and len(self._groups) >= MOST_GROUPS
        if is_full or len(sources) > MOST_SOURCES:
            self._on_full(address)
            return None
        if group is None:
            expiry, repeat = (
                Timer(self._context.timers, functools.partial(action, address), work=False)
                for action in (self._update, self._send_queries)
            )
            group = self._groups[address] = _Group(expiry, repeat)
        return group

    def _exclude(self, group: _Group, listed: Set[int], new_until: float) -> None:
        """A host wants all but `listed`. Of those, only what no other host wants is excluded."""
        if group.exclude_until is None:
            group.excluded = set(listed) - group.requested.keys()
        else:
            group.excluded &= listed
        group.requested = {s: group.requested.get(s, new_until) for s in listed - group.excluded}
        group.exclude_until = self._clock.now + MEMBERSHIP_INTERVAL

    def _leave(self, address: int, sources: Iterable[int], *, whole_group: bool = False) -> None:
        if self._immediate_leave:
            self._lower_timers(self._groups[address], sources, whole_group, after=0)
        else:
            self._ask(address, sources, whole_group=whole_group)

    # Queries

    def on_query(self, query: MembershipQuery) -> None:
        if query.group in self._groups and not query.suppress:
            self._lower_timers(self._groups[query.group], query.sources, not query.sources)
            self._update(query.group)

    def _lower_timers(
        self,
        group: _Group,
        sources: Iterable[int],
        whole_group: bool,
        after: float = LAST_MEMBER_TIME,
    ) -> None:
        soon = self._clock.now + after
        for source in group.requested.keys() & sources:
            group.requested[source] = min(group.requested[source], soon)
        if whole_group and group.exclude_until is not None:
            group.exclude_until = min(group.exclude_until, soon)

    def _ask(self, address: int, sources: Iterable[int], *, whole_group: bool = False) -> None:
        if self.send_query is None:
            return
        group, soon = self._groups[address], self._clock.now + LAST_MEMBER_TIME
        # Hosts repeat a leave, and the queries for what is about to expire are already under way.
        sources = [source for source in sources if group.requested[source] > soon]
        whole_group = whole_group and (group.exclude_until or 0) > soon
        if sources or whole_group:
            self._lower_timers(group, sources, whole_group)
            group.source_queries_left |= dict.fromkeys(sources, ROBUSTNESS)
            group.queries_left = ROBUSTNESS if whole_group else group.queries_left
            self._send_queries(address)

    def _send_queries(self, address: int) -> None:
        """A query for what a host has meanwhile reported tells others to leave their timers be."""
        group, soon = self._groups[address], self._clock.now + LAST_MEMBER_TIME
        queries, pending = [], group.source_queries_left
        if group.queries_left and group.exclude_until is not None:
            suppress = group.exclude_until > soon
            queries.append(MembershipQuery(LAST_MEMBER_INTERVAL, address, suppress=suppress))
        asked = group.requested.keys() & pending
        reported = frozenset(source for source in asked if group.requested[source] > soon)
        for sources, suppress in ((reported, True), (frozenset(asked - reported), False)):
            if sources:
                queries.append(MembershipQuery(LAST_MEMBER_INTERVAL, address, sources, suppress))
        group.queries_left = max(0, group.queries_left - 1)
        group.source_queries_left = {s: pending[s] - 1 for s in asked if pending[s] > 1}
        if group.queries_left or group.source_queries_left:
            group.repeat.set(self._clock.now + LAST_MEMBER_INTERVAL)
        if self.send_query is not None:
            for query in queries:
                self.send_query(query)

    # Timers

    def _update(self, address: int) -> None:
        """Apply the timers that have run out, wait for the next, and report any change."""
        group, now = self._groups[address], self._clock.now
        for source in [source for source, ends in group.requested.items() if ends <= now]:
            del group.requested[source]
            group.excluded.add(source)
        if group.exclude_until is None or group.exclude_until <= now:
            group.exclude_until, group.excluded = None, set()
        before = self.filters.pop(address, None), self.requested.pop(address, None)
        if group.exclude_until is None and not group.requested:
            group.expiry.cancel()
            group.repeat.cancel()
            del self._groups[address]
        else:
            group.expiry.set(min([group.exclude_until or math.inf, *group.requested.values()]))
            requested = self.requested[address] = frozenset(group.requested)
            exclude = group.exclude_until is not None
            self.filters[address] = Filter(
                exclude, frozenset(group.excluded) if exclude else requested
            )
        if before != (self.filters.get(address), self.requested.get(address)):
            self._on_change(address)
