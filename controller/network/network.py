"""A running network, from Python."""

import asyncio
import contextlib
import operator
import os
import types
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

from controller import values
from controller.drivers.base import Driver
from controller.drivers.launcher import Launcher, LocalLauncher
from controller.drivers.live import LiveDriver
from controller.errors import InputError, NetworkError
from controller.events import Events
from controller.fabric import Fabric
from controller.hosts.cables import Cable
from controller.network import building, checks, status
from controller.network.control import Control
from controller.network.directory import Directory
from controller.network.group import Group
from controller.network.group_record import GroupRecord
from controller.network.handles import HostCableHandle, LanHandle, LinkHandle, RouterHandle
from controller.network.inspector import Inspector
from controller.network.telemetry import Telemetry
from controller.network.transcript import Transcript
from controller.reports import (
    Event,
    LanStatus,
    LinkStatus,
    MulticastEntry,
    NodeStatus,
    PingReport,
    Records,
    Route,
    Routes,
    Stats,
)
from controller.shipping import loading
from controller.traffic.captures import Captures, check_format
from controller.traffic.ping import ping_all
from router.links.config import RouterConfig
from router.runtime.operations import Operations
from router.runtime.settings import Settings
from topologies import Channel, Lan, Topology, load
from topologies.names import shown, unknown
lazy from controller.drivers.cluster.launcher import ClusterLauncher
lazy from controller.drivers.virtual import VirtualDriver
lazy from controller.hosts.host import Host
lazy from controller.network.trace_log import TraceLog

SHORTEST_HELLO = 0.5
# The most hellos a second in the whole network. A large network gets a longer hello interval.
HELLOS_A_SECOND = 1000
# Such a network still checks the links that bring a group's packets this often, in seconds.
CHECK_INTERVAL = 1.0
METRICS = ("cost", "delay")
EMPTY = Topology("empty", (), ())


class Network:
    """Routers for a topology, in worker processes or in virtual time.

    `async with` starts them, waits for their routes to converge, and ends them afterwards.
    """

    def __init__(
        self,
        topology: Any = None,
        *,
        virtual: bool = False,
        processes: int | str | None = None,
        seed: int = 0,
        unshaped: bool = False,
        hello: float | str | None = None,
        timeout: float | str | None = None,
        plugins: Iterable[str | os.PathLike[str]] = (),
        pcap: str | os.PathLike[str] | None = None,
        cluster: Any = None,
        progress: Callable[[str], None] | None = None,
        pcap_format: str = "mcastlab",
    ) -> None:
        """`topology` is anything that topologies.load takes, or None to start with no routers.

        See docs/python.md for the rest.
        """
        loaded = EMPTY if topology is None else load(topology)
        self.virtual = virtual
        if processes not in (None, "each"):
            processes = values.count(processes, "processes (or 'each')")
        if not isinstance(seed, int) or abs(seed) >= 1 << 63:
            raise InputError(f"seed must be a whole number of at most 63 bits, not {shown(seed)}")
        if virtual and cluster is not None:
            raise InputError("a network in virtual time runs in one process, not on a cluster")
        check_format(pcap_format)
        plugins = [plugins] if isinstance(plugins, str | os.PathLike) else list(plugins)
        for path in plugins:
            loading.load_plugin(path)

        fabric = Fabric(loaded, shaped=not unshaped)
        interval = max(SHORTEST_HELLO, fabric.hellos_heard() / HELLOS_A_SECOND)
        check_interval = CHECK_INTERVAL if hello is None and interval > SHORTEST_HELLO else None
        if hello is not None and (interval := values.duration(hello, "hello")) < 0.01:
            raise InputError("hello must be at least 10 ms")
        settle_timeout = None if timeout is None else values.positive_duration(timeout, "timeout")
        self._control = Control(fabric, settle_timeout, interval)
        config = RouterConfig(
            len(fabric.names), interval, fabric.cost_scale, check_interval=check_interval
        )
        # A capture shows each packet as a datagram of its own.
        self._control.batch = pcap is None
        self._settings = Settings(config, seed, fabric.shaped)
        self._processes, self._cluster, self._pcap = processes, cluster, pcap
        self._progress, self._pcap_format = progress, pcap_format
        flags = {
            "virtual": virtual,
            "unshaped": unshaped,
            "seed": seed,
            "hello": hello and interval,
        }
        self._transcript = Transcript(self._control, topology, flags, plugins)
        self._directory = Directory(self._control, live=not virtual)
        self._started = False

    @property
    def topology(self) -> Topology:
        """The present routers and links. Links have their first settings; see `links` for now."""
        return self._control.fabric.topology

    # Starting and closing

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def start(self) -> None:
        """Launch the routers and wait until their routes have converged."""
        if self._started:
            raise NetworkError("a network can be started only once")
        control, fabric = self._control, self._control.fabric
        control.start(self._make_driver(), live=not self.virtual)
        self._started = True
        try:
            if self._pcap is not None:
                await control.captures.start(os.fspath(self._pcap), self._pcap_format)
            control.warn_of_rounding(fabric.channels.values())
            await control.boot(list(fabric.far_ends))
            await control.settle(progress=self._progress)
        except BaseException:
            await self.close()
            raise

    async def close(self) -> None:
        """End every router. Closing twice does no harm."""
        control = self._control
        if control.running:
            control.running = False
            try:
                for gateway in list(control.gateways):
                    gateway.close()
                for flow in list(control.traffic.flows.values()):
                    flow.close()
                if control.captures.running:  # Captured datagrams may still be on their way to us.
                    with contextlib.suppress(TimeoutError, NetworkError):
                        await asyncio.wait_for(control.driver.barrier(), 1)
            finally:
                await self._end_processes()

    async def _end_processes(self) -> None:
        async with contextlib.AsyncExitStack() as last:
            last.push_async_callback(self._control.captures.close)
            last.callback(self._control.hosts.close)
            await self._control.driver.close()

    def _make_driver(self) -> Driver:
        control, fabric = self._control, self._control.fabric
        common = self._settings._replace(batch=control.batch), control
        if self._cluster is None:
            fabric.check_memory()
        if self.virtual:
            return VirtualDriver(*common)
        launcher: Launcher
        if self._cluster is None:
            launcher = LocalLauncher(len(fabric.names), self._processes)
        else:
            launcher = ClusterLauncher(self._cluster, fabric, self._processes)
        return LiveDriver(*common, launcher)

    # Time

    @property
    def now(self) -> float:
        """Seconds since the launch, on the network's clock."""
        return self._control.driver.now if self._started else 0.0

    async def settled(self, timeout: float | str | None = None) -> None:
        """Wait until faults have been noticed, and routes and trees have stopped changing."""
        seconds = None if timeout is None else values.positive_duration(timeout, "timeout")
        await self._control.settle(seconds)

    async def wait(self, duration: float | str) -> None:
        """Let that much of the network's time pass."""
        seconds = values.duration(duration, "a duration")
        self._control.require_running()
        await self._control.driver.sleep(seconds)

    # Groups

    async def group(self, name: str, source: str, algorithm: str = "wave", **options: Any) -> Group:
        """Create a group, with no members yet."""
        return await self._directory.create(name, source, algorithm, options)

    @property
    def groups(self) -> Mapping[str, Group]:
        return types.MappingProxyType(self._directory.by_name)

    def get_group(self, name: str) -> Group:
        if name not in self.groups:
            raise InputError(unknown("group", name, self.groups))
        return self.groups[name]

    # Hosts

    async def host(self, name: str, node: str, *more: str, router: bool = False) -> Host:
        """Make an IP host, with an interface on each of those routers or LANs.

        With `router`, it is for a routing daemon. The LANs after its first place are behind it.
        """
        self._control.require_running()
        if self._cluster is not None:
            raise InputError(
                "hosts cannot be put on a cluster's routers; use an ingress and an egress"
            )
        places = [self._control.fabric.node_id(place) for place in (node, *more)]
        return await self._control.hosts.add(name, places, is_router=values.flag(router, "router"))

    @property
    def hosts(self) -> Mapping[str, Host]:
        return types.MappingProxyType(self._control.hosts.by_name if self._started else {})

    # Building, and faults

    async def add_router(self, name: str, position: tuple[float, float] | None = None) -> None:
        """Start a new router, with no links yet. `position` is where pictures draw it."""
        name = values.router_name(name)
        place = None if position is None else values.position(position, self.topology.geographic)
        await self._control.run_exclusively(lambda: building.add_router(self._control, name, place))

    async def add_lan(
        self, name: str, position: tuple[float, float] | None = None, *, snooping: bool = False
    ) -> None:
        """Start a new LAN's switch, with no cables yet. `add_link` plugs a router into it."""
        lan = Lan(values.router_name(name, "LAN"), values.flag(snooping, "snooping"))
        place = None if position is None else values.position(position, self.topology.geographic)
        await self._control.run_exclusively(lambda: building.add_lan(self._control, lan, place))

    def move(self, name: str, position: tuple[float, float]) -> None:
        """Say where pictures are to draw a router or a LAN from now on."""
        node = self._control.fabric.node_id(name)
        self._control.fabric.move(node, values.position(position, self.topology.geographic))
        self._control.announce_of(node, "moved")

    async def add_link(self, a: str, b: str, **properties: object) -> None:
        """Join two routers, or a router and a LAN. The properties are those of `LinkHandle.set`."""
        changes, priority = values.link_settings(properties)
        settings = values.checked(Channel, **changes), 1 if priority is None else priority
        control = self._control
        await control.run_exclusively(lambda: building.add_link(control, a, b, *settings))

    def link(self, a: str, b: str, oneway: bool = False) -> LinkHandle:
        """A link, or a router's or a host's cable; with `oneway`, only from a to b."""
        if self._started and (found := self._control.hosts.cable_between(a, b)):
            return HostCableHandle(self._control, *found, oneway)
        return LinkHandle(self._control, self._control.fabric.arc(a, b), oneway)

    def router(self, name: str) -> RouterHandle:
        return RouterHandle(self._control, self._control.fabric.id(name))

    def lan(self, name: str) -> LanHandle:
        return LanHandle(self._control, self._control.fabric.lan_id(name))

    # Inspection

    async def routes(self, node: str, metric: str = "cost") -> dict[str, Route]:
        """A router's own table, for the destinations that it can reach."""
        control, fabric = self._control, self._control.fabric
        me = fabric.id(node)
        if metric not in METRICS:
            raise InputError(unknown("metric", metric, METRICS))
        control.require_running(me)
        table = {
            fabric.names[to]: Route(
                fabric.in_user_units(distance, metric), None if to == me else fabric.names[hop]
            )
            for to, distance, hop in await control.driver.ask(me, Operations.routes, metric)
        }
        return Routes(table)

    async def mroute(self, node: str, group: str | None = None) -> list[MulticastEntry]:
        """A router's own multicast state, for every group or for one."""
        return Records(await status.multicast_entries(self._control, node, group))

    async def nodes(self) -> list[NodeStatus]:
        return Records(await status.nodes(self._control))

    async def links(self) -> list[LinkStatus]:
        return Records(await status.links(self._control))

    async def lans(self) -> list[LanStatus]:
        """Each LAN, with the designated router and the querier that its routers have elected."""
        return Records(await status.lans(self._control))

    async def stats(self) -> Stats:
        control = self._control
        control.require_running()
        messages, counters, drops = [
            dict(sorted((await control.telemetry.totals(operator.attrgetter(name))).items()))
            for name in ("messages", "counters", "drops")
        ]
        return Stats(round(self.now, 6), messages, counters, drops, list(control.events.warnings))

    async def pingall(self) -> PingReport:
        """Send a packet from every running router to every other, along the routes by cost."""
        self._control.require_running()
        return await ping_all(self._control.traffic)

    async def check(self) -> list[str]:
        """What is wrong with the routes or any group's tree. Empty once the network has settled."""
        control = self._control
        control.require_running()
        problems = await checks.route_problems(control)
        for group_record in list(control.groups.values()):
            found = await checks.tree_problems(control, group_record)
            problems += [f"{group_record.name}: {problem}" for problem in found]
        return problems

    @property
    def events(self) -> list[Event]:
        """The most recent events, oldest first."""
        return list(self._control.events.recent)

    def watch(self, callback: Callable[[Event], None]) -> Callable[[], None]:
        """Call back with each event from now on. Returns a function that stops it."""
        watchers = self._control.events.watchers
        watchers.append(callback)

        def stop() -> None:
            if callback in watchers:
                watchers.remove(callback)

        return stop


# Every public attribute of `Network` is a promise to users. Our own front ends need a little more,
# and get it from the functions below. Each gives one part, so a module's imports show what it uses.
# None gives the driver: outside this package, routers are changed only through the public methods.


def fabric_of(network: Network) -> Fabric:
    """Return the routers' ids and the true state of the links, for reading."""
    return network._control.fabric  # noqa: SLF001


def events_of(network: Network) -> Events:
    return network._control.events  # noqa: SLF001


def group_records_of(network: Network) -> Mapping[int, GroupRecord]:
    """Return the groups by number. The mapping stays up to date as groups come and go."""
    return network._control.groups  # noqa: SLF001


def telemetry_of(network: Network) -> Telemetry:
    """Return the routers' measurements. The network must have been started."""
    return network._control.telemetry  # noqa: SLF001


def inspector_of(network: Network, group_name: str) -> Inspector:
    """Return a read-only view of a group, as a protocol's own checks and explanation get it."""
    control = network._control  # noqa: SLF001
    return Inspector(control, control.group_record(group_name))


def require_running(network: Network, node: int | None = None) -> None:
    """Raise NetworkError unless the network, and that router if one is given, is running."""
    network._control.require_running(node)  # noqa: SLF001


def captures_of(network: Network) -> Captures:
    """Return the running captures. The network must have been started."""
    return network._control.captures  # noqa: SLF001


def trace_log_of(network: Network) -> TraceLog:
    """Return the steps that have been traced. The network must have been started."""
    return network._control.trace_log  # noqa: SLF001


def host_cables_of(network: Network) -> Mapping[tuple[str, str], Cable]:
    """Return the hosts' cables by host and place, for reading. The network must have started."""
    return network._control.hosts.cables  # noqa: SLF001


def transcript_of(network: Network) -> Transcript:
    return network._transcript  # noqa: SLF001


def hello_interval_of(network: Network) -> float:
    return network._control.hello  # noqa: SLF001
