"""A host's interfaces, addresses and routes. This runs in the namespace helper.

Each interface is one end of a veth pair, whose far end stays in the helper's own network namespace.
"""

import contextlib
import os
import socket
from typing import Any, NamedTuple

lazy import pyroute2
lazy from pyroute2 import NetlinkError

from controller.hosts import linux
from router.runtime import veth

_ALL_PROTOCOLS = 3
# The interface indexes of eth0 and of the first far end. They are high, because some kernels put
# tunnel devices in every namespace. The two ends must differ, or the kernel may take a second to
# notice that the pair has come up.
_ETH0, _FIRST_FAR_END = 99, 1000
_ANY_FRAME = 65535  # A far end's MTU. The bridge counts a frame that is too big; a veth would not.
_SEGMENTS_A_FRAME = 44  # So many TCP segments of the usual size fit in one train.
_FIRST_TABLE = 100
_IPV6_LEAST_MTU = 1280

_SETTINGS = {
    # Linux's usual send buffer, of 4 MB at most, limits TCP over a few links of 1 ms.
    "ipv4/tcp_wmem": f"4096 16384 {8 << 20}",
    # A host with several interfaces may hear a sender on one that is not its route back.
    "ipv4/conf/all/rp_filter": 0,
    "ipv4/conf/default/rp_filter": 0,
    # Addresses and routes come from the plan, so they work from the start.
    "ipv6/conf/default/accept_dad": 0,
    "ipv6/conf/default/accept_ra": 0,
    "ipv6/conf/default/disable_ipv6": 0,
}


class InterfaceSpec(NamedTuple):
    name: str
    mac: str
    address: str
    gateway: str
    address6: str
    gateway6: str
    may_offload: bool = True
    has_own_table: bool = False  # Of routes, for the packets from its addresses.

    @property
    def place(self) -> int:
        """Among the host's interfaces, from zero."""
        return int(self.name.removeprefix("eth"))


class Interfaces:
    def __init__(self, home: int) -> None:
        """`home` is the helper's own network namespace, in which this must be called."""
        self._netlink, self._home = pyroute2.IPRoute, home
        self.has_ipv6 = os.path.exists("/proc/sys/net/ipv6")
        linux.set_if_present("ipv6/conf/default/disable_ipv6", "1")
        self._next_far_end = _FIRST_FAR_END

    def add(self, specs: list[InterfaceSpec], *, is_router: bool) -> list[socket.socket]:
        """Call this in a new host's network namespace. Returns a socket on each far end."""
        for setting, value in _SETTINGS.items():
            linux.set_if_present(setting, str(value))
        linux.set_if_present("ipv4/ping_group_range", f"{os.getegid()} {os.getegid()}")
        for setting in ("ipv4/ip_forward", "ipv6/conf/all/forwarding"):
            linux.set_if_present(setting, str(int(is_router)))
        linux.bring_up("lo")
        with self._netlink() as links:
            return [self._add(links, spec) for spec in specs]

    def _add(self, links: Any, spec: InterfaceSpec) -> socket.socket:
        index, self._next_far_end = self._next_far_end, self._next_far_end + 1
        far_end = f"far{index}"
        peer = {"ifname": far_end, "index": index, "net_ns_fd": self._home, "mtu": _ANY_FRAME}
        own = {"ifname": spec.name, "index": _ETH0 + spec.place, "address": spec.mac}
        links.link("add", **own, gso_max_segs=_SEGMENTS_A_FRAME, kind="veth", peer=peer)
        with linux.in_network(self._home):
            _bring_up(far_end, offload=False)
            opened = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        opened.bind((far_end, _ALL_PROTOCOLS))
        if spec.may_offload:
            with contextlib.suppress(OSError):
                veth.use_virtio_header(opened)
        _bring_up(spec.name, offload=veth.has_virtio_header(opened))
        _address(links, spec, spec.address, spec.gateway)
        if self.has_ipv6:
            _address(links, spec, spec.address6, spec.gateway6)
        return opened

    def set_mtu(self, spec: InterfaceSpec, mtu: int) -> None:
        """Call this in the host's network namespace.

        The kernel takes IPv6 off an interface whose MTU is too small for it, so it is put back
        here.
        """
        with self._netlink() as links:
            (before,) = links.link("get", index=_ETH0 + spec.place)
            links.link("set", index=_ETH0 + spec.place, mtu=mtu)
            if self.has_ipv6 and before.get("mtu") < _IPV6_LEAST_MTU <= mtu:
                _address(links, spec, spec.address6, spec.gateway6)


def _bring_up(interface: str, *, offload: bool) -> None:
    with socket.socket(type=socket.SOCK_DGRAM) as handle:
        veth.set_offload(handle, interface, on=offload)
    linux.bring_up(interface)


def _address(links: Any, spec: InterfaceSpec, address: str, gateway: str) -> None:
    """Give an interface an address and a default route. eth0's route is preferred."""
    index = _ETH0 + spec.place
    if ":" in address:
        family, subnet, length = socket.AF_INET6, gateway.removesuffix("1"), 64
        links.addr("add", index=index, address=address, prefixlen=length)
    else:
        family, subnet, length = socket.AF_INET, gateway.removesuffix("1") + "0", 24
        links.addr(
            "add", index=index, address=address, prefixlen=length, broadcast=subnet[:-1] + "255"
        )
    if address == gateway:
        return
    default = {"family": family, "gateway": gateway, "oif": index}
    links.route("add", **default, priority=spec.place + (family == socket.AF_INET6))
    if spec.has_own_table:
        # Packets from this address leave by this interface, if the kernel has policy routing.
        with contextlib.suppress(NetlinkError):
            table = _FIRST_TABLE + spec.place
            links.route("add", **default, table=table)
            links.route("add", dst=subnet, dst_len=length, oif=index, table=table)
            rule = {"src": address, "src_len": 128 if ":" in address else 32}
            links.rule("add", family=family, table=table, priority=table, **rule)
