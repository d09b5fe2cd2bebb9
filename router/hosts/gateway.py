"""What a router does with its hosts' frames, and with the packets that come for them.

A host's IP packet crosses the network whole, as the payload of one of ours. Its TTL travels beside
it, and is written back on delivery. A router's hosts share a subnet, and the gateway passes packets
between them as a switch would.
"""

import functools
import itertools
from collections.abc import Iterable, Iterator

from router.config import Joining
from router.events import HostSending, HostTrouble
from router.hosts import addresses, igmp, ip
from router.links.context import RouterContext
from router.links.packet import IpPacket
from router.links.wire import UNICAST, Malformed, host_flow, train_length
from router.multicast.forwarding import Forwarding
from router.multicast.groups import Groups

IGNORED_TTL = 1 << 16
OWN_TTL = 64


class Gateway:
    def __init__(self, context: RouterContext, groups: Groups, forwarding: Forwarding) -> None:
        self._context, self._output = context, context.output
        self._groups, self._forwarding = groups, forwarding
        self.address = addresses.gateway_of(context.id)
        self.hosts: dict[int, igmp.Querier] = {}
        self._joined: dict[int, int] = {}  # For each address, the group joined for it.
        self._flows: dict[int, tuple[int, int]] = {}  # For each group: its flow, and next number.
        self._flow_count = 0
        self._warned: set[str] = set()

    # For the driver

    def attach(self, host: int) -> None:
        def ask(response_time: float) -> None:
            self._send(host, igmp.ALL_SYSTEMS, [igmp.query(self.address, response_time)])

        self.hosts[host] = igmp.Querier(self._context, ask, self._update_membership)
        self.hosts[host].start()

    def regroup(self) -> None:
        """Some address may have another group now."""
        wanted = {address for host in self.hosts.values() for address in host.filters}
        for address in sorted(wanted):
            self._update_membership(address)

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
                    if reply := ip.arp_reply(packet, self.address, host):
                        self._output.send_frames(
                            host, _ethernet(host, self.address, ip.ARP), [reply]
                        )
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
        router = addresses.router_of(to, self._context.config.routers)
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
        if packet.group != UNICAST and packet.source == self._context.id:
            return  # The hosts here have had it.
        for key, alike in itertools.groupby(packet.payloads, lambda payload: payload[12:20]):
            source, to = int.from_bytes(key[:4]), int.from_bytes(key[4:])
            if packet.group != UNICAST:
                aged = [ip.with_ttl(each, packet.ttl) for each in alike]
                for host, querier in self.hosts.items():
                    if _wants(querier, to, source):
                        self._send(host, to, aged)
            elif to == self.address:
                for each in alike:
                    self._answer(each, ip.PORT_UNREACHABLE)
            elif packet.ttl > 1 and to in self.hosts:
                self._send(to, to, [ip.with_ttl(each, packet.ttl - 1) for each in alike])
            else:
                self.on_undeliverable("no_host" if packet.ttl > 1 else "ttl_expired", packet)
                return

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
        body = ip.echo_reply(packet, header) if header.destination == self.address else None
        if body := body or ip.icmp_error(error, packet, header):
            reply = ip.build(self.address, header.source, ip.ICMP, body, OWN_TTL)
            self._unicast(header.source, OWN_TTL + 1, (reply,))

    def _send(self, host: int, to: int, packets: Iterable[bytes]) -> None:
        self._output.send_frames(host, _ethernet(to, self.address, ip.IPV4), packets)

    # Membership

    def _update_membership(self, address: int) -> None:
        """Join for the routers of the wanted senders. Each host's filter then picks among hosts."""
        if not addresses.is_routed_group(address):
            return
        filters = [host.filters[address] for host in self.hosts.values() if address in host.filters]
        named = (source for each in filters if not each.exclude for source in each.sources)
        routers = (addresses.router_of(source, self._context.config.routers) for source in named)
        senders = frozenset(router for router in routers if router is not None)
        for_all = any(each.exclude for each in filters)
        if addresses.is_source_specific(address) and address not in self._groups.by_address:
            for_all = False  # RFC 4607: such a request is ignored.
        state = self._groups.at_address(address) if for_all or senders else None
        before = self._joined.pop(address, None)
        if before is not None and (state is None or state.number != before):
            self._groups.leave(before, by_hosts=True)
        if state is not None:
            self._joined[address] = state.number
            if for_all and state.traits.source_specific:
                senders, for_all = senders | {state.protocol.source}, False
            joining = Joining(state.protocol.options, senders=None if for_all else senders)
            self._groups.join(state.number, joining, by_hosts=True)
        elif for_all or senders:
            self._refuse_group(address)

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
