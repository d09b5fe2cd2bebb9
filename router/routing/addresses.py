"""The address plan. Each router and each LAN has a subnet, which is known by its id.

                 IPv4                            IPv6
    router N     the Nth /24 from 10.1.0.0       fd00:0:0:N::/64
    LAN N        the Nth /24 from 172.16.0.0     fd00:0:1:N::/64

So an address shows where it is, and routers need no routes to single hosts. In each subnet, 1 is
the hosts' gateway. On a LAN that belongs to whichever router is the designated one. Hosts, and a
LAN's routers, have the numbers from 2 on, and the same number in both versions of IP.

Addresses are held as integers. One that does not fit in 32 bits is of IPv6.
"""

import functools
lazy import ipaddress  # Only the controller needs it.

from router.links.wire import FIRST_LAN

FIRST_SUBNET = 0x0A01_0000
MOST_ROUTERS = 0xFF00
HOSTS_A_ROUTER = 253
FIRST_LAN_SUBNET, LAN_SUBNETS = 0xAC10_0000, 4096
USUAL_MTU, LARGEST_MTU = 1500, 9000  # Of a host's cable.
BROADCAST_MAC = b"\xff" * 6

_IPV6_PLAN, _LINK_LOCAL = 0xFD00_0000, 0xFE80 << 112
# A group that hosts open has its IPv4 address as its number. An IPv6 address is too long for that,
# so its number is its remainder by a prime, after one of these.
_IPV6_ANY_SOURCE, _IPV6_SOURCE_SPECIFIC, _PRIME = 2 << 48, 3 << 48, (1 << 48) - 59


_remembered = functools.lru_cache(4096)  # These are asked several times for each packet.


def is_ipv6(address: int) -> bool:
    return address > 0xFFFF_FFFF


def gateway_of(subnet: int) -> int:
    if subnet < FIRST_LAN:
        return FIRST_SUBNET + (subnet << 8) + 1
    return FIRST_LAN_SUBNET + (subnet - FIRST_LAN << 8) + 1


@_remembered
def subnet_of(address: int) -> int | None:
    """The router or LAN to which the plan gives the address, whether or not that exists."""
    if is_ipv6(address):
        return address >> 64 & 0xFFFF_FFFF if address >> 96 == _IPV6_PLAN else None
    if 0 <= (router := address - FIRST_SUBNET >> 8) < MOST_ROUTERS:
        return router
    index = address - FIRST_LAN_SUBNET >> 8
    return FIRST_LAN + index if 0 <= index < LAN_SUBNETS else None


def ipv6_of(address: int) -> int:
    """The IPv6 address of whoever has that IPv4 address of the plan."""
    return _IPV6_PLAN << 96 | (subnet_of(address) or 0) << 64 | address & 0xFF


def link_local_of(address: int) -> int:
    """A router's link-local IPv6 address, where it has that IPv4 address."""
    return _LINK_LOCAL | address & 0xFF


def aliases_of(address: int) -> tuple[int, int, int]:
    """All three addresses of a router's interface, given the IPv4 one."""
    return address, ipv6_of(address), link_local_of(address)


def is_multicast(address: int) -> bool:
    return address >> 28 == 0xE or address >> 120 == 0xFF


@_remembered
def is_routed_group(address: int) -> bool:
    """Routers forward no group in 224.0.0.0/24, and none of IPv6's interface or link scope."""
    if is_ipv6(address):
        return address >> 120 == 0xFF and address >> 112 & 0xF > 2
    return address >> 28 == 0xE and address >> 8 != 0xE00000


@_remembered
def is_link_local(address: int) -> bool:
    """Whether packets for this address, or from it, must stay in their subnet."""
    if is_multicast(address):
        return not is_routed_group(address)
    return address >> 118 == _LINK_LOCAL >> 118 or address in (0, 0xFFFF_FFFF)


def is_source_specific(address: int) -> bool:
    """Whether it is in 232.0.0.0/8 or ff3x::/32."""
    return address >> 24 == 232 or address >> 96 & 0xFFF0_FFFF == 0xFF30_0000


def automatic_number(address: int) -> int:
    """The number of the group that routers open for an address. Each works it out alike."""
    if not is_ipv6(address):
        return address
    first = _IPV6_SOURCE_SPECIFIC if is_source_specific(address) else _IPV6_ANY_SOURCE
    return first + address % _PRIME


def is_automatic(number: int) -> bool:
    return number >> 49 == 1 or is_routed_group(number)


def is_automatic_source_specific(number: int) -> bool:
    return number >= _IPV6_SOURCE_SPECIFIC or is_source_specific(number)


def mac_of(address: int) -> bytes:
    """The Ethernet address of a group, or of the interface that has this address of the plan."""
    if not is_multicast(address):
        return b"\x02\x00" + address.to_bytes(4)
    if is_ipv6(address):
        return b"\x33\x33" + (address & 0xFFFF_FFFF).to_bytes(4)
    return b"\x01\x00\x5e" + (address & 0x7F_FFFF).to_bytes(3)


def packed(address: int) -> bytes:
    return address.to_bytes(16 if is_ipv6(address) else 4)


def written(address: int) -> str:
    return str(ipaddress.ip_address(address))
