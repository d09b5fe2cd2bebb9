"""The usual capture: the routers' own datagrams, each in made-up IPv4 and UDP headers.

A host's packet is wrapped as IP in IP instead, which Wireshark decodes without our dissector.
"""

import struct

from controller.names import Names
from controller.traffic.pcap import RAW_IP
from router.events import Captured
from router.hosts import families, ip
from router.links import wire
from router.links.packet import IpPacket
from router.routing.addresses import gateway_of

PORT = 47474
_FIRST_ADDRESS = 0x0A000001  # 10.0.0.1 is the topology's first router.


class DatagramFormat:
    link_type = RAW_IP

    def __init__(self, names: Names, *, with_cables: bool) -> None:
        """`names` grows with the network."""
        self._names, self._with_cables = names, with_cables
        self._routers_named = self._others_named = 0

    def frames(self, seconds: float, sender: int, event: Captured) -> list[bytes]:
        protocol, body = ip.UDP, event.data
        if wire.is_host(max(sender, event.neighbor)):
            family = families.BY_ETHERTYPE.get(body[12:14])
            if family is None or not self._with_cables:
                return []
            protocol, body = family.encapsulation, body[14:]
        elif event.is_ip and type(packet := wire.decode(body)) is IpPacket:
            body = families.with_ttl(packet.payloads[0], packet.ttl)
            protocol = families.of_packet(body).encapsulation
        else:
            body = struct.pack("!HHHH", PORT, PORT, 8 + len(body), 0) + body
        return [families.IPV4.build(_address(sender), _address(event.neighbor), protocol, body, 64)]

    def new_names(self) -> dict[int, str]:
        routers, others = self._names, self._names.beyond
        new = dict(enumerate(routers[self._routers_named :], self._routers_named))
        if self._others_named < len(others):
            new.update(list(others.items())[self._others_named :])
        self._routers_named, self._others_named = len(routers), len(others)
        return {_address(node): name for node, name in new.items()}


def _address(node: int) -> int:
    """A host's id is its address. A switch has that of its subnet, which nobody else has."""
    if wire.is_host(node):
        return node
    return gateway_of(node) - 1 if wire.is_lan(node) else _FIRST_ADDRESS + node
