"""The part of a switch that serves hosts: Ethernet among them, and their way to the routers.

Between hosts, frames go by their Ethernet addresses, and a frame for an unknown one goes to all.
Routers take only IPv4 and ARP. Their Ethernet addresses are learnt from their ARP messages, so the
gateway's address moves to a new designated router when that announces it.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence

from router.hosts import addresses, igmp, ip, switch_frames
from router.hosts.addresses import mac_of
from router.hosts.snooping import Snooping
from router.links import lan_frames
from router.links.context import RouterContext
from router.links.packet import IpPacket, Packet
from router.links.wire import UNICAST, Malformed
from router.timers import Timer

MOST_ADDRESSES = 4096  # Frames for any further Ethernet address are flooded.


class HostSwitching:
    def __init__(
        self, context: RouterContext, routers: Mapping[int, int], *, snooping: bool
    ) -> None:
        """`routers` always has the index of each router's port whose cable is in."""
        self._context, self._output, self._routers = context, context.output, routers
        self._snooping = Snooping(context) if snooping else None
        self._hosts: list[int] = []
        self._host_at: dict[bytes, int] = {}  # These two are by Ethernet address.
        self._router_at: dict[bytes, int] = {}
        self._gateway_mac = mac_of(addresses.lan_gateway(context.id))
        self._generation = self._term = context.serial()
        self._notice_timer = Timer(context.timers, self._send_notice, work=False)

    @property
    def gateway(self) -> int | None:
        return self._router_at.get(self._gateway_mac)

    # Ports

    def attach(self, host: int) -> None:
        self._hosts.append(host)
        self._host_at[mac_of(host)] = host
        self._router_at.pop(mac_of(host), None)  # A router that has gone may have had the address.
        if self._context.boot:  # It may have joined groups while the switch was down.
            self._generation = self._context.serial()
        self._send_notice()

    def on_port_up(self, port: int) -> None:
        """The cable of that router or host works again."""
        self._generation = self._context.serial()
        if port == self.gateway:
            del self._router_at[self._gateway_mac]
        self._send_notice()

    def _send_notice(self) -> None:
        lan, hosts = self._context.id, tuple(self._hosts)
        notice = switch_frames.Notice(self._generation, self._term, self.gateway, hosts)
        frame = lan_frames.encode_addressed(lan, lan, switch_frames.encode_notice(notice))
        for router, port in self._routers.items():
            self._output.send_control(port, router, frame)
        self._notice_timer.set(self._context.clock.now + self._context.config.hello)

    # From a host

    def on_frames(self, host: int, frames: Iterable[bytes]) -> None:
        for ethernet, alike in itertools.groupby(frames, lambda frame: frame[:14]):
            waiting = list(alike)[::-1]
            self._output.count("host_packets_in", len(waiting))
            if len(self._host_at) < MOST_ADDRESSES and not _is_for_many(ethernet[6:]):
                self._host_at[ethernet[6:12]] = host
            while waiting:
                try:
                    self._from_host(host, ethernet, waiting)
                except Malformed:
                    self._output.drop("malformed_frame")

    def _from_host(self, host: int, ethernet: bytes, waiting: list[bytes]) -> None:
        """Pass on the last of the waiting frames, with any before it that are of its stream."""
        frame, kind = waiting.pop(), ethernet[12:]
        packets, ttl = [frame[14:]], None
        hosts, routers = self._ports_for(ethernet[:6])
        if kind == ip.IPV4:
            header = ip.read(packets[0])
            packets, ttl = [packets[0][: header.total]], header.ttl
            if header.protocol != ip.IGMP:
                packets += ip.take_alike(waiting, frame, header)
                hosts = self._listeners(hosts, header.destination, header.source)
            elif self._snooping and igmp.is_report(body := packets[0][header.length :]):
                self._snooping.on_report(host, igmp.read(body))
                hosts = ()  # Or an older host would keep quiet, and its port be left out.
        elif kind == ip.ARP:
            ip.read_arp(packets[0])
        elif len(kind) < 2:
            raise Malformed("too short for Ethernet")
        else:
            routers = ()
        others = [other for other in hosts if other != host]
        for other in others:
            self._output.send_frames(other, ethernet, packets)
        self._to_routers(routers, packets, ttl, is_flooded=ethernet[:6] not in self._router_at)
        if not (others or routers or _is_for_many(ethernet)):
            cause = "no_gateway" if ethernet[:6] == self._gateway_mac else "no_host"
            for _ in packets:
                self._output.drop(cause if kind in (ip.IPV4, ip.ARP) else "not_ipv4")

    def _ports_for(self, mac: bytes) -> tuple[Iterable[int], Sequence[int]]:
        """The hosts and the routers that a frame for that address goes to."""
        if (router := self._router_at.get(mac)) is not None or mac == self._gateway_mac:
            return (), [router] if router is not None and router in self._routers else []
        if mac in self._host_at:
            return [self._host_at[mac]], ()
        return self._hosts, list(self._routers)

    def _listeners(self, hosts: Iterable[int], to: int, source: int) -> Iterable[int]:
        if self._snooping and addresses.is_routed_group(to):
            return self._snooping.listeners(hosts, to, source)
        return hosts

    def _to_routers(
        self, routers: Sequence[int], packets: list[bytes], ttl: int | None, *, is_flooded: bool
    ) -> None:
        lan = self._context.id
        for train in switch_frames.trains(self._context, packets, ttl) if routers else ():
            addressed = lan_frames.with_addresses(train, lan, lan if is_flooded else routers[0])
            for router in routers:
                self._output.send_packet(self._routers[router], router, addressed)

    # From a router

    def from_router(self, router: int, packet: Packet) -> None:
        """A packet for the hosts, or for everybody."""
        if type(packet) is IpPacket:
            for key, alike in itertools.groupby(packet.payloads, lambda payload: payload[12:20]):
                self._to_hosts(int.from_bytes(key[:4]), int.from_bytes(key[4:]), alike, packet)
        elif packet.group == UNICAST:
            for message in packet.payloads:
                self._pass_on_arp(router, message)

    def _to_hosts(self, source: int, to: int, payloads: Iterable[bytes], train: IpPacket) -> None:
        if train.group != UNICAST and addresses.lan_of(source) == self._context.id:
            return  # The hosts had it when it was sent.
        packets = [ip.with_ttl(payload, train.ttl) for payload in payloads]
        hosts = self._ports_for(mac_of(to))[0]
        if train.group != UNICAST:
            hosts = self._listeners(hosts, to, source)
        elif self._snooping and addresses.is_multicast(to):  # A router's own: a query.
            self._snooping.on_query(igmp.read_query(packets[0][ip.read(packets[0]).length :]))
        for host in hosts:
            self._output.send_frames(host, mac_of(to) + self._gateway_mac + ip.IPV4, packets)

    def _pass_on_arp(self, router: int, message: bytes) -> None:
        arp, gateway = ip.read_arp(message), self.gateway
        self._router_at[arp.sender_mac] = router
        if self.gateway != gateway:
            self._term = self._context.serial()
            self._send_notice()
        to = ip.BROADCAST_MAC if arp.is_request else arp.target_mac
        for host in self._ports_for(to)[0]:
            self._output.send_frames(host, to + arp.sender_mac + ip.ARP, [message])


def _is_for_many(mac: bytes) -> bool:
    return bool(mac and mac[0] & 1)
