"""Ethernet among the hosts of one subnet, and their way to and from its routers.

A LAN's switch has one of these (switching.py), and so has a router for its own hosts
(own_hosts.py). A host is named by its first IPv4 address in the subnet, but may send from any
address.

Between hosts, frames go by their Ethernet addresses, and a frame for an unknown one goes to all.
Routers deal in IP packets, so the bridge also does the last step of their work: it finds a packet's
Ethernet address, and fits the packet to the host's cable. What it has to say to a sender by ICMP
comes from the gateway's address.
"""

import abc
from collections.abc import Iterable, Sequence

from router.hosts import families, icmp, membership_messages, resolution
from router.hosts.drops import Drops
from router.hosts.ip import Family, Header
from router.hosts.membership_messages import MembershipQuery, Record
from router.hosts.neighbor_cache import MOST_ADDRESSES, NeighborCache
from router.links.context import RouterContext
from router.links.segments import largest_of
from router.links.wire import Malformed
from router.routing import addresses
from router.routing.addresses import LARGEST_MTU, USUAL_MTU


class Bridge(abc.ABC):
    def __init__(self, context: RouterContext) -> None:
        """The context's id is the subnet's."""
        self._context, self._output, self._drops = context, context.output, Drops(context.output)
        self.address = addresses.gateway_of(context.id)
        self._gateway_mac = addresses.mac_of(self.address)
        self.mtus: dict[int, int | None] = {}  # For every host, its cable's if it has one.
        self._host_at: dict[bytes, int] = {}  # By Ethernet address.
        self._neighbors = NeighborCache(context, self._ask_for, self._send_to_mac, self._no_host)

    # What differs between a switch and a router

    @abc.abstractmethod
    def on_port_up(self, port: int) -> None:
        """That cable works again."""

    @abc.abstractmethod
    def _on_report(self, host: int, records: list[Record]) -> Iterable[int]:
        """Returns the hosts that are to hear it."""

    def _on_query(self, host: int, query: MembershipQuery, family: Family) -> None:  # noqa: B027
        """A host has sent one, as a real router does."""

    @abc.abstractmethod
    def _listeners(self, group: int, source: int) -> Iterable[int]:
        """The hosts that get this routed group's packets from that source."""

    @abc.abstractmethod
    def _is_routers(self, mac: bytes) -> bool: ...

    @abc.abstractmethod
    def _to_routers(self, mac: bytes, header: Header | None, packets: Sequence[bytes]) -> bool:
        """Pass on IP packets, or with no header ARP. Returns whether any router got them."""

    # Ports

    def attach(self, host: int, mtu: int | None) -> None:
        self.mtus[host] = mtu
        self._host_at[addresses.mac_of(host)] = host
        self._neighbors.add_host(host)

    def _hosts_at(self, mac: bytes) -> Iterable[int]:
        if mac in self._host_at:
            return (self._host_at[mac],)
        return () if self._is_routers(mac) else self.mtus

    # From a host

    def on_frames(self, host: int, ethernet: bytes, bodies: Sequence[bytes]) -> None:
        """Frames that all have this Ethernet header."""
        self._output.count("host_packets_in", len(bodies))
        sender = ethernet[6:12]
        if len(self._host_at) < MOST_ADDRESSES and not (
            _is_group(sender) or self._is_routers(sender)
        ):
            self._host_at[sender] = host
        if largest_of(bodies) > (mtu := self.mtus[host] or LARGEST_MTU):
            fitting = [body for body in bodies if len(body) <= mtu]
            self._drops.count("too_big", len(bodies) - len(fitting))
            self._drops.warn("over_own_mtu", host, mtu)
            bodies = fitting
        family = families.BY_ETHERTYPE.get(ethernet[12:])
        if family is None:
            for body in bodies:
                self._pass_on_other(host, ethernet, body)
            return
        for header, packets in families.runs(family, bodies, self._on_malformed):
            try:
                self._pass_on(host, ethernet, family, header, packets)
            except Malformed:
                self._on_malformed()

    def _on_malformed(self) -> None:
        self._drops.count("malformed_frame")

    def _pass_on(
        self, host: int, ethernet: bytes, family: Family, header: Header, packets: Sequence[bytes]
    ) -> None:
        mac, to, is_control = ethernet[:6], header.destination, False
        hosts, is_routed = self._hosts_at(mac), addresses.is_routed_group(to)
        self._neighbors.note_source(header.source, ethernet[6:12])
        if families.may_be_control(header):
            message = membership_messages.read(packets[0], header)
            if isinstance(message, list):
                hosts = self._on_report(host, message)
            elif message is not None:
                self._on_query(host, message, family)
            if found := resolution.read_discovery(packets[0], header):
                self._neighbors.learn(found.sender, found.sender_mac)
            is_control = message is not None or resolution.is_discovery(packets[0], header)
        if is_routed and not is_control:
            hosts = self._listeners(to, header.source)
        others = [other for other in hosts if other != host]
        for other in others:
            self._send(other, ethernet, packets, None)
        is_routers = mac not in self._host_at and self._to_routers(mac, header, packets)
        if others or is_control:
            return
        if _is_group(mac) and not is_routed:
            if header.protocol != family.icmp:  # Routers answer a ping to all nodes.
                self._drops.count("link_local", len(packets))
                self._drops.warn("link_local", to)
        elif not (is_routers and (is_routed or self._is_routers(mac))):
            cause = "no_gateway" if mac == self._gateway_mac or is_routed else "no_host"
            self._drops.count(cause, len(packets))

    def _pass_on_other(self, host: int, ethernet: bytes, body: bytes) -> None:
        """Of the frames that are not IP, routers take only ARP."""
        mac, is_arp = ethernet[:6], ethernet[12:] == resolution.ARP
        if is_arp:
            try:
                found = resolution.read_arp(body)
            except Malformed:
                self._on_malformed()
                return
            self._neighbors.learn(found.sender, found.sender_mac)
        others = [other for other in self._hosts_at(mac) if other != host]
        for other in others:
            if len(body) <= (self.mtus[other] or USUAL_MTU):
                self._output.send_frames(other, ethernet, [body], None)
            else:
                self._drops.count("too_big")
        if is_arp and mac not in self._host_at:
            self._to_routers(mac, None, [body])
        elif not others:
            self._drops.count("not_ipv4")
            self._drops.warn("not_ipv4", host)

    # From a router

    def deliver(self, payloads: Sequence[bytes], ttl: int, *, is_from_gateway: bool) -> None:
        """A group's packets. `is_from_gateway` says that our gateway took them into the network."""
        for source, to, packets in families.by_ends(payloads):
            may_be_ours = is_from_gateway or addresses.subnet_of(source) == self._context.id
            if not (may_be_ours and source in self._neighbors.macs):  # Or the hosts have had them.
                ethernet = self._ethernet(addresses.mac_of(to), packets)
                for host in self._listeners(to, source):
                    self._send(host, ethernet, packets, ttl)

    def send(self, packets: Sequence[bytes], ttl: int) -> None:
        """Packets for one address in the subnet, or a router's own for a group there."""
        to = families.destination_of(packets)
        if addresses.is_multicast(to):
            self._send_to_mac(addresses.mac_of(to), packets, ttl)
        else:
            self._neighbors.send(to, packets, ttl)

    def _send_arp(self, message: bytes) -> None:
        self._send_frame(resolution.Frame(resolution.arp_ethernet(message), message))

    def _ask_for(self, address: int) -> None:
        self._send_frame(resolution.request(self.address, address))

    def _send_frame(self, frame: resolution.Frame) -> None:
        for host in self._hosts_at(frame.ethernet[:6]):
            self._output.send_frames(host, frame.ethernet, [frame.body], None)

    def _send_to_mac(self, mac: bytes, packets: Sequence[bytes], ttl: int) -> None:
        for host in self._hosts_at(mac):
            self._send(host, self._ethernet(mac, packets), packets, ttl)

    def _ethernet(self, mac: bytes, packets: Sequence[bytes]) -> bytes:
        return mac + self._gateway_mac + families.of_train(packets).ethertype

    def _no_host(self, packets: Sequence[bytes]) -> None:
        for packet in packets:
            self._refuse("no_host", packet)

    # MTUs and errors

    def _send(self, host: int, ethernet: bytes, packets: Sequence[bytes], ttl: int | None) -> None:
        if packets := self._fitted(packets, self.mtus[host] or USUAL_MTU):
            self._output.send_frames(host, ethernet, packets, ttl)

    def _fitted(self, packets: Sequence[bytes], mtu: int | None) -> Sequence[bytes]:
        if mtu is None or largest_of(packets) <= mtu:
            return packets
        fitting = []
        for packet in packets:
            if len(packet) <= mtu:
                fitting.append(packet)
            elif fragments := families.of_packet(packet).fragments(packet, mtu):
                fitting += fragments.values()
            else:
                self._refuse("too_big", packet, mtu)
        return tuple(fitting)

    def _refuse(self, cause: str, packet: bytes, mtu: int = 0) -> None:
        self._drops.count(cause)
        family = families.of_packet(packet)
        source, to = family.ends_of(packet)
        if cause == "too_big" and addresses.is_multicast(to):
            self._drops.warn(cause, to, mtu)
        if (error := icmp.error(cause, self.address, packet, mtu)) is None:
            return
        if source in self._neighbors.macs:
            self.send([error], icmp.OWN_TTL)
        else:
            self._to_routers(self._gateway_mac, family.read(error), [error])


def _is_group(mac: bytes) -> bool:
    return bool(mac[0] & 1)
