"""The messages by which hosts ask for groups: IGMP (RFCs 2236, 3376) and MLD (RFCs 2710, 3810).

MLD is IGMP with longer addresses. Its version 1 is IGMP's version 2, and its version 2 is IGMP's
version 3. So both are read into the same records, and versions are numbered as IGMP's.
"""

import enum
import struct
from collections.abc import Mapping
from typing import NamedTuple

from router.hosts import families
from router.hosts.ip import Family, Header
from router.links.wire import Malformed
from router.routing import addresses

ROBUSTNESS = 2
QUERY_INTERVAL = 125
SOURCES_A_QUERY = 64  # So many fit in the smallest MTU.
_SUPPRESS = 0x08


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


class _Format(NamedTuple):
    query: int  # These three are message types.
    report: int
    older_reports: Mapping[
        int, tuple[Kind, int]
    ]  # The record that each stands for, and its version.
    start: struct.Struct  # What comes before the group: the type, and the time to respond.
    ticks_a_second: int


_FORMATS: dict[Family, _Format] = {
    families.IPV4: _Format(
        query=0x11,
        report=0x22,
        older_reports={0x12: (Kind.IS_EX, 1), 0x16: (Kind.IS_EX, 2), 0x17: (Kind.TO_IN, 2)},
        start=struct.Struct("!BBxx"),
        ticks_a_second=10,
    ),
    families.IPV6: _Format(
        query=130,
        report=143,
        older_reports={131: (Kind.IS_EX, 2), 132: (Kind.TO_IN, 2)},
        start=struct.Struct("!BxxxHxx"),
        ticks_a_second=1000,
    ),
}


def read(packet: bytes, header: Header) -> list[Record] | MembershipQuery | None:
    """A report's records, or a query, or None if the packet holds neither."""
    family = families.of_packet(packet)
    if header.protocol != family.membership_protocol or header.is_fragment:
        return None
    body, form = packet[header.length : header.total], _FORMATS[family]
    if not body or body[0] not in (form.query, form.report, *form.older_reports):
        return None
    if len(body) < 8 or not family.is_intact(header, body):
        raise Malformed("a damaged membership message")
    if body[0] == form.query:
        return _read_query(family, body)
    if body[0] == form.report:
        records = _read_records(family, body)
    else:
        kind, version = form.older_reports[body[0]]
        (group,) = _addresses(family, body, form.start.size, 1)
        records = [Record(kind, group, version=version)]
    if not all(addresses.is_multicast(record.group) for record in records):
        raise Malformed("not a group's address")
    return records


def _read_records(family: Family, body: bytes) -> list[Record]:
    records, offset = [], 8
    for _ in range(int.from_bytes(body[6:8])):
        count = int.from_bytes(body[offset + 2 : offset + 4])
        group, *sources = _addresses(family, body, offset + 4, 1 + count)
        records.append(Record(body[offset], group, frozenset(sources)))
        offset += 4 + family.address_size * (1 + count) + 4 * body[offset + 1]
    return records


def _read_query(family: Family, body: bytes) -> MembershipQuery:
    """An older query is a current one that ends after its group."""
    form = _FORMATS[family]
    (group,) = _addresses(family, body, form.start.size, 1)
    rest = body[form.start.size + family.address_size :] or bytes(4)
    sources = _addresses(family, rest, 4, int.from_bytes(rest[2:4]))
    seconds = form.start.unpack_from(body)[1] / form.ticks_a_second
    return MembershipQuery(seconds, group, frozenset(sources), bool(rest[0] & _SUPPRESS))


def _addresses(family: Family, data: bytes, start: int, count: int) -> list[int]:
    size = family.address_size
    if start + count * size > len(data):
        raise Malformed("a membership message is cut short")
    return [int.from_bytes(data[at : at + size]) for at in range(start, start + count * size, size)]


def queries(sender: int, asked: MembershipQuery) -> list[bytes]:
    """Packets from the interface with that IPv4 address. A general query is in both families."""
    senders = sender, addresses.link_local_of(sender)
    if not asked.group:
        return [_query(each, asked, []) for each in senders]
    sender, sources = senders[addresses.is_ipv6(asked.group)], sorted(asked.sources)
    starts = range(0, len(sources) or 1, SOURCES_A_QUERY)
    return [_query(sender, asked, sources[at : at + SOURCES_A_QUERY]) for at in starts]


def _query(sender: int, asked: MembershipQuery, sources: list[int]) -> bytes:
    family = families.of_address(sender)
    form, size = _FORMATS[family], family.address_size
    body = form.start.pack(form.query, round(asked.response_time * form.ticks_a_second))
    body += asked.group.to_bytes(size)
    body += struct.pack(
        "!BBH", ROBUSTNESS | _SUPPRESS * asked.suppress, QUERY_INTERVAL, len(sources)
    )
    body += b"".join(source.to_bytes(size) for source in sources)
    to = asked.group or family.all_nodes
    return family.control_packet(sender, to, family.membership_protocol, body, 1, alert=True)
