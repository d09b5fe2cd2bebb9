"""The part of a LAN's switch that serves hosts: a bridge, whose routers are behind cables.

Routers' Ethernet addresses are learnt from their ARP messages and neighbour advertisements. So the
gateway's address moves to a new designated router when that announces it. On a LAN behind a real
router, the gateway's address is that host's, and snooping treats its port as a router's.
"""

from collections.abc import Iterable, Mapping, Sequence

from router.hosts import families, membership_messages, resolution, switch_frames
from router.hosts.bridge import Bridge
from router.hosts.ip import Family, Header
from router.hosts.membership_messages import MembershipQuery, Record
from router.hosts.snooping import Snooping
from router.links import lan_frames
from router.links.context import RouterContext
from router.links.packet import IpPacket, Packet
from router.links.wire import UNICAST
from router.routing import addresses
from router.timers import Timer


class HostSwitching(Bridge):
    def __init__(
        self,
        context: RouterContext,
        routers: Mapping[int, int],
        router_mtus: Mapping[int, int | None],
        *,
        snooping: bool,
    ) -> None:
        """`routers` always has the index of each router's port whose cable is in."""
        super().__init__(context)
        self._routers, self._router_mtus = routers, router_mtus
        # A real router may be the querier for only one family, so each has its own records.
        self._snooping = {
            family: Snooping(context, self._drops.refuse_group)
            for family in (families.BY_ETHERTYPE.values() if snooping else ())
        }
        self._router_at: dict[bytes, int] = {}  # By Ethernet address.
        self._generation = self._term = context.serial()
        self._notice_timer = Timer(context.timers, self._send_notice, work=False)

    @property
    def gateway(self) -> int | None:
        return self._router_at.get(self._gateway_mac)

    # Ports

    def attach(self, host: int, mtu: int | None) -> None:
        super().attach(host, mtu)
        # A router that has gone may have had the address.
        self._router_at.pop(addresses.mac_of(host), None)
        if self._context.boot:  # It may have joined groups while the switch was down.
            self._generation = self._context.serial()
        self._send_notice()

    def on_port_up(self, port: int) -> None:
        self._generation = self._context.serial()
        if port == self.gateway:
            del self._router_at[self._gateway_mac]
        self._send_notice()

    def _send_notice(self) -> None:
        lan = self._context.id
        notice = switch_frames.Notice(self._generation, self._term, self.gateway)
        frame = lan_frames.encode_addressed(lan, lan, switch_frames.encode_notice(notice))
        for router, port in self._routers.items():
            self._output.send_control(port, router, frame)
        self._notice_timer.set(self._context.clock.now + self._context.config.hello)

    # From a host

    def _on_report(self, host: int, records: list[Record]) -> Iterable[int]:
        """With snooping only routers hear it, or an older host would keep quiet and be left out."""
        if not self._snooping:
            return self.mtus
        for record in records:
            if addresses.is_routed_group(record.group):
                self._snooping[families.of_address(record.group)].on_report(host, [record])
        return self.mtus.keys() & {self.address}

    def _on_query(self, host: int, query: MembershipQuery, family: Family) -> None:
        if self._snooping and host == self.address:
            self._snooping[family].on_query(query)

    def _listeners(self, group: int, source: int) -> Iterable[int]:
        if not self._snooping:
            return self.mtus
        hosts = self._snooping[families.of_address(group)].listeners(self.mtus, group, source)
        return {*hosts, self.address} if self.address in self.mtus else hosts

    def _is_routers(self, mac: bytes) -> bool:
        return mac in self._router_at or mac == self._gateway_mac

    def _to_routers(self, mac: bytes, header: Header | None, packets: Sequence[bytes]) -> bool:
        lan, is_flooded = self._context.id, not self._is_routers(mac)
        routers = [n for n in self._routers if is_flooded or n == self._router_at.get(mac)]
        if routers and header is not None:
            mtus = filter(None, (self._router_mtus[router] for router in routers))
            packets = self._fitted(packets, min(mtus, default=None))
        ttl = None if header is None else header.ttl
        for train in (
            switch_frames.trains(self._context, packets, ttl) if routers and packets else ()
        ):
            addressed = lan_frames.with_addresses(train, lan, lan if is_flooded else routers[0])
            for router in routers:
                self._output.send_packet(self._routers[router], router, addressed)
        return bool(routers)

    # From a router

    def from_router(self, router: int, packet: Packet) -> None:
        """A packet for the hosts, or for everybody."""
        if type(packet) is not IpPacket:
            for message in packet.payloads if packet.group == UNICAST else ():
                self._learn(router, resolution.read_arp(message).sender_mac)
                self._send_arp(message)
        elif packet.group != UNICAST:
            self.deliver(packet.payloads, packet.ttl, is_from_gateway=packet.source == self.gateway)
        else:
            if families.may_be_control(header := families.first_header(packet.payloads)):
                self._read_if_control(router, packet.payloads[0], header)
            self.send(packet.payloads, packet.ttl)

    def _read_if_control(self, router: int, packet: bytes, header: Header) -> None:
        if addresses.is_multicast(header.destination) and self._snooping:
            query = membership_messages.read(packet, header)
            if isinstance(query, MembershipQuery):
                self._snooping[families.of_packet(packet)].on_query(query)
        found = (
            resolution.read_discovery(packet, header)
            if header.ttl == resolution.HOP_LIMIT
            else None
        )
        # Only an announcement may move the gateway.
        if found is not None and found.sender_mac != self._gateway_mac:
            self._learn(router, found.sender_mac)

    def _learn(self, router: int, mac: bytes) -> None:
        gateway = self.gateway
        self._router_at[mac] = router
        self._host_at.pop(mac, None)
        if self.gateway != gateway:
            self._term = self._context.serial()
            self._send_notice()
