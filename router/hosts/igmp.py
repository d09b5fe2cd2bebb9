"""The messages of IGMP versions 2 and 3 (RFCs 2236 and 3376), and the querier for a lone host.

A host on a router has a link to itself, so its reports say all that the link wants. The querier
keeps the host's own filter for each group, and a leave needs no query to find out whether others
remain. membership.py is for a LAN, where it does.
"""

import enum
import functools
import struct
from collections.abc import Callable
from typing import NamedTuple

from router.hosts import ip
from router.hosts.addresses import is_multicast
from router.links.context import RouterContext
from router.links.wire import Malformed
from router.timers import Timer

ALL_SYSTEMS = 0xE000_0001
ROBUSTNESS = 2
QUERY_INTERVAL = 125
RESPONSE_TIME = 10
STARTUP_RESPONSE_TIME = 0.2  # Short, so that a restarted router soon has its members again.
MEMBERSHIP_INTERVAL = ROBUSTNESS * QUERY_INTERVAL + RESPONSE_TIME
MOST_GROUPS = MOST_SOURCES = 256

_QUERY, _V1_REPORT, _V2_REPORT, _LEAVE, _V3_REPORT = 0x11, 0x12, 0x16, 0x17, 0x22
_SUPPRESS = 0x08
_ROUTER_ALERT = b"\x94\x04\x00\x00"


class Kind(enum.IntEnum):
    IS_IN = 1
    IS_EX = 2
    TO_IN = 3
    TO_EX = 4
    ALLOW = 5
    BLOCK = 6


class Record(NamedTuple):
    kind: int
    group: int
    sources: frozenset[int] = frozenset()
    version: int = 3


class MembershipQuery(NamedTuple):
    response_time: float
    group: int = 0  # None in particular, for a general query.
    sources: frozenset[int] = frozenset()
    suppress: bool = False  # Whether other routers are to leave their timers as they are.


class Filter(NamedTuple):
    """A host's source filter for one group: all sources but `sources`, or only those.

    The default includes no source, which means that the host is not a member.
    """

    exclude: bool = False
    sources: frozenset[int] = frozenset()

    def passes(self, source: int) -> bool:
        return self.exclude != (source in self.sources)


def is_report(message: bytes) -> bool:
    return bool(message) and message[0] in (_V1_REPORT, _V2_REPORT, _LEAVE, _V3_REPORT)


def read(message: bytes) -> list[Record]:
    """Parse a report or a leave into version 3 records, as RFC 3376, section 7.3.2 maps them."""
    if len(message) < 8 or ip.checksum(message):
        raise Malformed("bad IGMP")
    if message[0] in (_V1_REPORT, _V2_REPORT, _LEAVE):
        kind = Kind.TO_IN if message[0] == _LEAVE else Kind.IS_EX
        version = 1 if message[0] == _V1_REPORT else 2
        records = [Record(kind, int.from_bytes(message[4:8]), version=version)]
    elif message[0] == _V3_REPORT:
        records, offset = [], 8
        try:
            for _ in range(int.from_bytes(message[6:8])):
                number, extra, count, group = struct.unpack_from("!BBHI", message, offset)
                sources = struct.unpack_from(f"!{count}I{4 * extra}x", message, offset + 8)
                records.append(Record(number, group, frozenset(sources)))
                offset += 8 + 4 * (count + extra)
        except struct.error:
            raise Malformed("an IGMP report is cut short") from None
    else:
        raise Malformed("not a host's IGMP message")
    if not all(is_multicast(record.group) for record in records):
        raise Malformed("not a group's address")
    return records


def read_query(message: bytes) -> MembershipQuery:
    """An older query is a version 3 one without its last four bytes."""
    if len(message) < 8 or message[0] != _QUERY or ip.checksum(message):
        raise Malformed("bad IGMP")
    try:
        tenths, group, flags, count = struct.unpack_from("!xBxxIBxH", message + bytes(4))
        sources = struct.unpack_from(f"!{count}I", message[12:])
    except struct.error:
        raise Malformed("an IGMP query is cut short") from None
    return MembershipQuery(tenths / 10, group, frozenset(sources), bool(flags & _SUPPRESS))


def query(sender: int, asked: MembershipQuery) -> bytes:
    """The whole IP packet."""
    start = _QUERY, round(10 * asked.response_time), asked.group
    flags, sources = ROBUSTNESS | _SUPPRESS * asked.suppress, sorted(asked.sources)
    body = struct.pack(
        f"!BBxxIBBH{len(sources)}I", *start, flags, QUERY_INTERVAL, len(sources), *sources
    )
    to = asked.group or ALL_SYSTEMS
    return ip.build(sender, to, ip.IGMP, ip.summed(body, 2), 1, _ROUTER_ALERT)


class Querier:
    def __init__(
        self, context: RouterContext, ask: Callable[[float], None], on_change: Callable[[int], None]
    ) -> None:
        """`ask` sends a general query. `on_change` hears of each group whose filter has changed."""
        self._context, self._ask, self._on_change = context, ask, on_change
        self.filters: dict[int, Filter] = {}
        self._expiry: dict[int, Timer] = {}
        self._queries = 0
        self._query_timer = Timer(context.timers, self._query, work=False)

    def start(self) -> None:
        self._query()

    def on_record(self, record: Record) -> None:
        kind, group, listed, _ = record
        exclude, sources = self.filters.get(group, Filter())
        match exclude, kind:
            case _, Kind.IS_IN | Kind.TO_IN:
                self._set(group, Filter(False, listed))
            case _, Kind.IS_EX | Kind.TO_EX:
                self._set(group, Filter(True, listed))
            case (False, Kind.ALLOW) | (True, Kind.BLOCK):
                self._set(group, Filter(exclude, sources | listed))
            case (False, Kind.BLOCK) | (True, Kind.ALLOW):
                self._set(group, Filter(exclude, sources - listed))

    def _query(self) -> None:
        self._queries += 1
        starting = self._queries <= ROBUSTNESS
        self._ask(STARTUP_RESPONSE_TIME if starting else RESPONSE_TIME)
        pause = QUERY_INTERVAL / 4 if self._queries < ROBUSTNESS else QUERY_INTERVAL
        self._query_timer.set(self._context.clock.now + pause)

    def _set(self, group: int, wanted: Filter) -> None:
        before = self.filters.get(group, Filter())
        if wanted == Filter():
            if self.filters.pop(group, None) is not None:
                self._expiry.pop(group).cancel()
        elif len(wanted.sources) > MOST_SOURCES or len({*self.filters, group}) > MOST_GROUPS:
            self._context.output.drop("too_many_groups")
            return
        else:
            if group not in self.filters:
                expire = functools.partial(self._set, group, Filter())
                self._expiry[group] = Timer(self._context.timers, expire, work=False)
            self.filters[group] = wanted
            self._expiry[group].set(self._context.clock.now + MEMBERSHIP_INTERVAL)
        if wanted != before:
            self._on_change(group)
