"""A network's IP hosts: making them, and plugging each into its router or its LAN's switch."""

import asyncio
import contextlib
import re
import socket
import sys

from controller.drivers.base import Driver
from controller.drivers.launcher import reserve_descriptors
from controller.errors import InputError, NetworkError
from controller.fabric import Fabric
from controller.hosts.cables import Cable
from router.links.wire import is_lan
from router.routing.addresses import HOSTS_A_ROUTER, MOST_ROUTERS, gateway_of
from router.runtime.operations import Operations
from router.runtime.settings import Arc
from topologies.names import examples, shown
lazy from controller.hosts.host import Host
lazy from controller.hosts.namespaces import Namespaces

MOST_HOSTS, MOST_INTERFACES = 1000, 16
LONGEST_WAIT = 10.0  # Seconds for which a new host on a LAN waits for the routers to learn of it.
_NAME = re.compile(r"[a-z]([a-z0-9_-]{0,61}[a-z0-9])?", re.IGNORECASE | re.ASCII)


class Hosts:
    def __init__(self, driver: Driver, fabric: Fabric) -> None:
        self._driver, self._fabric = driver, fabric
        self.by_name: dict[str, Host] = {}
        self.cables: dict[tuple[str, str], Cable] = {}  # By the names of the host and the place.
        # By router or LAN: each cable there, with the packet socket at its far end.
        self._sockets: dict[int, dict[Cable, socket.socket]] = {}
        self._lans_behind: dict[Cable, list[int]] = {}  # By a real router's cable to ours.
        self._namespaces: Namespaces | None = None
        self._pacing: asyncio.Task[None] | None = None
        self._one_at_a_time = asyncio.Lock()

    async def add(self, name: str, places: list[int], *, is_router: bool) -> Host:
        """Each place is a router or a LAN. A real router is the gateway of all but the first."""
        fabric = self._fabric
        async with self._one_at_a_time:
            self._check(name, places)
            if is_router:
                self._check_is_stub(name, places)
            cables: list[Cable] = []
            try:
                for index, place in enumerate(places):
                    address = self._new_address(name, place, is_gateway=is_router)
                    cables.append(Cable(self._driver, fabric, address, place, f"eth{index}"))
                namespaces = await self._started_namespaces()
                host, sockets = await namespaces.make_host(
                    name, cables, fabric.names, is_router=is_router
                )
            except BaseException:
                for cable in cables:
                    if is_lan(cable.place):
                        fabric.lans[cable.place].unplug_host(cable.host)
                raise
            self.by_name[name] = host
            if is_router:
                self._lans_behind[cables[0]] = places[1:]
            for cable, far_end in zip(cables, sockets, strict=True):
                self.cables[name, fabric.names[cable.place]] = cable
                self._sockets.setdefault(cable.place, {})[cable] = far_end
                fabric.names.beyond[cable.host] = name
            for cable in cables:
                if not fabric.is_out(cable.place):
                    await self._plug_in(cable, was_down=False)
        if lans := [place for place in places if is_lan(place) and not fabric.is_out(place)]:
            # The switch's notice must reach its routers, and the gateway's claim all the others.
            trips = (fabric.round_trip(n, lan) for lan in lans for n in fabric.far_ends[lan])
            await self._driver.sleep(max(trips, default=0.0))
            await self._driver.quiet(LONGEST_WAIT)
        return host

    def _new_address(self, name: str, place: int, *, is_gateway: bool) -> int:
        if is_lan(place):
            return self._fabric.lans[place].plug_in_host(name, is_gateway=is_gateway)
        return gateway_of(place) + 1 + len(self._sockets.get(place, ()))

    def cable_between(self, a: object, b: object) -> tuple[Cable, Arc] | None:
        """If one of these names a host, its cable, and the direction from a to b.

        A host may have the name of a router, whose own links then come first.
        """
        fabric, ends = self._fabric, [(str(a), str(b)), (str(b), str(a))]
        if self.by_name.keys().isdisjoint(ends[0]):
            return None
        with contextlib.suppress(InputError):
            fabric.arc(a, b)
            return None
        for direction, pair in enumerate(ends):
            if pair in self.cables:
                return self.cables[pair], self.cables[pair].arcs[direction]
        for name, _ in ends:
            if name in self.by_name and not (name in fabric.topology.nodes or fabric.has_lan(name)):
                places = [interface.place for interface in self.by_name[name].interfaces]
                raise InputError(f"the host {shown(name)} is linked only to {examples(places)}")
        return None

    def has_real_router_at(self, node: int) -> bool:
        return any(cable.place == node for cable in self._lans_behind)

    async def apply_mtu(self, cable: Cable) -> None:
        """Give the host's interface the MTU of its cable."""
        assert self._namespaces is not None
        await self._namespaces.set_mtu(self._fabric.names[cable.host], cable)

    async def after_restart(self, node: int) -> None:
        if self._namespaces is not None:
            await self._namespaces.name_routers(self._fabric.names)
        if self._sockets.get(node):
            async with self._one_at_a_time:
                for cable in self._sockets[node]:
                    await self._plug_in(cable, was_down=True)

    def close(self) -> None:
        if self._pacing is not None:
            self._pacing.cancel()
        for sockets in self._sockets.values():
            for each in sockets.values():
                each.close()
        if self._namespaces is not None:
            self._namespaces.close()

    def _check(self, name: str, places: list[int]) -> None:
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
        if not len(places) == len(set(places)) <= MOST_INTERFACES:
            raise InputError(f"a host has at most {MOST_INTERFACES} places, and none twice")
        for place in places:
            if (
                len(self.cables) + len(places) > MOST_HOSTS
                or len(self._sockets.get(place, ())) == HOSTS_A_ROUTER
            ):
                raise InputError(
                    f"a {'LAN' if is_lan(place) else 'router'} has at most {HOSTS_A_ROUTER} hosts,"
                    f" and a network {MOST_HOSTS:,}, counting each of their interfaces"
                )
            if is_lan(place):  # `link` must be able to tell what the name means.
                self._fabric.require_unused(name)
            elif place >= MOST_ROUTERS:
                raise InputError(
                    f"only the first {MOST_ROUTERS:,} routers have addresses for hosts"
                )

    def _check_is_stub(self, name: str, places: list[int]) -> None:
        fabric = self._fabric
        if is_lan(places[0]):
            raise InputError("a real router's first place must be one of our routers, not a LAN")
        for place in places[1:]:
            if not is_lan(place) or fabric.far_ends[place] or fabric.lans[place].real_router:
                problem = "has another router" if is_lan(place) else "is a second router of ours"
                raise InputError(
                    f"{shown(fabric.names[place])} {problem}. {shown(name)} can only be a stub,"
                    " which traffic does not transit, so the places after its first must be LANs"
                    " of its own"
                )

    async def _started_namespaces(self) -> Namespaces:
        if self._namespaces is None:
            # If the limit cannot be raised so far, a smaller number of hosts will still work.
            with contextlib.suppress(InputError):
                reserve_descriptors(5 * MOST_HOSTS, len(self._fabric.names))
            namespaces = Namespaces()
            try:
                await namespaces.name_routers(self._fabric.names)
            except BaseException:
                namespaces.close()
                raise
            self._namespaces = namespaces
            self._pacing = asyncio.create_task(self._driver.keep_pace())
        return self._namespaces

    async def _plug_in(self, cable: Cable, *, was_down: bool) -> None:
        """Pass a host's packet socket to its router's or switch's process, and attach it there."""
        place = cable.place
        name, token = await self._driver.ask(place, Operations.open_descriptor_receiver)
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as carrier:
            carrier.connect(name)
            socket.send_fds(carrier, [token], [self._sockets[place][cable].fileno()])
        await self._driver.ask(place, Operations.attach_host, cable.host, cable.specs, was_down)
        if cable in self._lans_behind:
            await self._driver.ask(
                place, Operations.add_real_router, cable.host, self._lans_behind[cable]
            )
