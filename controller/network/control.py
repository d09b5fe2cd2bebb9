"""The internal state of a running network, shared by `Network`, its groups and its handles.

`Control` receives the routers' events, applies faults, and waits for the network to settle.
`drivers/live.py` explains how settling is detected. Front ends do not get this object: the
functions at the end of `network.py` give them single parts of it.
"""

import asyncio
import itertools
import math
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable

from controller.drivers.base import Driver
from controller.errors import InputError, NetworkError
from controller.events import Events
from controller.fabric import Fabric
from controller.hosts.hosts import Hosts
from controller.network import host_events
from controller.network.group_record import GroupRecord
from controller.network.telemetry import Telemetry
from controller.traffic.captures import Captures
from controller.traffic.flow import Traffic
from controller.traffic.gateways import Gateway
from router.events import Announced, Failed, NeighborDown, NeighborUp, Refused, TimedEvent
from router.links.wire import is_lan
from router.runtime.operations import Boot, Operations
from router.runtime.settings import Arc
from topologies import Channel
from topologies.names import examples, shown, unknown
lazy from controller.network.trace_log import TraceLog

PROGRESS_EVERY = 1.0


class Control:
    driver: Driver
    traffic: Traffic
    hosts: Hosts
    telemetry: Telemetry
    captures: Captures

    def __init__(self, fabric: Fabric, timeout: float | None, hello: float) -> None:
        self.fabric = fabric
        self.hello = hello
        self.batch = True
        self.running = False
        self.disturbed = False  # Whether there has been a fault since the network last settled.
        self.rewirings = 0
        self.groups: dict[int, GroupRecord] = {}
        self.gateways: list[Gateway] = []
        self.serials = itertools.count(1)
        self.events = Events(fabric.names, lambda: self.driver.now)
        self.host_events = host_events.HostEvents(self.groups, self.events, fabric.names)
        self._trace_log: TraceLog | None = None
        self._timeout = timeout
        self._failure: str | None = None
        self._boots: Counter[int] = Counter()
        self._one_change_at_a_time = asyncio.Lock()

    def start(self, driver: Driver, *, live: bool) -> None:
        self.driver, self.running = driver, True
        self.traffic = Traffic(driver, self.fabric, self.events, self.serials, self.batch, {})
        self.hosts = Hosts(driver, self.fabric)
        self.telemetry = Telemetry(driver)
        self.captures = Captures(driver, self.events, self.fabric, self.groups, live=live)

    @property
    def trace_log(self) -> TraceLog:
        """It is made on first use, since most runs trace nothing."""
        if self._trace_log is None:
            self._trace_log = TraceLog(self.driver, self.fabric, self.events, self.groups)
        return self._trace_log

    def forget_trace(self, group: int) -> None:
        if self._trace_log is not None:
            self._trace_log.forget_group(group)

    def group_record(self, name: str) -> GroupRecord:
        for group_record in self.groups.values():
            if group_record.name == name:
                return group_record
        raise InputError(unknown("group", name, [each.name for each in self.groups.values()]))

    def require_running(self, node: int | None = None) -> None:
        if not self.running:
            raise NetworkError("the network is not running; use `async with Network(...)`")
        if node is not None and self.fabric.is_out(node):
            state = "down" if node in self.fabric.crashed else "frozen"
            raise NetworkError(f"router {shown(self.fabric.names[node])} is {state}")

    # Events

    def on_events(self, events: list[TimedEvent]) -> None:
        names, announce = self.fabric.names, self.events.announce
        for time, node, record in events:
            match record:
                case NeighborUp(neighbor):
                    announce("neighbor_up", node, time=time, neighbor=names[neighbor])
                case NeighborDown(neighbor):
                    announce("neighbor_down", node, time=time, neighbor=names[neighbor])
                case Failed(text):
                    self._failure = self._failure or f"{text} (at router {shown(names[node])})"
                    announce("error", node, time=time, text=text)
                case Refused(group, reason, ticket):
                    if group in self.groups:
                        self.groups[group].on_refused(node, ticket)
                    announce("refused", node, time=time, group=self._name(group), reason=reason)
                case Announced(group):
                    self.events.pass_on(self.events.as_event(time, node, record, self._name(group)))
            self.events.dispatch(time, node, record)

    def _name(self, group: int) -> str | int:
        """Return a group's name, or its number if the group has just been removed."""
        return self.groups[group].name if group in self.groups else group

    # Settling

    async def settle(
        self, timeout: float | None = None, progress: Callable[[str], None] | None = None
    ) -> None:
        """Wait until no router is busy. Raises NetworkError on a timeout or a router's error."""
        self.require_running()
        driver = self.driver
        timeout = timeout or self._timeout
        start = driver.now
        if not await self._quiet_within(timeout, progress):
            waited = driver.now - start
            raise NetworkError(f"not settled after {waited:.3g} s: {await self._who_is_busy()}")
        self.disturbed = False
        self.raise_failure()

    async def _quiet_within(
        self, timeout: float | None, progress: Callable[[str], None] | None
    ) -> bool:
        driver, start = self.driver, self.driver.now
        # Working out the default timeout takes a pass over all links. Most waits are short, so try
        # a short one first.
        if timeout is None and progress is None and await driver.quiet(10):
            return True
        deadline = start + (timeout or self._usual_timeout())
        while progress is not None and driver.now + PROGRESS_EVERY < deadline:
            if await driver.quiet(PROGRESS_EVERY):
                return True
            busy = await driver.busy_routers()
            shares = list((await driver.ask_all(Operations.share_of_routes)).values())
            known = math.floor(100 * round(sum(shares) / max(1, len(shares)), 6))
            progress(
                f"converging: {known}% of routes found, {busy:,} of {len(self.fabric.names):,}"
                " routers still improving them"
            )
        return await driver.quiet(max(0.0, deadline - driver.now))

    def _usual_timeout(self) -> float:
        fabric = self.fabric
        slowest = max((fabric.round_trip(*arc) for arc in fabric.channels), default=0.0)
        return 60 + 10 * self.hello + len(fabric.names) * (0.1 + 2 * slowest) + 100 * slowest

    async def _who_is_busy(self) -> str:
        names = self.fabric.names
        answers = await self.driver.ask_all(Operations.busy)
        busy = sorted(entry for answer in answers.values() for entry in answer)
        lines = [
            f"{shown(names[node])} {reason} {examples([names[n] for n in others])}".strip()
            for node, reason, others in busy[:3]
        ]
        more = [f"and {len(busy) - 3:,} more are busy"] if len(busy) > 3 else []
        return "; ".join(lines + more) or "routers keep waking up"

    def raise_failure(self) -> None:
        """Raise the first error that a router has reported since the last call, if any."""
        failure, self._failure = self._failure, None
        if failure is not None:
            raise NetworkError(failure)

    # Routers and faults

    async def run_exclusively[T](self, change: Callable[[], Awaitable[T]]) -> T:
        """Run a change to the routers or links, after any other change has finished.

        The change runs to its end even if the caller is cancelled, so none is left half done.
        """
        self.require_running()

        async def alone() -> T:
            async with self._one_change_at_a_time:
                return await change()

        return await asyncio.shield(alone())

    async def boot(self, nodes: list[int]) -> None:
        await self.driver.prepare(nodes)
        self.fabric.crashed.difference_update(nodes)
        await self.driver.boot({node: self._boot_of(node) for node in nodes})
        self._boots.update(nodes)

    def _boot_of(self, node: int) -> Boot:
        snooping = is_lan(node) and self.fabric.lans[node].snooping
        return Boot(self._boots[node], self.fabric.specs(node), snooping)

    def rewire(self, arcs: list[Arc]) -> None:
        """Send the fabric's present settings for each link direction to its sending end."""
        self.disturbed |= bool(arcs)
        self.rewirings += len(arcs)
        for a, b in self.fabric.affected_by(arcs):
            if a not in self.fabric.crashed:
                self.driver.tell(a, Operations.rewire, b, self.fabric.spec(a, b))

    async def change_link(self, a: int, b: int, event: str) -> None:
        """Apply at both ends of a link a change that has already been made in the fabric."""
        self.rewire([(a, b), (b, a)])
        self.events.announce(event, a, neighbor=self.fabric.names[b])
        await self.driver.barrier()  # Return only when the change is in place.

    def warn_of_rounding(self, channels: Iterable[Channel]) -> None:
        if self.fabric.rounds_costs(channels):
            self.events.warn(f"costs are rounded to multiples of {1 / self.fabric.cost_scale:g}")

    async def kill(self, node: int, event: str | None = "killed") -> None:
        """Crash a router or a switch."""
        if node not in self.fabric.crashed:
            self._mark_crashed([node], event)
            await self.driver.crash(node, self._read_meters)

    async def _read_meters(self) -> None:
        """Collect all measurements, because those in a process are lost when it is killed."""
        for flow in list(self.traffic.flows.values()):
            await flow.read()
        await self.telemetry.totals(lambda totals: totals.drops)
        await self.telemetry.loads.read()

    async def start_node(self, node: int, event: str = "started") -> None:
        """Start a router or switch that is new or has crashed. Restore its joins and streams."""
        if node not in self.fabric.crashed:
            return
        await self.boot([node])
        self._rewire_neighbors(node)
        self.announce_of(node, event)
        for group in self.groups.values():
            if (join := group.members.get(node)) is not None:
                self.driver.tell(node, Operations.join, group.number, join._replace(rejoin=True))
        for flow in list(self.traffic.flows.values()):
            await flow.after_restart(node)
        await self.hosts.after_restart(node)

    def announce_of(self, node: int, event: str) -> None:
        self.events.announce(f"{'lan' if is_lan(node) else 'router'}_{event}", node)

    def on_lost(self, nodes: list[int], how: str) -> None:
        self._mark_crashed(nodes)
        names = examples([self.fabric.names[node] for node in nodes])
        self.events.warn(f"{how}; its routers are down: {names}")

    def on_frozen(self, nodes: list[int], how: str | None) -> None:
        """Note that these routers' process has frozen, or has resumed if `how` is None.

        The other routers find this out for themselves. Recording it in the fabric lets commands and
        checks leave out the frozen routers too.
        """
        fabric = self.fabric
        if how is None:
            fabric.frozen.difference_update(nodes)
        else:
            fabric.frozen.update(nodes)
            self.events.warn(
                f"{how}; its routers are out: {examples([fabric.names[n] for n in nodes])}"
            )
        arcs = [(neighbor, node) for node in nodes for neighbor in fabric.far_ends[node]]
        self.rewire(arcs + [(b, a) for a, b in arcs])

    def _mark_crashed(self, nodes: list[int], event: str | None = "killed") -> None:
        self.fabric.frozen.difference_update(nodes)
        self.fabric.crashed.update(nodes)
        for node in nodes:
            self._rewire_neighbors(node)
            if event is not None:
                self.announce_of(node, event)
            for flow in self.traffic.flows.values():
                flow.on_crash(node)
            for group in self.groups.values():
                group.note_hosts(node, None)

    def _rewire_neighbors(self, node: int) -> None:
        """Only the emulated links change. The routers are not told, and find out by hellos."""
        self.rewire([(neighbor, node) for neighbor in self.fabric.far_ends[node]])
