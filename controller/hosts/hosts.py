"""A network's IP hosts: making them, and plugging each into its router."""

import asyncio
import contextlib
import re
import socket
import sys

from controller.drivers.base import Driver
from controller.drivers.launcher import reserve_descriptors
from controller.errors import InputError, NetworkError
from controller.fabric import Fabric
from controller.hosts.helper_client import HelperClient
from controller.hosts.host import Host
from controller.hosts.namespace_helper import HostSpec, NamespaceHelper
from router.hosts.addresses import HOSTS_A_ROUTER, MOST_ROUTERS, dotted, gateway_of, mac_of
from router.runtime import buffers
from router.runtime.operations import Operations
from topologies.names import shown

MOST_HOSTS = 1000
_NAME = re.compile(r"[a-z]([a-z0-9_-]{0,61}[a-z0-9])?", re.IGNORECASE | re.ASCII)


class Hosts:
    def __init__(self, driver: Driver, fabric: Fabric) -> None:
        self._driver, self._fabric = driver, fabric
        self.by_name: dict[str, Host] = {}
        # The packet socket at the far end of each host's eth0, by router and then by the host's
        # address.
        self._cables: dict[int, dict[int, socket.socket]] = {}
        self._helper: HelperClient | None = None
        self._routers_named = 0  # How many routers have been entered in the hosts' /etc/hosts.
        self._pacing: asyncio.Task[None] | None = None
        self._one_at_a_time = asyncio.Lock()

    async def add(self, name: str, node: int) -> Host:
        async with self._one_at_a_time:
            cables = self._cables.setdefault(node, {})
            self._check(name, node)
            helper, address = await self._started_helper(), gateway_of(node) + 1 + len(cables)
            spec = HostSpec(
                name, dotted(address), mac_of(address).hex(":"), dotted(gateway_of(node))
            )
            try:
                holder, (cable,) = await helper.ask(NamespaceHelper.add_host, spec)
            except NetworkError as error:
                raise NetworkError(f"cannot make the host {name}: {error}") from None
            buffers.enlarge(cable)
            cables[address] = cable
            self.by_name[name] = Host(helper, name, self._fabric.names[node], spec.address, holder)
            helper.ask_now(NamespaceHelper.add_names, f"{spec.address} {name}\n")
            if not self._fabric.is_out(node):
                await self._plug_in(node, address)
            return self.by_name[name]

    async def after_restart(self, node: int) -> None:
        if self._helper is not None:
            await self._name_routers(self._helper)
        if self._cables.get(node):
            async with self._one_at_a_time:
                for address in self._cables[node]:
                    await self._plug_in(node, address)

    def close(self) -> None:
        if self._pacing is not None:
            self._pacing.cancel()
        for cables in self._cables.values():
            for cable in cables.values():
                cable.close()
        if self._helper is not None:
            self._helper.close()

    def _check(self, name: str, node: int) -> None:
        if sys.platform != "linux":
            raise NetworkError(
                "hosts need Linux's namespaces; on macOS, use a Linux machine, or an ingress"
            )
        if not isinstance(name, str) or not _NAME.fullmatch(name) or name.lower() == "localhost":
            raise InputError(
                f"{shown(name)} is no host name: start with a letter, and use letters, digits and -"
            )
        if name.lower() in map(str.lower, self.by_name):
            raise InputError(f"there is already a host named {shown(name)}")
        if len(self.by_name) == MOST_HOSTS or len(self._cables[node]) == HOSTS_A_ROUTER:
            raise InputError(
                f"a router has at most {HOSTS_A_ROUTER} hosts, and a network {MOST_HOSTS:,}"
            )
        if node >= MOST_ROUTERS:
            raise InputError(f"only the first {MOST_ROUTERS:,} routers have addresses for hosts")

    async def _started_helper(self) -> HelperClient:
        if self._helper is None:
            # If the limit cannot be raised so far, a smaller number of hosts will still work.
            with contextlib.suppress(InputError):
                reserve_descriptors(4 * MOST_HOSTS, len(self._fabric.names))
            helper, self._routers_named = HelperClient(), 0
            try:
                await self._name_routers(helper)
            except BaseException:
                helper.close()
                raise
            self._helper, self._pacing = helper, asyncio.create_task(self._driver.keep_pace())
        return self._helper

    async def _name_routers(self, helper: HelperClient) -> None:
        """Add any new routers to the hosts' /etc/hosts, so that traceroute shows their names."""
        names = self._fabric.names[:MOST_ROUTERS]
        while batch := names[self._routers_named : self._routers_named + 1000]:
            labels = (re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-") for name in batch)
            lines = (
                f"{dotted(gateway_of(n))} {label[:63] or n}.router\n"
                for n, label in enumerate(labels, self._routers_named)
            )
            await helper.ask(NamespaceHelper.add_names, "".join(lines))
            self._routers_named += len(batch)

    async def _plug_in(self, node: int, address: int) -> None:
        """Pass a host's packet socket to its router's process, and have the router attach it."""
        name, token = await self._driver.ask(node, Operations.open_descriptor_receiver)
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as carrier:
            carrier.connect(name)
            socket.send_fds(carrier, [token], [self._cables[node][address].fileno()])
        await self._driver.ask(node, Operations.attach_host, address)
