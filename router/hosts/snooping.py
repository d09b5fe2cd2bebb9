"""IGMP and MLD snooping (RFC 4541): which of a switch's hosts want a group's packets.

Each port has a router's record of reports, and the querier's queries shorten its timers. Hosts
repeat their reports only when asked. So with no querier the records would expire, and the switch
floods instead, as a Linux bridge does. It also floods until hosts have had time to answer the first
query after a restart, or after a time with no querier.
"""

import math
from collections.abc import Callable, Iterable

from router.hosts.membership import RESPONSE_TIME, Membership
from router.hosts.membership_messages import QUERY_INTERVAL, ROBUSTNESS, MembershipQuery, Record
from router.links.context import RouterContext

QUERIER_PRESENT = ROBUSTNESS * QUERY_INTERVAL + RESPONSE_TIME / 2


class Snooping:
    def __init__(self, context: RouterContext, on_full: Callable[[int], None]) -> None:
        self._context, self._clock, self._on_full = context, context.clock, on_full
        self._ports: dict[int, Membership] = {}
        self._filters_from = math.inf
        # A switch that has never been down has seen every report so far.
        self._complete_until = -math.inf if context.boot else self._clock.now + QUERIER_PRESENT

    def on_report(self, host: int, records: Iterable[Record]) -> None:
        if host not in self._ports:
            self._ports[host] = Membership(self._context, lambda _: None, self._on_full)
        for record in records:
            self._ports[host].on_record(record)

    def on_query(self, query: MembershipQuery) -> None:
        now = self._clock.now
        if query.group:
            for port in self._ports.values():
                port.on_query(query)
            return
        if now >= self._complete_until:
            self._filters_from = now + query.response_time
        elif self._filters_from == math.inf:
            self._filters_from = now
        self._complete_until = now + QUERIER_PRESENT

    def listeners(self, hosts: Iterable[int], group: int, source: int) -> Iterable[int]:
        if not self._filters_from <= self._clock.now < self._complete_until:
            return hosts
        return [host for host, port in self._ports.items() if port.passes(group, source)]
