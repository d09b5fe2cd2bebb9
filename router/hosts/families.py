"""The two versions of IP, and the sorting of packets by where they go."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter

from router.hosts.ip import Family, Header
from router.hosts.ipv4 import Ipv4
from router.hosts.ipv6 import Ipv6
from router.links.segments import Segments, largest_of, start_of
from router.links.wire import Malformed
from router.routing.addresses import is_ipv6

IPV4, IPV6 = Ipv4(), Ipv6()
BY_ETHERTYPE: dict[bytes, Family] = {IPV4.ethertype: IPV4, IPV6.ethertype: IPV6}

Run = tuple[Header, Sequence[bytes]]  # Packets that go the same way, and the header of the first.


def of_packet(packet: bytes) -> Family:
    return IPV6 if packet >= b"\x60" else IPV4


def of_train(packets: Sequence[bytes]) -> Family:
    return of_packet(start_of(packets))


def destination_of(packets: Sequence[bytes]) -> int:
    """That of the first."""
    return of_train(packets).ends_of(start_of(packets))[1]


def first_header(packets: Sequence[bytes]) -> Header:
    family = of_train(packets)
    if type(packets) is not Segments:
        return family.read(packets[0])
    sizes, ttl = (packets.transport_at, largest_of(packets)), packets.headers[family.ttl_at]
    return Header(*sizes, ttl, packets.protocol, *family.ends_of(packets.headers))


def of_address(address: int) -> Family:
    return IPV6 if is_ipv6(address) else IPV4


def may_be_control(header: Header) -> bool:
    """Whether a router or a switch may have to read the packet: it is IGMP, or IPv6's ICMP."""
    return header.protocol == of_address(header.destination).membership_protocol


def with_ttl(packet: bytes, ttl: int) -> bytes:
    return of_packet(packet).with_ttl(packet, ttl)


def by_ends(packets: Sequence[bytes]) -> Iterator[tuple[int, int, Sequence[bytes]]]:
    """A train's packets, in parts that each have one source and one destination."""
    family = of_train(packets)
    if type(packets) is Segments:
        yield *family.ends_of(packets.headers), packets
        return
    for _, alike in groupby(packets, itemgetter(family.addresses)):
        part = tuple(alike)
        yield *family.ends_of(part[0]), part


def runs(family: Family, packets: Sequence[bytes], on_malformed: Callable[[], None]) -> list[Run]:
    """Check a host's packets, strip any padding, and gather the consecutive ones that go one way.

    One that `may_be_control` is always in a run of its own.
    """
    if type(packets) is Segments:
        return [(first_header(packets), packets)]
    found: list[tuple[Header, list[bytes]]] = []
    for packet in packets:
        try:
            header = family.read(packet)
        except Malformed:
            on_malformed()
            continue
        if found and not may_be_control(header) and found[-1][0].way == header.way:
            found[-1][1].append(packet[: header.total])
        else:
            found.append((header, [packet[: header.total]]))
    return [(header, tuple(run)) for header, run in found]
