"""Makes the hosts' namespaces through the helper process, and keeps their /etc/hosts."""

import re
import socket
from collections.abc import Sequence

from controller.errors import NetworkError
from controller.hosts.helper_client import HelperClient
from controller.hosts.host import Host
from controller.hosts.namespace_helper import HostSpec, NamespaceHelper
from router.hosts.addresses import MOST_ROUTERS, dotted, gateway_of, mac_of
from router.runtime import buffers


class Namespaces:
    def __init__(self) -> None:
        self._helper = HelperClient()
        self._routers_named = 0  # How many routers have been entered in /etc/hosts.

    async def make_host(
        self, name: str, place: str, address: int, gateway: int
    ) -> tuple[Host, socket.socket]:
        """Also returns the packet socket at the far end of its eth0."""
        spec = HostSpec(name, dotted(address), mac_of(address).hex(":"), dotted(gateway))
        try:
            holder, (packet_socket,) = await self._helper.ask(NamespaceHelper.add_host, spec)
        except NetworkError as error:
            raise NetworkError(f"cannot make the host {name}: {error}") from None
        buffers.enlarge(packet_socket)
        self._helper.ask_now(NamespaceHelper.add_names, f"{spec.address} {name}\n")
        return Host(self._helper, name, place, spec.address, holder), packet_socket

    async def name_routers(self, routers: Sequence[str]) -> None:
        """Add any new routers to the hosts' /etc/hosts, so that traceroute shows their names."""
        names = routers[:MOST_ROUTERS]
        while batch := names[self._routers_named : self._routers_named + 1000]:
            labels = (re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-") for name in batch)
            lines = (
                f"{dotted(gateway_of(n))} {label[:63] or n}.router\n"
                for n, label in enumerate(labels, self._routers_named)
            )
            await self._helper.ask(NamespaceHelper.add_names, "".join(lines))
            self._routers_named += len(batch)

    def close(self) -> None:
        self._helper.close()
