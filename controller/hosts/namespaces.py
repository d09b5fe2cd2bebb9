"""Makes the hosts' namespaces through the helper process, and keeps their /etc/hosts."""

import re
import socket
from collections.abc import Sequence

from controller.errors import NetworkError
from controller.hosts.cables import Cable
from controller.hosts.helper_client import HelperClient
from controller.hosts.host import Host, HostInterface
from controller.hosts.interfaces import InterfaceSpec
from controller.hosts.namespace_helper import NamespaceHelper
from router.routing.addresses import MOST_ROUTERS, USUAL_MTU, gateway_of, ipv6_of, mac_of, written
from router.runtime import buffers


class Namespaces:
    def __init__(self) -> None:
        self._helper = HelperClient()
        self._specs: dict[Cable, InterfaceSpec] = {}
        self._routers_named = 0  # How many routers have been entered in /etc/hosts.

    async def make_host(
        self, name: str, cables: list[Cable], names: Sequence[str], *, is_router: bool
    ) -> tuple[Host, list[socket.socket]]:
        """Also returns the packet socket at the far end of each interface."""
        specs = [
            _spec(cable, is_router=is_router, is_one_of_many=len(cables) > 1) for cable in cables
        ]
        try:
            (holder, has_ipv6), sockets = await self._helper.ask(
                NamespaceHelper.add_host, name, specs, is_router
            )
        except NetworkError as error:
            raise NetworkError(f"cannot make the host {name}: {error}") from None
        self._specs.update(zip(cables, specs, strict=True))
        for each in sockets:
            buffers.enlarge(each)
        interfaces = tuple(
            HostInterface(
                at.name, names[cable.place], at.address, at.address6 if has_ipv6 else None
            )
            for cable, at in zip(cables, specs, strict=True)
        )
        return Host(self._helper, name, interfaces, holder), sockets

    async def set_mtu(self, name: str, cable: Cable) -> None:
        mtu = cable.specs[0].mtu or USUAL_MTU
        await self._helper.ask(NamespaceHelper.set_mtu, name, self._specs[cable], mtu)

    async def name_routers(self, routers: Sequence[str]) -> None:
        """Add any new routers to the hosts' /etc/hosts, so that traceroute shows their names."""
        names = routers[:MOST_ROUTERS]
        while batch := names[self._routers_named : self._routers_named + 500]:
            labels = (re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-") for name in batch)
            lines = (
                f"{written(gateway_of(n))} {label[:63] or n}.router\n"
                f"{written(ipv6_of(gateway_of(n)))} {label[:63] or n}.router.v6\n"
                for n, label in enumerate(labels, self._routers_named)
            )
            await self._helper.ask(NamespaceHelper.add_names, "".join(lines))
            self._routers_named += len(batch)

    def close(self) -> None:
        self._helper.close()


def _spec(cable: Cable, *, is_router: bool, is_one_of_many: bool) -> InterfaceSpec:
    """A real router may be a virtual machine, whose network card takes only finished packets."""
    address, gateway = cable.host, gateway_of(cable.place)
    ipv4, ipv6 = (
        (written(address), written(gateway)),
        (written(ipv6_of(address)), written(ipv6_of(gateway))),
    )
    return InterfaceSpec(
        cable.interface,
        mac_of(address).hex(":"),
        *ipv4,
        *ipv6,
        may_offload=not is_router,
        has_own_table=is_one_of_many and not is_router,
    )
