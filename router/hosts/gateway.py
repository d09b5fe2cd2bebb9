"""What a router does with its hosts' frames, and with the packets that come for them.

A host's IP packet crosses the network whole, as the payload of one of ours. Its TTL travels beside
it, and is written back on delivery. A router's hosts share a subnet, and the gateway passes packets
between them as a switch would. The hosts of a LAN are reached through its `HostSegment`.
"""

import functools
import itertools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from router.config import Joining
from router.events import HostSending, HostTrouble
from router.hosts import addresses, igmp, ip
from router.hosts.subnets import Subnets
from router.links.packet import IpPacket
from router.links.wire import UNICAST, Malformed, host_flow, train_length
from router.multicast.forwarding import Forwarding
from router.multicast.groups import Groups
from router.multicast.view import RouterServices
from router.routing.flooding import Flooding

if TYPE_CHECKING:  # Most networks have no hosts on a LAN, and start sooner without it.
    from router.hosts.segment import HostSegment

IGNORED_TTL = 1 << 16
OWN_TTL = 64


class Gateway:
    def __init__(
        self, services: RouterServices, flooding: Flooding, groups: Groups, forwarding: Forwarding
    ) -> None:
        self._context = context = services.context
        self._output, self._lans = context.output, services.links.lans
        self._groups, self._forwarding = groups, forwarding
        self.subnets = Subnets(context, services.routes, flooding, self._update_memberships)
        self.address = addresses.gateway_of(context.id)
        self.hosts: dict[int, igmp.Querier] = {}
        self.segments: dict[int, HostSegment] = {}  # By LAN.
        # For each address and LAN, the group joined for it. None stands for the router's own hosts.
        self._joined: dict[tuple[int, int | None], int] = {}
        self._flows: dict[int, tuple[int, int]] = {}  # For each group: its flow, and next number.
        self._flow_count = 0
        self._warned: set[str] = set()

    # For the driver

    def attach(self, host: int) -> None:
        def ask(response_time: float) -> None:
            query = igmp.query(self.address, igmp.MembershipQuery(response_time))
            self._send(host, igmp.ALL_SYSTEMS, [query])

        self.hosts[host] = igmp.Querier(self._context, ask, self.update_membership)
        self.hosts[host].start()

    def regroup(self) -> None:
        """Some address may have another group now."""
        self._update_memberships()
        if any(map(addresses.is_source_specific, self._groups.by_address)):
            for segment in self.segments.values():
                segment.ask_again()  # It has kept no record of the requests that it ignored.

    def end_flow(self, group: int) -> None:
        self._flows.pop(group, None)

    def on_frames(self, host: int, frames: Iterable[bytes], batch: bool) -> None:
        """Packets that are ready together, for one address, travel together."""
        for (to, ttl), runs in itertools.groupby(self._runs(host, frames), lambda run: run[0]):
            packets = [packet for _, run in runs for packet in run]
            self._output.count("host_packets_in", len(packets))
            length = train_length(self._context.config.datagram, packets) if batch else 1
            for start in range(0, len(packets), length):
                self._from_host(host, to, ttl, tuple(packets[start : start + length]))

    # LANs

    def on_notice(self, lan: int, datagram: bytes) -> None:
        """That LAN's switch has hosts."""
        from router.hosts.segment import HostSegment
        from router.hosts.switch_frames import decode_notice

        notice = decode_notice(datagram)
        if lan not in self.segments:
            self.segments[lan] = HostSegment(self._context, self._lans[lan], self)
        self.segments[lan].on_notice(notice)

    def on_interface_changed(self, interface: int) -> None:
        if interface not in self.segments:
            return
        if self._lans[interface].config.enabled:
            self.segments[interface].on_election()
        else:
            self.close_segment(self.segments[interface])

    def close_segment(self, segment: "HostSegment") -> None:
        if self.segments.get(segment.lan) is segment:
            segment.close()
            del self.segments[segment.lan]

    # From a host

    def _runs(
        self, host: int, frames: Iterable[bytes]
    ) -> Iterator[tuple[tuple[int, int], list[bytes]]]:
        """Packets to pass on, by destination and TTL. Of a stream, only the first is read whole."""
        waiting = list(frames)[::-1]
        while waiting:
            frame = waiting.pop()
            try:
                kind, packet = frame[12:14], frame[14:]
                if kind == ip.ARP:
                    self._answer_arp(host, ip.read_arp(packet))
                elif kind != ip.IPV4:
                    self._output.drop("not_ipv4")
                elif (header := ip.read(packet)).protocol == ip.IGMP:
                    for record in igmp.read(packet[header.length : header.total]):
                        self.hosts[host].on_record(record)
                elif header.source != host:
                    self._output.drop("wrong_source")
                else:
                    run = [packet[: header.total], *ip.take_alike(waiting, frame, header)]
                    yield (header.destination, header.ttl), run
            except Malformed:
                self._output.drop("malformed_frame")

    def _answer_arp(self, host: int, arp: ip.Arp) -> None:
        """The gateway answers for every address but the host's own, as it is the only way out."""
        if arp.is_request and arp.target != host:
            reply = ip.arp_answer(arp, addresses.mac_of(self.address))
            self._output.send_frames(host, _ethernet(host, self.address, ip.ARP), [reply])

    def _from_host(self, host: int, to: int, ttl: int, packets: tuple[bytes, ...]) -> None:
        if addresses.is_multicast(to) or to in (0xFFFF_FFFF, self.address | 0xFF):
            routed = addresses.is_routed_group(to)
            for other, querier in self.hosts.items():
                if other != host and (not routed or _wants(querier, to, host)):
                    self._send(other, to, packets)
            if routed:
                self._multicast(to, ttl, packets)
        elif to in self.hosts:
            self._send(to, to, packets)
        else:
            self._unicast(to, ttl, packets)

    def route(self, to: int, ttl: int, packets: tuple[bytes, ...]) -> None:
        """Take a train from a LAN's host into the network."""
        (self._multicast if addresses.is_routed_group(to) else self._unicast)(to, ttl, packets)

    def _multicast(self, to: int, ttl: int, packets: tuple[bytes, ...]) -> None:
        if ttl <= 1 and to not in self._groups.by_address:  # Not worth a group.
            self._expired(self._packet(packets, ttl))
        elif (state := self._groups.at_address(to)) is None:
            self._refuse_group(to)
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

    def _unicast(self, to: int, ttl: int, packets: tuple[bytes, ...]) -> None:
        is_own = self._lans and self._is_own(to)
        router = self._context.id if is_own else self.subnets.router_of(to)
        packet = self._packet(packets, ttl, to=router)
        if router is None:
            self.on_undeliverable("no_route", packet)
        else:
            self._forwarding.receive(None, packet)

    def _packet(
        self,
        payloads: tuple[bytes, ...],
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
        for key, alike in itertools.groupby(packet.payloads, lambda payload: payload[12:20]):
            source, to = int.from_bytes(key[:4]), int.from_bytes(key[4:])
            if self.hosts and source not in self.hosts:  # Or else the hosts here have had it.
                aged = [ip.with_ttl(each, packet.ttl) for each in alike]
                for host, querier in self.hosts.items():
                    if _wants(querier, to, source):
                        self._send(host, to, aged)
        # A protocol that knows interfaces puts packets on a LAN by itself.
        if self.segments and not self._groups.states[packet.group].traits.interfaces:
            for segment in self.segments.values():
                if segment.is_dr:
                    segment.deliver(packet)

    def _deliver_unicast(self, packet: IpPacket) -> None:
        """All the packets of a train are for one address."""
        to, ttl = int.from_bytes(packet.payloads[0][16:20]), packet.ttl - 1
        if ttl > 0 and to in self.hosts:
            self._send(to, to, [ip.with_ttl(each, ttl) for each in packet.payloads])
        elif self._is_own(to):
            for each in packet.payloads:
                self._answer(each, ip.PORT_UNREACHABLE)
        elif ttl <= 0:
            self.on_undeliverable("ttl_expired", packet)
        elif (segment := self._segment_with(to)) is not None:
            segment.send_to_host(packet.payloads, ttl)
        elif (router := self._neighbor_with(to)) is not None:
            self._forwarding.receive(None, packet.changed(None, router))
        else:
            self.on_undeliverable("no_host", packet)

    def _is_own(self, address: int) -> bool:
        lan = addresses.lan_of(address)
        if lan is None or lan not in self._lans:
            return address == self.address
        if address == addresses.lan_gateway(lan):
            return lan in self.segments and self.segments[lan].is_gateway
        return address == self._lans[lan].address

    def _segment_with(self, host: int) -> "HostSegment | None":
        return next((each for each in self.segments.values() if host in each.hosts), None)

    def _neighbor_with(self, address: int) -> int | None:
        """The router that has this address on one of our LANs."""
        lans = self._lans.values()
        found = (n for lan in lans for n in lan.neighbors if lan.address_of(n) == address)
        return next(found, None)

    def on_undeliverable(self, cause: str, packet: IpPacket) -> None:
        if cause == "ttl_expired" and packet.group != UNICAST:
            self._expired(packet)
            return
        self._output.drop(cause, packet)
        errors = {"ttl_expired": ip.TIME_EXCEEDED, "no_host": ip.HOST_UNREACHABLE}
        for payload in packet.payloads if packet.group == UNICAST else ():
            self._answer(payload, errors.get(cause, ip.NET_UNREACHABLE))

    def _answer(self, packet: bytes, error: tuple[int, int]) -> None:
        try:
            header = ip.read(packet)
        except Malformed:
            self._output.drop("malformed")
            return
        is_for_us = self._is_own(header.destination)
        body = ip.echo_reply(packet, header) if is_for_us else None
        if body := body or ip.icmp_error(error, packet, header):
            sender = header.destination if is_for_us else self.address
            reply = ip.build(sender, header.source, ip.ICMP, body, OWN_TTL)
            if (segment := self._segment_with(header.source)) is not None:
                segment.send_to_host([reply], OWN_TTL)
            else:
                self._unicast(header.source, OWN_TTL + 1, (reply,))

    def _send(self, host: int, to: int, packets: Iterable[bytes]) -> None:
        self._output.send_frames(host, _ethernet(to, self.address, ip.IPV4), packets)

    # Membership

    def ignores_any_source(self, address: int) -> bool:
        """Whether a request must name its sources, as RFC 4607 says."""
        return addresses.is_source_specific(address) and address not in self._groups.by_address

    def update_membership(self, address: int, lan: int | None = None) -> None:
        """Join for that LAN's hosts, or our own, and for the routers of the senders that they want.

        The hosts' filters then pick among the senders behind those routers.
        """
        if not addresses.is_routed_group(address):
            return
        for_all, named = self._wanted(address, lan)
        senders = frozenset(n for n in map(self.subnets.router_of, named) if n is not None)
        state = self._groups.at_address(address) if for_all or senders else None
        before = self._joined.pop((address, lan), None)
        if before is not None and (state is None or state.number != before):
            self._join(before, lan, None)
        if state is not None:
            self._joined[address, lan] = state.number
            if for_all and state.traits.source_specific:
                senders, for_all = senders | {state.protocol.source}, False
            joining = Joining(state.protocol.options, senders=None if for_all else senders)
            self._join(state.number, lan, joining)
        elif for_all or senders:
            self._refuse_group(address)

    def _update_memberships(self) -> None:
        for address in sorted({at for host in self.hosts.values() for at in host.filters}):
            self.update_membership(address)
        for lan, segment in self.segments.items():
            for address in sorted(segment.membership.filters):
                self.update_membership(address, lan)

    def _wanted(self, address: int, lan: int | None) -> tuple[bool, Iterable[int]]:
        """Whether some host wants any source, and the sources that hosts have named."""
        named: Iterable[int]
        if lan is None:
            filters = [h.filters[address] for h in self.hosts.values() if address in h.filters]
            named = [source for each in filters if not each.exclude for source in each.sources]
        else:
            membership = self.segments[lan].membership
            filters = [membership.filters.get(address, igmp.Filter())]
            named = membership.requested.get(address, ())
        return any(each.exclude for each in filters) and not self.ignores_any_source(address), named

    def _join(self, group: int, lan: int | None, joining: Joining | None) -> None:
        if lan is not None:
            self._groups.set_lan_receivers(group, lan, joining)
        elif joining is not None:
            self._groups.join(group, joining, by_hosts=True)
        else:
            self._groups.leave(group, by_hosts=True)

    # Troubles that a person should hear of

    def _expired(self, packet: IpPacket) -> None:
        self._output.drop("ttl_expired", packet)
        self._warn("ttl_expired", int.from_bytes(packet.payloads[0][16:20]))

    def _refuse_group(self, address: int) -> None:
        self._output.drop("too_many_groups")
        self._warn("too_many_groups", address)

    def _warn(self, cause: str, address: int) -> None:
        if cause not in self._warned:
            self._warned.add(cause)
            self._output.emit(HostTrouble(cause, address))


def _wants(host: igmp.Querier, group: int, source: int) -> bool:
    return group in host.filters and host.filters[group].passes(source)


@functools.lru_cache(1024)
def _ethernet(to: int, gateway: int, kind: bytes) -> bytes:
    return addresses.mac_of(to) + addresses.mac_of(gateway) + kind
