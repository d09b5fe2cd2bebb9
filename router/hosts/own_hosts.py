"""The hosts that are plugged into a router itself.

They share its subnet, as if the router had a small snooping switch built in. Each has a cable to
itself, and so has its own querier and its own record of what it wants. A host may be a real
router (edge/), with LANs of its own behind it.
"""

import functools
from collections.abc import Iterable, Sequence

from router.hosts import families, membership_messages, resolution
from router.hosts.bridge import Bridge
from router.hosts.edge.neighbor import PimNeighbor
from router.hosts.host_routes import BEHIND_A_REAL_ROUTER
from router.hosts.ip import Family, Header
from router.hosts.membership import Membership
from router.hosts.membership_messages import QUERY_INTERVAL, Kind, MembershipQuery, Record
from router.hosts.pim_messages import PIM
from router.hosts.querier import Querier
from router.hosts.subnet import SubnetOwner, Wishes
from router.links.context import RouterContext
from router.routing import addresses


class OwnHosts(Bridge):
    def __init__(self, context: RouterContext, owner: SubnetOwner) -> None:
        super().__init__(context)
        self.id, self._owner = context.id, owner
        self._own_addresses = addresses.aliases_of(self.address)
        self._memberships: dict[int, Membership] = {}  # These two are by host.
        self._queriers: dict[int, Querier] = {}
        self.real_routers: dict[int, PimNeighbor] = {}
        self.next_hops: dict[int, int] = {}  # For each LAN behind a real router, that host.

    @property
    def memberships(self) -> Iterable[Wishes]:
        return [*self._memberships.values(), *(each.joins for each in self.real_routers.values())]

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
        if port in self.real_routers:
            self.real_routers[port].say_hello()

    def ask_again(self) -> None:
        for querier in self._queriers.values():
            querier.start()

    def _send_query(self, host: int, query: MembershipQuery) -> None:
        for packet in membership_messages.queries(self.address, query):
            self.send_to_port(host, packet)

    def send_to_port(self, host: int, packet: bytes) -> None:
        to = families.destination_of([packet])
        mac = addresses.mac_of(to) if addresses.is_multicast(to) else self._neighbors.macs[host]
        self._send(host, self._ethernet(mac, [packet]), [packet], None)

    def _on_report(self, host: int, records: list[Record]) -> Iterable[int]:
        for record in self._owner.members.heeded(records):
            self._memberships[host].on_record(record)
        return ()

    def _listeners(self, group: int, source: int) -> Iterable[int]:
        hosts = [host for host, each in self._memberships.items() if each.passes(group, source)]
        for host, real in self.real_routers.items():
            # A router sends no join for a sender in its own subnet, but expects to hear it.
            is_wanted = real.joins.passes(group, source) or addresses.subnet_of(source) == self.id
            if is_wanted and host not in hosts:
                hosts.append(host)
        return hosts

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

    # Real routers

    def add_real_router(self, host: int, lans: Sequence[int]) -> None:
        """That host is a router, with those LANs behind it. This is a static route to them."""
        self.real_routers[host] = PimNeighbor(self._context, self, self._drops, host, lans)
        self.real_routers[host].say_hello()
        for lan in lans:
            self.next_hops[lan] = host
            self._owner.host_routes.claim(lan, BEHIND_A_REAL_ROUTER)

    def update_channels(self) -> None:
        channels = self._owner.host_routes.channels
        for real in self.real_routers.values():
            real.senders.ask_for(
                {c for c in channels if addresses.subnet_of(c.source) in real.lans}
            )

    def send(self, packets: Sequence[bytes], ttl: int) -> None:
        lan = addresses.subnet_of(families.destination_of(packets)) if self.next_hops else None
        if lan in self.next_hops:
            self._send_to_mac(self._neighbors.macs[self.next_hops[lan]], packets, ttl)
        else:
            super().send(packets, ttl)

    def _pass_on(
        self, host: int, ethernet: bytes, family: Family, header: Header, packets: Sequence[bytes]
    ) -> None:
        if host in self.real_routers:
            if self.real_routers[host].takes(header, packets):
                return
        elif header.protocol == PIM:
            self._drops.warn("pim_from_a_host", host)
        super()._pass_on(host, ethernet, family, header, packets)

    def take_from_port(self, host: int, packet: bytes) -> None:
        header = families.IPV4.read(packet)
        ethernet = (
            addresses.mac_of(header.destination)
            + self._neighbors.macs[host]
            + families.IPV4.ethertype
        )
        super()._pass_on(host, ethernet, families.IPV4, header, [packet[: header.total]])

    def on_wishes_changed(self, group: int) -> None:
        self._owner.members.update(self, group)

    def takes_any_source(self, group: int) -> bool:
        return any(self._owner.members.heeded([Record(Kind.IS_EX, group)]))
