"""The two versions of IP, and how a batch of packets is sorted without reading each in full."""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from operator import itemgetter

from router.hosts.addresses import is_ipv6
from router.hosts.ip import Family, Header
from router.hosts.ipv4 import Ipv4
from router.hosts.ipv6 import Ipv6
from router.links.wire import Malformed

IPV4, IPV6 = Ipv4(), Ipv6()
BY_ETHERTYPE: dict[bytes, Family] = {IPV4.ethertype: IPV4, IPV6.ethertype: IPV6}

Run = tuple[Header, list[bytes]]  # Packets that go the same way, and the header of the first.


def of_packet(packet: bytes) -> Family:
    return IPV6 if packet >= b"\x60" else IPV4


def of_address(address: int) -> Family:
    return IPV6 if is_ipv6(address) else IPV4


def with_ttl(packet: bytes, ttl: int) -> bytes:
    return of_packet(packet).with_ttl(packet, ttl)


def by_ends(packets: tuple[bytes, ...]) -> Iterator[tuple[int, int, list[bytes]]]:
    """A train's packets, in parts that each have one source and one destination."""
    family = of_packet(packets[0])
    for _, alike in groupby(packets, itemgetter(family.addresses)):
        part = list(alike)
        yield *family.ends_of(part[0]), part


def runs(family: Family, packets: list[bytes], on_malformed: Callable[[], None]) -> list[Run]:
    """Check a host's packets, strip any padding, and gather the consecutive ones of each stream.

    A message that a router or a switch may have to read is always in a run of its own.
    """
    found: list[Run] = []
    for _, alike in groupby(packets, family.likeness):
        for header, run in _read(family, list(alike), on_malformed):
            is_data = header.protocol != family.membership_protocol
            if (
                is_data and found and found[-1][0][2:6] == header[2:6]
            ):  # The TTL to the destination.
                found[-1][1].extend(run)
            else:
                found.append((header, run))
    return found


def _read(family: Family, alike: list[bytes], on_malformed: Callable[[], None]) -> Iterable[Run]:
    """If possible, only the first of these packets is read."""
    try:
        header = family.read(alike[0])
        if len(alike) == 1:
            return [(header, [alike[0][: header.total]])]
        is_data = header.protocol != family.membership_protocol
        if is_data and {*map(len, alike)} == {header.total} and family.are_like(header, alike):
            return [(header, alike)]
    except Malformed:
        if len(alike) == 1:
            on_malformed()
            return []
    return [run for packet in alike for run in _read(family, [packet], on_malformed)]
