"""Joins and leaves groups for a router's hosts, as their reports change.

A group's senders are routers. So for a host that names its sources, the router asks for the routers
that those are behind, and the hosts' filters pick among the packets that come.
"""

from collections.abc import Iterator

from router.config import Joining
from router.hosts.drops import Drops
from router.hosts.host_routes import HostRoutes
from router.hosts.membership import Filter
from router.hosts.membership_messages import Kind, Record
from router.hosts.subnet import Subnet
from router.links.wire import FIRST_LAN
from router.multicast.groups import Groups
from router.routing import addresses


class HostMembers:
    def __init__(self, groups: Groups, host_routes: HostRoutes, drops: Drops) -> None:
        self._groups, self._host_routes, self._drops = groups, host_routes, drops
        self._joined: dict[tuple[int, int], int] = {}  # The group, by address and subnet.

    def heeded(self, records: list[Record]) -> Iterator[Record]:
        """An ignored request must not displace the sources that others have named (RFC 4604)."""
        for record in records:
            if record.kind in (Kind.IS_EX, Kind.TO_EX) and self._needs_sources(record.group):
                self._drops.count("any_source")
                self._drops.warn("any_source", record.group)
            elif addresses.is_routed_group(record.group):
                yield record

    def _needs_sources(self, address: int) -> bool:
        """RFC 4607 says so of its range. A group that the user has made there is an exception."""
        return addresses.is_source_specific(address) and address not in self._groups.by_address

    def update_all(self, subnet: Subnet) -> None:
        for address in sorted({at for each in subnet.memberships for at in each.filters}):
            self.update(subnet, address)

    def update(self, subnet: Subnet, address: int) -> None:
        memberships = list(subnet.memberships)
        for_all = any(each.filters.get(address, Filter()).exclude for each in memberships)
        for_all &= not self._needs_sources(address)
        named = {source for each in memberships for source in each.requested.get(address, ())}
        senders = frozenset(n for source in named for n in self._host_routes.routers_of(source))
        state = self._groups.at_address(address) if for_all or senders else None
        before = self._joined.pop((address, subnet.id), None)
        if before is not None and (state is None or state.number != before):
            self._join(before, subnet.id, None)
        if state is not None:
            self._joined[address, subnet.id] = state.number
            if for_all and state.traits.source_specific:
                senders, for_all = senders | {state.protocol.source}, False
            joining = Joining(state.protocol.options, senders=None if for_all else senders)
            self._join(state.number, subnet.id, joining)
        elif for_all or senders:
            self._drops.refuse_group(address)
        self._host_routes.note_sources(address, subnet.id, named)

    def _join(self, group: int, subnet: int, joining: Joining | None) -> None:
        if subnet >= FIRST_LAN:
            self._groups.set_lan_receivers(group, subnet, joining)
        elif joining is not None:
            self._groups.join(group, joining, by_hosts=True)
        else:
            self._groups.leave(group, by_hosts=True)
