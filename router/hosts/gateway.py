"""Takes hosts' packets into the network, and hands out those that come for them.

A host's IP packet crosses the network whole, as the payload of one of ours. Its TTL travels beside
it, and is written back on delivery. A router that has no hosts needs this too, to answer ping and
to say why it has dropped a packet.
"""

import functools
from collections.abc import Sequence

from router.events import HostSending
from router.hosts import families, icmp, switch_frames
from router.hosts.drops import Drops
from router.hosts.host_members import HostMembers
from router.hosts.host_routes import HostRoutes
from router.hosts.ip import Header
from router.hosts.mtu import MtuOutput
from router.hosts.own_hosts import OwnHosts
from router.hosts.segment import HostSegment
from router.hosts.subnet import Subnet
from router.links.packet import IpPacket
from router.links.wire import UNICAST, Malformed, host_flow, in_trains
from router.multicast.forwarding import Forwarding
from router.multicast.groups import Groups
from router.multicast.view import RouterServices
from router.routing import addresses
from router.routing.flooding import Flooding

IGNORED_TTL = 1 << 16
_ALL_NODES_AND_ROUTERS = families.IPV6.all_nodes, families.IPV6.all_nodes + 1


class Gateway:
    def __init__(
        self, services: RouterServices, flooding: Flooding, groups: Groups, forwarding: Forwarding
    ) -> None:
        self._context = context = services.context
        self._output, self._lans = context.output, services.links.lans
        self._groups, self._forwarding = groups, forwarding
        self._drops = Drops(context.output)
        self.host_routes = HostRoutes(context, services.routes, flooding, self._update_memberships)
        self.members = HostMembers(groups, self.host_routes, self._drops)
        self.mtu_output = MtuOutput(context.output, services.links.interfaces, self._on_too_big)
        self.own_hosts = OwnHosts(context, self)
        self.segments: dict[int, HostSegment] = {}  # By LAN.
        self._responder = icmp.Responder(functools.partial(self._drops.count, "malformed_frame"))
        self._flows: dict[int, tuple[int, int]] = {}  # For each group: its flow, and next number.
        self._flow_count = 0

    @property
    def _subnets(self) -> list[Subnet]:
        return [self.own_hosts, *self.segments.values()]

    # For the driver

    def regroup(self) -> None:
        """Some address may have another group now."""
        self._update_memberships()
        if any(map(addresses.is_source_specific, self._groups.by_address)):
            for subnet in self._subnets:
                subnet.ask_again()  # It has kept no record of the requests that it ignored.

    def _update_memberships(self) -> None:
        for subnet in self._subnets:
            self.members.update_all(subnet)
        self.own_hosts.update_channels()

    def end_flow(self, group: int) -> None:
        self._flows.pop(group, None)

    # LANs

    def on_notice(self, lan: int, datagram: bytes) -> None:
        """That LAN's switch has hosts."""
        notice = switch_frames.decode_notice(datagram)
        if lan not in self.segments:
            self.segments[lan] = HostSegment(
                self._context, self._lans[lan], self, self.mtu_output, self._drops
            )
        self.segments[lan].on_notice(notice)

    def on_interface_changed(self, interface: int) -> None:
        if interface not in self.segments:
            return
        if self._lans[interface].config.enabled:
            self.segments[interface].on_election()
        else:
            self.close(self.segments[interface])

    def close(self, subnet: Subnet) -> None:
        if self.segments.get(subnet.id) is subnet:
            self.segments.pop(subnet.id).close()

    # From a host

    def route(self, subnet: Subnet, header: Header, packets: Sequence[bytes]) -> None:
        """Packets that have this header's addresses and TTL, from a host in that subnet."""
        source, to = header.source, header.destination
        if addresses.is_link_local(to):
            is_ping = to in _ALL_NODES_AND_ROUTERS and header.protocol == families.IPV6.icmp
            for packet in packets if is_ping or subnet.owns(to) else ():
                for answer in self._responder.answers(packet, subnet.address):
                    subnet.send([answer], icmp.OWN_TTL)
            return
        if addresses.subnet_of(source) != subnet.id:
            if addresses.is_link_local(source) or addresses.is_multicast(source):
                self._refuse_source(subnet, source, packets)
                return
            self.host_routes.note_source(source, subnet.id)
        send = self._multicast if addresses.is_multicast(to) else self._unicast
        for train in in_trains(self._context.config.datagram, packets):
            send(to, header.ttl, train)

    def _refuse_source(self, subnet: Subnet, source: int, packets: Sequence[bytes]) -> None:
        self._drops.count("wrong_source", len(packets))
        self._drops.warn("wrong_source", source)
        for packet in packets:
            if error := icmp.error("beyond_scope", subnet.address, packet):
                subnet.send([error], icmp.OWN_TTL)

    def _multicast(self, to: int, ttl: int, packets: Sequence[bytes]) -> None:
        if ttl <= 1 and to not in self._groups.by_address:  # Not worth a group.
            self._drops.count("ttl_expired", len(packets))
            self._drops.warn("ttl_expired", to)
        elif (state := self._groups.at_address(to)) is None:
            for _ in packets:
                self._drops.refuse_group(to)
        else:
            if state.number not in self._flows:
                self._flow_count += 1
                flow = host_flow(self._context.id, self._context.boot, self._flow_count)
                self._flows[state.number] = flow, 0
                self._output.emit(HostSending(state.number, flow))
            flow, first = self._flows[state.number]
            self._flows[state.number] = flow, first + len(packets)
            ttl = IGNORED_TTL if state.ignores_ttl else ttl
            packet = self._packet(packets, ttl, group=state.number, flow=flow, first=first)
            self._output.entered(packet)
            self._forwarding.receive(None, packet)

    def _unicast(self, to: int, ttl: int, packets: Sequence[bytes]) -> None:
        is_own = self._lans and self._is_own(to)
        router = self._context.id if is_own else self.host_routes.router_of(to)
        packet = self._packet(packets, ttl, to=router)
        if router is None:
            self.on_undeliverable("no_route", packet)
        else:
            self._forwarding.receive(None, packet)

    def _packet(
        self,
        payloads: Sequence[bytes],
        ttl: int,
        *,
        group: int = UNICAST,
        flow: int = 0,
        first: int = 0,
        to: int | None = None,
    ) -> IpPacket:
        return IpPacket(
            group=group,
            source=self._context.id,
            flow=flow,
            first=first,
            sent_at=self._context.clock.now,
            payloads=payloads,
            to=to,
            ttl=ttl,
        )

    # From the network

    def deliver(self, packet: IpPacket) -> None:
        """A group's packet has had this router's hop taken off its TTL. A unicast one has not."""
        if packet.group == UNICAST:
            self._deliver_unicast(packet)
            return
        is_ours = packet.source == self._context.id
        self.own_hosts.deliver(packet.payloads, packet.ttl, is_from_gateway=is_ours)
        # A protocol that knows interfaces puts packets on a LAN by itself.
        if self.segments and not self._groups.states[packet.group].traits.interfaces:
            for segment in self.segments.values():
                if segment.is_dr:
                    segment.deliver(packet)

    def _deliver_unicast(self, packet: IpPacket) -> None:
        """All the packets of a train are for one address."""
        to, ttl = families.destination_of(packet.payloads), packet.ttl - 1
        if self._is_own(to):
            try:
                for each in packet.payloads:
                    for answer in self._responder.answers(each, self.own_hosts.address):
                        self._send_own(answer)
            except Malformed:
                self._output.drop("malformed", packet)
        elif ttl <= 0:
            self.on_undeliverable("ttl_expired", packet)
        elif self._lans and (router := self._neighbor_with(to)) is not None:
            self._forwarding.receive(None, packet.changed(None, router))
        elif (subnet := self._subnet_with(to)) is not None:
            subnet.send(packet.payloads, ttl)
        else:
            self.on_undeliverable("no_host", packet)

    def _is_own(self, address: int) -> bool:
        lan = addresses.subnet_of(address)
        if lan in self.segments:
            return self.segments[lan].owns(address)
        if lan in self._lans:
            return address in addresses.aliases_of(self._lans[lan].address)
        return self.own_hosts.owns(address)

    def _subnet_with(self, host: int) -> Subnet | None:
        found = self.host_routes.own_foreign.get(host, addresses.subnet_of(host))
        if found == self._context.id or found in self.own_hosts.next_hops:
            return self.own_hosts if self.own_hosts.mtus else None
        return None if found is None else self.segments.get(found)

    def _neighbor_with(self, address: int) -> int | None:
        """The router that has this address on one of our LANs."""
        subnet = addresses.subnet_of(address)
        if subnet not in self._lans:
            return None
        lan = self._lans[subnet]
        likely = (n for n in lan.neighbors if lan.address_of(n) & 0xFF == address & 0xFF)
        return next((n for n in likely if address in addresses.aliases_of(lan.address_of(n))), None)

    # Errors

    def _on_too_big(self, packet: IpPacket, mtu: int) -> None:
        self.on_undeliverable("too_big", packet, mtu)

    def on_undeliverable(self, cause: str, packet: IpPacket, mtu: int = 0) -> None:
        self._output.drop(cause, packet)
        if packet.group != UNICAST:
            self._drops.warn(cause, families.destination_of(packet.payloads), mtu)
        for each in packet.payloads if packet.group == UNICAST or mtu else ():
            try:
                if error := icmp.error(cause, self.own_hosts.address, each, mtu):
                    self._send_own(error)
            except Malformed:
                self._output.drop("malformed")

    def _send_own(self, packet: bytes) -> None:
        """Send a packet that this router has made. Its own hop takes nothing off the TTL."""
        to = families.destination_of([packet])
        if self._is_own(to):
            return
        if (subnet := self._subnet_with(to)) is not None and self._neighbor_with(to) is None:
            subnet.send([packet], icmp.OWN_TTL)
        else:
            self._unicast(to, icmp.OWN_TTL + 1, (packet,))
