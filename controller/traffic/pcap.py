"""The pcap and pcapng formats. Each datagram is wrapped in made-up IPv4 and UDP headers."""

import struct
from collections.abc import Iterable, Iterator
from pathlib import Path

from controller.names import Names
from router.hosts import families, ip
from router.hosts.addresses import FIRST_SUBNET, gateway_of
from router.links.wire import is_lan
from topologies.names import printable

DISSECTOR = Path(__file__).with_name("mcastlab.lua")
PORT = 47474
_FIRST_ADDRESS = 0x0A000001  # 10.0.0.1 is the topology's first router.
_IP_IN_IP = {families.IPV4: 4, families.IPV6: 41}
_RAW_IP = 101
_LONGEST = 65535

Record = tuple[int, int, int, bool, bytes]  # Microseconds, sender, receiver, whether it is IP.


class Encoder:
    """Classic pcap, or for a name that ends in .pcapng that format, with the nodes' names."""

    def __init__(self, file_name: str, names: Names, epoch: int) -> None:
        """`names` grows with the network. `epoch` is the launch's time, in microseconds."""
        self._next_generation = file_name.lower().endswith(".pcapng")
        self._header = _pcapng_header() if self._next_generation else _pcap_header()
        self._names = names
        self._routers_named = self._others_named = 0
        self._epoch = epoch

    def encode(self, records: Iterable[Record]) -> Iterator[bytes]:
        """Encode records as bytes that continue the file from where the last call left it."""
        yield self._header
        self._header = b""
        if self._next_generation and (names := self._new_names()):
            yield _pcapng_names(names)
        record = _pcapng_record if self._next_generation else _pcap_record
        for microseconds, sender, receiver, is_ip, body in records:
            yield record(self._epoch + microseconds, _ip_packet(sender, receiver, is_ip, body))

    def _new_names(self) -> dict[int, str]:
        """The routers, LANs and hosts that the file has yet to name, by id."""
        routers, others = self._names, self._names.beyond
        new = dict(enumerate(routers[self._routers_named :], self._routers_named))
        if self._others_named < len(others):
            new.update(list(others.items())[self._others_named :])
        self._routers_named, self._others_named = len(routers), len(others)
        return new


def _address(node: int) -> int:
    """A switch has the address of its LAN's subnet, which no router or host has."""
    if node >= FIRST_SUBNET:  # The id of a host is its address.
        return node
    return gateway_of(node) - 1 if is_lan(node) else _FIRST_ADDRESS + node


def _ip_packet(sender: int, receiver: int, is_ip: bool, body: bytes) -> bytes:
    """Wrap a datagram in IPv4 and UDP headers, without the optional UDP checksum.

    A host's packet is wrapped as IP in IP instead, which Wireshark decodes without our dissector.
    """
    protocol = _IP_IN_IP[families.of_packet(body)] if is_ip else ip.UDP
    if not is_ip:
        body = struct.pack("!HHHH", PORT, PORT, 8 + len(body), 0) + body
    return families.IPV4.build(_address(sender), _address(receiver), protocol, body, 64)


def _pcap_header() -> bytes:
    return struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, _LONGEST, _RAW_IP)


def _pcap_record(microseconds: int, packet: bytes) -> bytes:
    return struct.pack("<IIII", *divmod(microseconds, 10**6), len(packet), len(packet)) + packet


def _pcapng_header() -> bytes:
    """Return the Section Header Block and the file's only Interface Description Block."""
    section = _block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))
    return section + _block(1, struct.pack("<HHI", _RAW_IP, 0, _LONGEST))


def _pcapng_names(names: dict[int, str]) -> bytes:
    entries = []
    for node, name in names.items():
        entry = _address(node).to_bytes(4, "big") + printable(name)[:60].encode() + b"\0"
        entries.append(struct.pack("<HH", 1, len(entry)) + _padded(entry))
    return _block(4, b"".join(entries) + bytes(4))


def _pcapng_record(microseconds: int, packet: bytes) -> bytes:
    when = divmod(microseconds, 1 << 32)
    return _block(6, struct.pack("<IIIII", 0, *when, len(packet), len(packet)) + _padded(packet))


def _block(kind: int, body: bytes) -> bytes:
    length = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + length + body + length


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)
