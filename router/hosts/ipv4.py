"""IPv4 packets as bytes (RFC 791), and the numbers of its ICMP (RFC 792)."""

import struct
from types import MappingProxyType

from router.hosts.ip import Family, Header
from router.links.checksum import summed
from router.links.wire import Malformed

_HEADER = struct.Struct("!BxHHHBBxxII")
_TTL = struct.Struct("!8sBBH")
_DONT_FRAGMENT, _MORE_FRAGMENTS, _OFFSET = 0x4000, 0x2000, 0x1FFF
_ROUTER_ALERT = b"\x94\x04\x00\x00"
_END_OF_OPTIONS, _NO_OPERATION, _COPIED = 0, 1, 0x80


class Ipv4(Family):
    ethertype = b"\x08\x00"
    header_size, address_size, addresses, ttl_at = 20, 4, slice(12, 20), 8
    encapsulation = 4
    all_nodes = 0xE000_0001

    icmp, membership_protocol = 1, 2
    echo_request, echo_reply = 8, 0
    errors = MappingProxyType(
        {
            "no_route": (3, 0),
            "no_host": (3, 1),
            "no_port": (3, 3),
            "too_big": (3, 4),
            "ttl_expired": (11, 0),
        }
    )
    longest_error = 576

    def read(self, packet: bytes) -> Header:
        if len(packet) < 20:
            raise Malformed("too short for IPv4")
        first, total, identification, flags, *fields = _HEADER.unpack_from(packet)
        length = 4 * (first - 0x40)
        if not 20 <= length <= min(60, total) or total > len(packet):
            raise Malformed("bad IPv4 lengths")
        if int.from_bytes(packet[:length]) % 0xFFFF:
            raise Malformed("bad IPv4 checksum")
        ttl, protocol, source, to = fields
        if flags & (_MORE_FRAGMENTS | _OFFSET):
            fragment = True, 8 * (flags & _OFFSET), identification, bool(flags & _MORE_FRAGMENTS)
            return Header(length, total, ttl, protocol, source, to, *fragment)
        return Header(length, total, ttl, protocol, source, to)

    def build(
        self, source: int, to: int, protocol: int, body: bytes, ttl: int, *, alert: bool = False
    ) -> bytes:
        options = _ROUTER_ALERT * alert
        length = 20 + len(options)
        start = 0x40 + length // 4, length + len(body), 0, 0
        return summed(_HEADER.pack(*start, ttl, protocol, source, to) + options, 10) + body

    def with_ttl(self, packet: bytes, ttl: int) -> bytes:
        if not 0 <= ttl <= 255 or len(packet) < 20:
            return packet
        start, old, protocol, check = _TTL.unpack_from(packet)
        return _TTL.pack(start, ttl, protocol, (check + (old - ttl << 8)) % 0xFFFF) + packet[12:]

    def fragments(self, packet: bytes, mtu: int) -> dict[int, bytes]:
        length, flags = 4 * (packet[0] & 0xF), int.from_bytes(packet[6:8])
        header, body = packet[:length], packet[length:]
        if flags & _DONT_FRAGMENT or (flags & _OFFSET) + len(body) // 8 > _OFFSET:
            return {}
        later_header = header[:20] + _copied_options(header[20:])
        found, offset = {}, 0
        while offset < len(body):
            part = body[offset : offset + (mtu - len(header)) // 8 * 8]
            more = _MORE_FRAGMENTS * (offset + len(part) < len(body))
            placed = header[:6] + (flags + offset // 8 | more).to_bytes(2) + header[8:]
            found[offset] = _with_total(placed, len(header) + len(part)) + part
            header, offset = later_header, offset + len(part)
        return found


def _with_total(header: bytes, total: int) -> bytes:
    start = bytes([0x40 + len(header) // 4, header[1]]) + total.to_bytes(2)
    return summed(start + header[4:10] + bytes(2) + header[12:], 10)


def _copied_options(options: bytes) -> bytes:
    """Those that every fragment repeats, padded to whole words."""
    kept = b""
    while len(options) > 1 and options[0] != _END_OF_OPTIONS:
        size = 1 if options[0] == _NO_OPERATION else max(2, options[1])
        if options[0] & _COPIED:
            kept += options[:size]
        options = options[size:]
    return kept + bytes(-len(kept) % 4)
