"""What IPv4 and IPv6 have in common. Reading trusts nothing, and raises only Malformed."""

import abc
from collections.abc import Mapping
from typing import NamedTuple

from router.links.checksum import checksum, summed

UDP = 17


class Header(NamedTuple):
    length: int  # With any options or extension headers.
    total: int
    ttl: int  # In IPv6, the hop limit.
    protocol: int
    source: int
    destination: int
    is_fragment: bool = False
    offset: int = 0  # Of a fragment, in bytes.
    identification: int = 0  # Of a fragment.
    has_more: bool = False  # Whether further fragments follow.

    @property
    def way(self) -> tuple[int, ...]:
        """Packets that agree in this can travel together."""
        return self.source, self.destination, self.ttl, self.protocol


class Family(abc.ABC):
    """One version of IP."""

    ethertype: bytes
    header_size: int  # Without options.
    address_size: int
    addresses: slice  # Where a packet has its source, followed by its destination.
    ttl_at: int
    encapsulation: int  # The protocol of an IP packet that holds one of this family.
    all_nodes: int  # The group of everybody on a subnet.

    icmp: int  # Its protocol number.
    membership_protocol: int  # That of IGMP, or of the ICMP that carries MLD.
    echo_request: int
    echo_reply: int
    errors: Mapping[str, tuple[int, int]]  # ICMP's type and code, for each cause of a drop.
    longest_error: int  # The size of the whole packet.

    @abc.abstractmethod
    def read(self, packet: bytes) -> Header: ...

    @abc.abstractmethod
    def build(
        self, source: int, to: int, protocol: int, body: bytes, ttl: int, *, alert: bool = False
    ) -> bytes:
        """With `alert`, it has the router alert option, as membership messages must."""

    @abc.abstractmethod
    def with_ttl(self, packet: bytes, ttl: int) -> bytes:
        """A TTL above 255 means that it is being ignored, and the packet is left unchanged."""

    @abc.abstractmethod
    def fragments(self, packet: bytes, mtu: int) -> dict[int, bytes]:
        """Its fragments by their offsets in it, or nothing if a router may not fragment it."""

    def _pseudo_header(self, source: int, to: int, length: int) -> bytes:
        """What the checksum of an ICMP or IGMP message covers beyond that message."""
        return b""

    def control_packet(
        self, source: int, to: int, protocol: int, body: bytes, ttl: int, *, alert: bool = False
    ) -> bytes:
        """A packet with an ICMP or IGMP message, whose checksum is filled in."""
        body = summed(body, 2, self._pseudo_header(source, to, len(body)))
        return self.build(source, to, protocol, body, ttl, alert=alert)

    def is_intact(self, header: Header, body: bytes) -> bool:
        """Whether an ICMP or IGMP message has a right checksum."""
        covered = self._pseudo_header(header.source, header.destination, len(body))
        return not checksum(covered + body)

    def ends_of(self, packet: bytes) -> tuple[int, int]:
        """The source and the destination."""
        return divmod(int.from_bytes(packet[self.addresses]), 1 << 8 * self.address_size)

    def turned_back(self, packet: bytes) -> bytes:
        """The packet with its source and destination swapped, which changes no checksum."""
        start, stop = self.addresses.start, self.addresses.stop
        middle = start + self.address_size
        return packet[:start] + packet[middle:stop] + packet[start:middle] + packet[stop:]
