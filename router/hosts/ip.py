"""IPv4 packets, ARP and ICMP as bytes. Reading trusts nothing, and raises only Malformed."""

import struct
from typing import NamedTuple

from router.hosts.addresses import mac_of
from router.links.wire import Malformed

IPV4, ARP = b"\x08\x00", b"\x08\x06"
BROADCAST_MAC = b"\xff" * 6
ICMP, IGMP, UDP = 1, 2, 17
ECHO_REPLY, ECHO = 0, 8
NET_UNREACHABLE, HOST_UNREACHABLE, PORT_UNREACHABLE, TIME_EXCEEDED = (3, 0), (3, 1), (3, 3), (11, 0)

_HEADER = struct.Struct("!BxHxxHBBxxII")
# Extracts a frame's EtherType and IPv4 header, leaving out the identification and the checksum.
_LIKENESS = struct.Struct("12x6s2x4s2x8s").unpack_from
_TTL = struct.Struct("!8sBBH")
_ARP = struct.Struct("!6sH6sI6sI")
_IPV4_OVER_ETHERNET, _REQUEST, _REPLY = b"\x00\x01\x08\x00\x06\x04", 1, 2


class Header(NamedTuple):
    length: int
    total: int
    fragment: int  # The offset, and the flag that more follow.
    ttl: int
    protocol: int
    source: int
    destination: int


class Arp(NamedTuple):
    is_request: bool
    sender_mac: bytes
    sender: int
    target_mac: bytes
    target: int


def checksum(data: bytes) -> int:
    """Return the Internet checksum, which is zero if the data includes a correct checksum.

    A ones' complement sum of 16-bit words equals the whole number modulo 0xFFFF.
    """
    return -int.from_bytes(data + bytes(len(data) % 2)) % 0xFFFF


def summed(data: bytes, offset: int) -> bytes:
    """Return the data with its checksum written at `offset`, where it must have been zero."""
    return data[:offset] + (checksum(data) or 0xFFFF).to_bytes(2) + data[offset + 2 :]


def read(packet: bytes) -> Header:
    if len(packet) < 20:
        raise Malformed("too short for IPv4")
    first, total, fragment, ttl, protocol, source, destination = _HEADER.unpack_from(packet)
    length = 4 * (first - 0x40)
    if not 20 <= length <= min(60, total) or total > len(packet):
        raise Malformed("bad IPv4 lengths")
    if int.from_bytes(packet[:length]) % 0xFFFF:
        raise Malformed("bad IPv4 checksum")
    return Header(length, total, fragment & 0x3FFF, ttl, protocol, source, destination)


def take_alike(stack: list[bytes], first: bytes, header: Header) -> list[bytes]:
    """Pop the frames that have the same header as `first`, and return their IP packets.

    The identification and the payload may differ. Stop at the first frame that differs otherwise,
    or has a bad checksum.
    """
    packets, likeness, size = [], _LIKENESS(first), len(first)
    body, end, number = 14 + header.length, 14 + header.total, int.from_bytes
    while stack and len(frame := stack[-1]) == size and _LIKENESS(frame) == likeness:
        if number(frame[14:body]) % 0xFFFF:
            break
        packets.append(stack.pop()[14:end])
    return packets


def build(
    source: int, to: int, protocol: int, body: bytes, ttl: int, options: bytes = b""
) -> bytes:
    length = 20 + len(options)
    header = _HEADER.pack(0x40 + length // 4, length + len(body), 0, ttl, protocol, source, to)
    return summed(header + options, 10) + body


def with_ttl(packet: bytes, ttl: int) -> bytes:
    """Return the packet with a new TTL, and its checksum adjusted.

    A TTL outside 0 to 255 means that the TTL is being ignored, so the packet is left unchanged.
    """
    if not 0 <= ttl <= 255 or len(packet) < 20:
        return packet
    start, old, protocol, check = _TTL.unpack_from(packet)
    return _TTL.pack(start, ttl, protocol, (check + (old - ttl << 8)) % 0xFFFF) + packet[12:]


def read_arp(message: bytes) -> Arp:
    if len(message) < _ARP.size or not message.startswith(_IPV4_OVER_ETHERNET):
        raise Malformed("bad ARP")
    _, operation, *fields = _ARP.unpack_from(message)
    return Arp(operation == _REQUEST, *fields)


def arp_answer(request: Arp, mac: bytes) -> bytes:
    asker = request.sender_mac, request.sender
    return _ARP.pack(_IPV4_OVER_ETHERNET, _REPLY, mac, request.target, *asker)


def arp_announcement(address: int) -> bytes:
    """A request for one's own address, which tells everybody where it is (RFC 5227)."""
    return _ARP.pack(_IPV4_OVER_ETHERNET, _REQUEST, mac_of(address), address, bytes(6), address)


def echo_reply(packet: bytes, header: Header) -> bytes | None:
    body = packet[header.length : header.total]
    if header.protocol != ICMP or header.fragment or len(body) < 8 or body[0] != ECHO:
        return None
    return summed(bytes([ECHO_REPLY, 0, 0, 0]) + body[4:], 2)


def icmp_error(kind: tuple[int, int], packet: bytes, header: Header) -> bytes | None:
    """Build an ICMP error about a packet.

    Return None for a fragment other than the first, and for any ICMP message but an echo or its
    reply.
    """
    body = packet[header.length : header.total]
    if header.fragment & 0x1FFF or (header.protocol == ICMP and body[:1] not in (b"\0", b"\x08")):
        return None
    return summed(bytes([*kind, 0, 0, 0, 0, 0, 0]) + packet[: header.length] + body[:64], 2)
