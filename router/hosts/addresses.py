"""The address plan. Router N has the Nth /24 subnet, counting from 10.1.0.0/24.

The router is .1 in its subnet, and its hosts are .2 onwards. So an address shows which router it is
behind, and hosts need no routes of their own. Addresses are held as integers.

The Nth LAN has the Nth /24 subnet, counting from 172.16.0.0/24. There .1 is the hosts' gateway,
which belongs to whichever router is the designated one. Routers and hosts are .2 onwards.
"""

from router.links.wire import FIRST_LAN

FIRST_SUBNET = 0x0A01_0000
MOST_ROUTERS = 0xFF00
HOSTS_A_ROUTER = 253
FIRST_LAN_SUBNET, LAN_SUBNETS = 0xAC10_0000, 4096


def gateway_of(router: int) -> int:
    return FIRST_SUBNET + (router << 8) + 1


def lan_gateway(lan: int) -> int:
    return FIRST_LAN_SUBNET + (lan - FIRST_LAN << 8) + 1


def lan_of(address: int) -> int | None:
    index = (address - FIRST_LAN_SUBNET) >> 8
    return FIRST_LAN + index if 0 <= index < LAN_SUBNETS else None


def router_of(address: int, routers: int) -> int | None:
    router = (address - FIRST_SUBNET) >> 8
    return router if 0 <= router < min(routers, MOST_ROUTERS) else None


def is_multicast(address: int) -> bool:
    return address >> 28 == 0xE


def is_routed_group(address: int) -> bool:
    """Whether routers forward this group. They do not forward the link-local 224.0.0.0/24."""
    return is_multicast(address) and address >> 8 != 0xE00000


def is_source_specific(address: int) -> bool:
    return address >> 24 == 232


def mac_of(address: int) -> bytes:
    if is_multicast(address):
        return b"\x01\x00\x5e" + (address & 0x7F_FFFF).to_bytes(3)
    return b"\xff" * 6 if address & 0xFF == 0xFF else b"\x02\x00" + address.to_bytes(4)


def dotted(address: int) -> str:
    return ".".join(map(str, address.to_bytes(4)))
