"""The hosts that are plugged into a router itself.

They share its subnet, as if the router had a small snooping switch built in. Each has a cable to
itself, and so has its own querier and its own record of what it wants.
"""

import functools
from collections.abc import Iterable, Sequence

from router.hosts import addresses, families, membership_messages, resolution
from router.hosts.bridge import Bridge
from router.hosts.ip import Header
from router.hosts.membership import Membership
from router.hosts.membership_messages import QUERY_INTERVAL, MembershipQuery, Record
from router.hosts.querier import Querier
from router.hosts.subnet import SubnetOwner
from router.links.context import RouterContext


class OwnHosts(Bridge):
    def __init__(self, context: RouterContext, owner: SubnetOwner) -> None:
        super().__init__(context)
        self.id, self._owner = context.id, owner
        self._own_addresses = addresses.aliases_of(self.address)
        self._memberships: dict[int, Membership] = {}  # These two are by host.
        self._queriers: dict[int, Querier] = {}

    @property
    def memberships(self) -> Iterable[Membership]:
        return self._memberships.values()

    def owns(self, address: int) -> bool:
        return address in self._own_addresses

    def attach(self, host: int, mtu: int | None) -> None:
        super().attach(host, mtu)
        on_change = functools.partial(self._owner.members.update, self)
        send_query = functools.partial(self._send_query, host)
        self._memberships[host] = Membership(
            self._context, on_change, self._drops.refuse_group, immediate_leave=True
        )
        self._memberships[host].send_query = send_query
        self._queriers[host] = Querier(self._context, send_query, QUERY_INTERVAL / 4)
        self._queriers[host].start()

    def on_port_up(self, port: int) -> None:
        self._queriers[port].start()

    def ask_again(self) -> None:
        for querier in self._queriers.values():
            querier.start()

    def _send_query(self, host: int, query: MembershipQuery) -> None:
        for packet in membership_messages.queries(self.address, query):
            mac = addresses.mac_of(families.destination_of([packet]))
            self._send(host, self._ethernet(mac, [packet]), [packet], None)

    def _on_report(self, host: int, records: list[Record]) -> bool:
        for record in self._owner.members.heeded(records):
            self._memberships[host].on_record(record)
        return False

    def _listeners(self, group: int, source: int) -> Iterable[int]:
        return [host for host, each in self._memberships.items() if each.passes(group, source)]

    def _is_routers(self, mac: bytes) -> bool:
        return mac == self._gateway_mac

    def _to_routers(self, mac: bytes, header: Header | None, packets: Sequence[bytes]) -> bool:
        if header is None:
            asked = resolution.read_arp(packets[0])
            if asked.is_request and self._answers_for(asked.target):
                self._send_arp(resolution.answer(asked, self._gateway_mac))
        elif (mac == self._gateway_mac or addresses.is_multicast(header.destination)) and not (
            families.may_be_control(header) and self._read_if_control(packets[0], header)
        ):
            self._owner.route(self, header, packets)
        return True

    def _read_if_control(self, packet: bytes, header: Header) -> bool:
        found = resolution.read_discovery(packet, header)
        if found is not None and found.is_request and self.owns(found.target):
            self.send([resolution.answer(found, self._gateway_mac)], resolution.HOP_LIMIT)
        return found is not None or membership_messages.read(packet, header) is not None

    def _answers_for(self, address: int) -> bool:
        """The router answers ARP for hosts elsewhere too, in case one is taken to be near."""
        is_elsewhere = self._owner.host_routes.router_of(address) not in (None, self.id)
        return address == self.address or (is_elsewhere and address not in self._neighbors.macs)
