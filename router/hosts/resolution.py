"""The messages that find an IP address's Ethernet address: ARP, and IPv6's neighbour discovery.

An ARP request (RFC 826) and a neighbour solicitation (RFC 4861) say the same, as do their answers.
So both are read into one record.
"""

import struct
from typing import NamedTuple

from router.hosts.families import IPV6
from router.hosts.ip import Header
from router.links.wire import Malformed
from router.routing import addresses

ARP = b"\x08\x06"
NEIGHBOR_DISCOVERY = range(133, 138)  # Its ICMP types.
HOP_LIMIT = 255  # Of neighbour discovery. It shows that no router has forwarded the message.

_ARP = struct.Struct("!6sH6sI6sI")
_IPV4_OVER_ETHERNET, _REQUEST, _REPLY = b"\x00\x01\x08\x00\x06\x04", 1, 2
_SOLICITATION, _ADVERTISEMENT = 135, 136
_SOURCE_MAC, _TARGET_MAC = b"\x01\x01", b"\x02\x01"  # Each option's type and length.
_FROM_ROUTER_OVERRIDE, _SOLICITED = 0xA0, 0x40
_SOLICITED_NODE = 0xFF02 << 112 | 0x1_FF00_0000


class Resolution(NamedTuple):
    """It says where `sender` is. A request also asks where `target` is."""

    is_request: bool
    sender: int
    sender_mac: bytes  # Empty if the message leaves it out.
    target: int


class Frame(NamedTuple):
    ethernet: bytes
    body: bytes


def read_arp(message: bytes) -> Resolution:
    if len(message) < _ARP.size or not message.startswith(_IPV4_OVER_ETHERNET):
        raise Malformed("bad ARP")
    _, operation, sender_mac, sender, _, target = _ARP.unpack_from(message)
    return Resolution(operation == _REQUEST, sender, sender_mac, target)


def arp_ethernet(message: bytes) -> bytes:
    """The Ethernet header that an ARP message is sent with."""
    _, operation, sender_mac, _, target_mac, _ = _ARP.unpack_from(message)
    to = addresses.BROADCAST_MAC if operation == _REQUEST else target_mac
    return b"".join((to, sender_mac, ARP))


def is_discovery(packet: bytes, header: Header) -> bool:
    is_icmp = header.protocol == IPV6.icmp and addresses.is_ipv6(header.destination)
    has_type = is_icmp and not header.is_fragment and header.total > header.length
    return has_type and packet[header.length] in NEIGHBOR_DISCOVERY


def read_discovery(packet: bytes, header: Header) -> Resolution | None:
    """A solicitation or an advertisement of a neighbour, or None for any other packet."""
    if not is_discovery(packet, header):
        return None
    body = packet[header.length : header.total]
    if body[0] not in (_SOLICITATION, _ADVERTISEMENT):
        return None
    target = int.from_bytes(body[8:24])
    if header.ttl != HOP_LIMIT or len(body) < 24 or not IPV6.is_intact(header, body):
        raise Malformed("bad neighbour discovery")
    if not addresses.is_ipv6(target):
        raise Malformed("a reserved IPv6 address")
    mac, options = b"", body[24:]
    while len(options) >= 8 and options[1]:
        if options[:2] in (_SOURCE_MAC, _TARGET_MAC):
            mac = options[2:8]
        options = options[8 * options[1] :]
    if body[0] == _SOLICITATION:
        return Resolution(True, header.source, mac, target)
    return Resolution(False, target, mac, header.destination)


def request(interface: int, target: int) -> Frame:
    """Ask for `target`, from the router's interface that has that IPv4 address.

    A request for one's own address tells everybody where it is (RFC 5227).
    """
    mac = addresses.mac_of(interface)
    if not addresses.is_ipv6(target):
        message = _ARP.pack(_IPV4_OVER_ETHERNET, _REQUEST, mac, interface, bytes(6), target)
        return Frame(arp_ethernet(message), message)
    sender, to = addresses.link_local_of(interface), _SOLICITED_NODE | target & 0xFF_FFFF
    body = struct.pack("!B7x", _SOLICITATION) + target.to_bytes(16) + _SOURCE_MAC + mac
    packet = IPV6.control_packet(sender, to, IPV6.icmp, body, HOP_LIMIT)
    return Frame(addresses.mac_of(to) + mac + IPV6.ethertype, packet)


def answer(asked: Resolution, mac: bytes) -> bytes:
    """The ARP message or the IPv6 packet which says that the target is a router at `mac`."""
    if not addresses.is_ipv6(asked.target):
        asker = asked.sender_mac, asked.sender
        return _ARP.pack(_IPV4_OVER_ETHERNET, _REPLY, mac, asked.target, *asker)
    # A host that is checking for a duplicate of its address has none yet to be answered at.
    flags = _FROM_ROUTER_OVERRIDE | _SOLICITED * bool(asked.sender)
    body = struct.pack("!B3xB3x", _ADVERTISEMENT, flags) + asked.target.to_bytes(16)
    to = asked.sender or IPV6.all_nodes
    return IPV6.control_packet(asked.target, to, IPV6.icmp, body + _TARGET_MAC + mac, HOP_LIMIT)
