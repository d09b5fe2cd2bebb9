"""The addresses that a capture with `format=ip` shows.

Hosts, LANs and routers have those of the address plan. Links and most groups have none inside the
network, so theirs are made up here, in a way that every capture of one network agrees on.
"""

import itertools
import typing
from collections.abc import Mapping
from typing import Any

from controller.fabric import Fabric
from router.links.wire import is_host, is_lan
from router.multicast.protocol import Traits
from router.routing import addresses

_FIRST_LINK = 0x6440_0000  # Each link has a /30 from 100.64.0.0 on.
_ANY_SOURCE, _SOURCE_SPECIFIC, _GROUPS = 0xEFC0_0000, 0xE8C0_0000, 1 << 22


class CapturedGroup(typing.Protocol):
    address: int | None
    options: dict[str, Any]
    traits: Traits


class CaptureAddresses:
    def __init__(self, fabric: Fabric, groups: Mapping[int, CapturedGroup]) -> None:
        self._fabric, self._groups = fabric, groups
        self._interfaces: dict[tuple[int, int], int] = {}  # By router, and its neighbour or LAN.
        self._senders: dict[tuple[int, int], int] = {}  # By group and router, the last one seen.
        self._named: set[int] = set()
        self._size_when_named: tuple[int, ...] = ()

    def interface(self, router: int, far_end: int) -> int:
        """A router's IPv4 address on its link to that neighbour, or on that LAN."""
        if is_lan(far_end):
            # A frame may still be on its way from a router whose cable has been removed.
            last_known = self._interfaces.get((router, far_end), addresses.gateway_of(far_end))
            self._interfaces[router, far_end] = self._fabric.lans[far_end].addresses.get(
                router, last_known
            )
        elif (router, far_end) not in self._interfaces:
            # The fabric keeps both directions of every link that there has been, in their order.
            for place, arc in enumerate(self._fabric.channels):
                if not is_lan(max(arc)):
                    self._interfaces[arc] = _FIRST_LINK + 4 * (place // 2) + 1 + place % 2
        return self._interfaces[router, far_end]

    def group(self, number: int) -> int:
        record = self._groups.get(number)
        if record is not None and record.address is not None:
            return record.address
        is_specific = record is not None and record.traits.source_specific
        return (_SOURCE_SPECIFIC if is_specific else _ANY_SOURCE) + number % _GROUPS

    def router(self, router: int, like: int) -> int:
        """The address by which others reach it, in the family of another address."""
        address = addresses.gateway_of(router)
        return addresses.ipv6_of(address) if addresses.is_ipv6(like) else address

    def note_sender(self, group: int, router: int, address: int) -> None:
        self._senders[group, router] = address

    def sender(self, group: int, router: int) -> int:
        """Our PIM names a sender by its router. This is the host that it most likely means."""
        if (group, router) in self._senders:
            return self._senders[group, router]
        record, own = self._groups.get(group), self.router(router, self.group(group))
        has_hosts = addresses.gateway_of(router) + 1 in self._fabric.names.beyond
        return own + 1 if has_hosts and record is not None and record.address else own

    def new_names(self) -> dict[int, str]:
        fabric, names = self._fabric, self._fabric.names
        size = len(names), len(names.beyond), len(fabric.channels)
        if size == self._size_when_named:
            return {}
        self._size_when_named = size
        routers = ((addresses.gateway_of(router), name) for router, name in enumerate(names))
        interfaces = ((self.interface(a, b), names[a]) for a, b in fabric.arcs() if not is_lan(a))
        hosts = ((node, name) for node, name in names.beyond.items() if is_host(node))
        everything = itertools.chain(routers, interfaces, hosts)
        new = {address: name for address, name in everything if address not in self._named}
        self._named.update(new)
        return new
