"""IPv6 packets as bytes (RFC 8200), and the numbers of its ICMP (RFC 4443)."""

import struct
from types import MappingProxyType

from router.hosts.ip import Family, Header
from router.links.wire import Malformed

_START = struct.Struct("!IHBB")
_FRAGMENT_HEADER = struct.Struct("!BxHI")
_HOP_BY_HOP, _ROUTING, _FRAGMENT, _DESTINATION_OPTIONS = 0, 43, 44, 60
_EXTENSIONS = _HOP_BY_HOP, _ROUTING, _FRAGMENT, _DESTINATION_OPTIONS
_ROUTER_ALERT = b"\x00\x05\x02\x00\x00\x01\x00"  # A hop-by-hop header, after its first byte.


class Ipv6(Family):
    ethertype = b"\x86\xdd"
    header_size, address_size, addresses, ttl_at = 40, 16, slice(8, 40), 7
    encapsulation = 41
    all_nodes = 0xFF02 << 112 | 1

    icmp = membership_protocol = 58
    echo_request, echo_reply = 128, 129
    errors = MappingProxyType(
        {
            "no_route": (1, 0),
            "beyond_scope": (1, 2),
            "no_host": (1, 3),
            "no_port": (1, 4),
            "too_big": (2, 0),
            "ttl_expired": (3, 0),
        }
    )
    longest_error = 1280

    def read(self, packet: bytes) -> Header:
        if len(packet) < 40 or packet[0] >> 4 != 6:
            raise Malformed("not IPv6")
        _, size, protocol, ttl = _START.unpack_from(packet)
        length, total, (source, to) = 40, 40 + size, self.ends_of(packet)
        if total > len(packet):
            raise Malformed("an IPv6 packet is cut short")
        # Such addresses are reserved, and as numbers they would be taken for IPv4's.
        if not to >> 32 or (source and not source >> 32):
            raise Malformed("a reserved IPv6 address")
        while protocol in _EXTENSIONS and length + 8 <= total:
            if protocol == _FRAGMENT:
                protocol, place, identification = _FRAGMENT_HEADER.unpack_from(packet, length)
                fragment = True, place & ~7, identification, bool(place & 1)
                return Header(length + 8, total, ttl, protocol, source, to, *fragment)
            protocol, length = packet[length], length + 8 * (1 + packet[length + 1])
        if protocol in _EXTENSIONS or length > total:
            raise Malformed("an IPv6 extension header is cut short")
        return Header(length, total, ttl, protocol, source, to)

    def build(
        self, source: int, to: int, protocol: int, body: bytes, ttl: int, *, alert: bool = False
    ) -> bytes:
        if alert:
            protocol, body = _HOP_BY_HOP, bytes([protocol]) + _ROUTER_ALERT + body
        ends = source.to_bytes(16) + to.to_bytes(16)
        return _START.pack(6 << 28, len(body), protocol, ttl) + ends + body

    def with_ttl(self, packet: bytes, ttl: int) -> bytes:
        return packet[:7] + bytes([ttl]) + packet[8:] if 0 <= ttl <= 255 else packet

    def fragments(self, packet: bytes, mtu: int) -> dict[int, bytes]:
        return {}  # Only its sender may.

    def _pseudo_header(self, source: int, to: int, length: int) -> bytes:
        return source.to_bytes(16) + to.to_bytes(16) + struct.pack("!II", length, self.icmp)
