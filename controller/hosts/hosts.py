"""A network's IP hosts: making them, and plugging each into its router or its LAN's switch."""

from __future__ import annotations

import asyncio
import contextlib
import re
import socket
import sys
from typing import TYPE_CHECKING

from controller.drivers.base import Driver
from controller.drivers.launcher import reserve_descriptors
from controller.errors import InputError, NetworkError
from controller.fabric import Fabric
from controller.hosts.cables import Cable
from controller.names import is_lan
from router.hosts.addresses import (
    HOSTS_A_ROUTER,
    MOST_ROUTERS,
    gateway_of,
    lan_gateway,
)
from router.runtime.operations import Operations
from router.runtime.settings import Arc
from topologies.names import shown

if TYPE_CHECKING:  # Most networks have no hosts, and start sooner without them.
    from controller.hosts.host import Host
    from controller.hosts.namespaces import Namespaces

MOST_HOSTS = 1000
LONGEST_WAIT = 10.0  # Seconds for which a new host on a LAN waits for the routers to learn of it.
_NAME = re.compile(r"[a-z]([a-z0-9_-]{0,61}[a-z0-9])?", re.IGNORECASE | re.ASCII)


class Hosts:
    def __init__(self, driver: Driver, fabric: Fabric) -> None:
        self._driver, self._fabric = driver, fabric
        self.by_name: dict[str, Host] = {}
        self.cables: dict[str, Cable] = {}  # Of the hosts on LANs, by name.
        # The packet socket at the far end of each host's eth0, by router or LAN and then by the
        # host's address.
        self._sockets: dict[int, dict[int, socket.socket]] = {}
        self._namespaces: Namespaces | None = None
        self._pacing: asyncio.Task[None] | None = None
        self._one_at_a_time = asyncio.Lock()

    async def add(self, name: str, node: int) -> Host:
        """`node` is a router or a LAN."""
        fabric = self._fabric
        async with self._one_at_a_time:
            sockets = self._sockets.setdefault(node, {})
            self._check(name, node)
            if is_lan(node):
                gateway, address = lan_gateway(node), fabric.lans[node].plug_in_host()
            else:
                gateway, address = gateway_of(node), gateway_of(node) + 1 + len(sockets)
            try:
                namespaces = await self._started_namespaces()
                made = await namespaces.make_host(name, fabric.names[node], address, gateway)
            except BaseException:
                if is_lan(node):
                    del fabric.lans[node].addresses[address]
                raise
            if is_lan(node):
                self.cables[name] = Cable(self._driver, fabric, address, node)
                fabric.names.beyond[address] = name
            self.by_name[name], sockets[address] = made
            if not fabric.is_out(node):
                await self._plug_in(node, address)
        if is_lan(node) and not fabric.is_out(node):
            # The switch's notice must reach its routers, and the gateway's claim all the others.
            trips = (fabric.round_trip(router, node) for router in fabric.far_ends[node])
            await self._driver.sleep(max(trips, default=0.0))
            await self._driver.quiet(LONGEST_WAIT)
        return self.by_name[name]

    def cable_between(self, a: object, b: object) -> tuple[Cable, Arc] | None:
        """If one of these names a host, its cable, and the direction from a to b."""
        fabric = self._fabric
        for direction, (name, place) in enumerate([(str(a), str(b)), (str(b), str(a))]):
            if name not in self.by_name or name in fabric.topology.nodes or fabric.has_lan(name):
                continue
            if name not in self.cables:
                raise InputError(
                    f"the host {shown(name)} is on a router; only a host on a LAN has a link"
                )
            if place != (lan := self.by_name[name].node):
                raise InputError(f"the host {shown(name)} has one link, which is to {shown(lan)}")
            return self.cables[name], self.cables[name].arcs[direction]
        return None

    async def after_restart(self, node: int) -> None:
        if self._namespaces is not None:
            await self._namespaces.name_routers(self._fabric.names)
        if self._sockets.get(node):
            async with self._one_at_a_time:
                for address in self._sockets[node]:
                    await self._plug_in(node, address)

    def close(self) -> None:
        if self._pacing is not None:
            self._pacing.cancel()
        for sockets in self._sockets.values():
            for each in sockets.values():
                each.close()
        if self._namespaces is not None:
            self._namespaces.close()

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
        if len(self.by_name) == MOST_HOSTS or len(self._sockets[node]) == HOSTS_A_ROUTER:
            raise InputError(
                f"a {'LAN' if is_lan(node) else 'router'} has at most {HOSTS_A_ROUTER} hosts,"
                f" and a network {MOST_HOSTS:,}"
            )
        if is_lan(node):  # `link` must be able to tell what the name means.
            self._fabric.require_unused(name)
        elif node >= MOST_ROUTERS:
            raise InputError(f"only the first {MOST_ROUTERS:,} routers have addresses for hosts")

    async def _started_namespaces(self) -> Namespaces:
        from controller.hosts.namespaces import Namespaces

        if self._namespaces is None:
            # If the limit cannot be raised so far, a smaller number of hosts will still work.
            with contextlib.suppress(InputError):
                reserve_descriptors(4 * MOST_HOSTS, len(self._fabric.names))
            namespaces = Namespaces()
            try:
                await namespaces.name_routers(self._fabric.names)
            except BaseException:
                namespaces.close()
                raise
            self._namespaces = namespaces
            self._pacing = asyncio.create_task(self._driver.keep_pace())
        return self._namespaces

    async def _plug_in(self, node: int, address: int) -> None:
        """Pass a host's packet socket to its router's or switch's process, and attach it there."""
        name, token = await self._driver.ask(node, Operations.open_descriptor_receiver)
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as carrier:
            carrier.connect(name)
            socket.send_fds(carrier, [token], [self._sockets[node][address].fileno()])
        if is_lan(node):
            specs = self.cables[self._fabric.names[address]].specs
            await self._driver.ask(node, Operations.attach_lan_host, address, specs)
        else:
            await self._driver.ask(node, Operations.attach_host, address)
