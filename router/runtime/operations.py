"""What the controller can ask of a runtime. It names a method and gives its arguments."""

import math
from collections import Counter, defaultdict
from typing import Any, NamedTuple

from router import plugins
from router.algorithms import ALGORITHMS, protocol_of
from router.config import GroupConfig, Joining
from router.links.packet import Probe
from router.links.wire import FIRST_LAN, unpack
from router.multicast.groups import GroupSnapshot
from router.multicast.view import RouterView
from router.routing.flooding import LINKS
from router.runtime.meter import FlowMeter, FlowReading, Totals
from router.runtime.settings import Arc
from router.runtime.shaping import LinkSpec, LinkUse
from router.runtime.source import FlowPosition, Source
lazy from router.multicast.flows import FlowMemory
lazy from router.multicast.tracing import Step
lazy from router.runtime.base import Runtime
lazy from router.runtime.ports import DescriptorReceiver
lazy from router.runtime.tracer import TraceFilter


class Boot(NamedTuple):
    earlier_starts: int
    links: dict[int, LinkSpec]
    snooping: bool = False  # For a switch.


class LanRoles(NamedTuple):
    dr: int | None
    querier: int | None


class EdgeEntry(NamedTuple):
    """A real router's join, or with `is_inward` our router's join towards it. All by address."""

    host: int
    group: int
    source: int | None
    is_inward: bool
    is_pruned: bool  # Off the shared tree.
    since: float
    until: float


class Busy(NamedTuple):
    node: int
    reason: str
    neighbors: list[int]


class FloodedState(NamedTuple):
    member_records: int
    links: int


class Operations:
    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime
        self._sources: dict[int, Source] = {}

    # Routers and links

    def boot(self, devices: dict[int, Boot]) -> None:
        for node, boot in devices.items():
            if node >= FIRST_LAN:
                self.runtime.boot_switch(node, *boot)
            else:
                self.runtime.boot(node, boot.earlier_starts, boot.links)

    def crash(self, node: int) -> None:
        for source in self._sources.values():
            if source.node == node:
                source.stop()
        self.runtime.crash(node)

    def rewire(self, node: int, far_end: int, spec: LinkSpec) -> None:
        self.runtime.rewire(node, far_end, spec)

    def lan_roles(self, node: int, lan: int) -> LanRoles:
        interface = self.runtime.nodes[node].router.links.lans[lan]
        return LanRoles(interface.dr, interface.querier)

    def interface_to(self, node: int, neighbor: int) -> int | None:
        found = self.runtime.nodes[node].router.links.neighbors.get(neighbor)
        return None if found is None else found.interface.id

    def routes(self, node: int, metric: str) -> list[tuple[int, int, int]]:
        return self.runtime.nodes[node].router.routes.routes(metric)

    def tables(self, nodes: list[int]) -> dict[int, tuple[bytes, bytes]]:
        """The bytes of each router's distances and next hops."""
        routes = {n: self.runtime.nodes[n].router.routes for n in nodes if n in self.runtime.nodes}
        return {n: (r.distances.tobytes(), r.next_hops().tobytes()) for n, r in routes.items()}

    def widen(self, routers: int) -> None:
        runtime = self.runtime
        runtime.settings = runtime.settings._replace(
            router=runtime.settings.router._replace(routers=routers)
        )
        for emulated in runtime.nodes.values():
            emulated.run(emulated.router.widen, routers)

    def uses(self) -> list[tuple[Arc, LinkUse]]:
        """The counts of each link that has had data, once for each start of its router."""
        devices = self.runtime.devices.values()
        return self.runtime.past_uses + [use for device in devices for use in device.uses()]

    def reservations(self) -> dict[Arc, float]:
        """On a LAN, what is reserved towards a neighbour is taken from both routers' cables."""
        taken: defaultdict[Arc, float] = defaultdict(float)
        for node, emulated in self.runtime.nodes.items():
            for neighbor in emulated.router.links.neighbors.values():
                if bandwidth := sum(neighbor.reserved.values()):
                    taken[node, neighbor.interface.id] += bandwidth
                    if neighbor.interface.is_lan:
                        taken[neighbor.interface.id, neighbor.id] += bandwidth
        return dict(taken)

    def acknowledge(self) -> None:
        """Do nothing. The reply shows that every earlier request has been handled."""

    def busy_count(self) -> int:
        return len(self.runtime.busy)

    def share_of_routes(self) -> float:
        """How full the routers' tables are, by a sample of them."""
        sample = list(self.runtime.nodes.values())[:: 1 + len(self.runtime.nodes) // 32]
        return sum(emulated.router.routes.share_known() / len(sample) for emulated in sample)

    def busy(self) -> list[Busy]:
        reasons = []
        for node in sorted(self.runtime.busy):
            if (emulated := self.runtime.nodes.get(node)) is None:
                reasons.append(Busy(node, "has yet to learn its hosts' gateway", []))
                continue
            router = emulated.router
            if unsure := emulated.misjudged():
                reasons.append(Busy(node, "has yet to learn the state of its link to", unsure))
            elif sessions := router.links.outbox.awaiting_acks:
                reasons.append(Busy(node, "is sending to", sorted(s.neighbor for s in sessions)))
            else:
                reasons.append(
                    Busy(node, "is computing" if router.context.jobs else "has work pending", [])
                )
        return reasons

    def totals(self) -> Totals:
        if overflows := self.runtime.socket_overflows():
            self.runtime.totals.counters["socket_overflows"] = overflows
        return self.runtime.totals

    def trace(self, on: bool) -> None:
        self.runtime.tracing = on
        for emulated in self.runtime.nodes.values():
            emulated.router.context.tracing = on

    def trace_steps(self, wanted: TraceFilter | None) -> None:
        self.runtime.trace_filter = wanted
        for emulated in self.runtime.nodes.values():
            emulated.trace(wanted)

    def capture(self, arcs: set[Arc] | None) -> None:
        self.runtime.capture(arcs)

    # Groups

    def install_plugin(self, *shipment: Any) -> None:
        plugins.install(*shipment)

    def define_group(self, config: GroupConfig) -> None:
        group = self.runtime.groups[config.number] = (
            config,
            protocol_of(ALGORITHMS[config.algorithm]),
        )
        for emulated in self.runtime.nodes.values():
            emulated.run(emulated.router.groups.define, *group)

    def start_group(self, group: int) -> None:
        """A step of its own, so that every router knows the group before any sends a message."""
        for emulated in self.runtime.nodes.values():
            emulated.run(emulated.router.groups.get, group)

    def remove_group(self, group: int) -> None:
        self.runtime.groups.pop(group, None)
        for emulated in self.runtime.nodes.values():
            emulated.run(emulated.router.groups.remove, group)

    def join(self, node: int, group: int, joining: Joining) -> None:
        emulated = self.runtime.nodes[node]
        emulated.run(emulated.router.groups.join, group, joining)

    def leave(self, node: int, group: int) -> None:
        emulated = self.runtime.nodes[node]
        emulated.run(emulated.router.groups.leave, group)

    def snapshot(self, node: int, group: int) -> GroupSnapshot | None:
        state = self.runtime.nodes[node].router.groups.states.get(group)
        return None if state is None else state.snapshot()

    def next_hop(self, node: int, destination: int) -> int | None:
        return self.runtime.nodes[node].router.routes.by("cost").next_hop(destination)

    def reaches(self, node: int, destination: int) -> bool:
        return self.runtime.nodes[node].router.routes.by("cost").distance(destination) is not None

    def watch_join(self, group: int, node: int) -> None:
        self.runtime.totals.by_join[group, node] = Counter()

    def join_messages(self, group: int, node: int) -> dict[str, int]:
        return dict(self.runtime.totals.by_join.pop((group, node), {}))

    def snapshots(self, group: int) -> dict[int, GroupSnapshot]:
        """The state of each router that has a part in the group."""
        found = ((node, self.snapshot(node, group)) for node in self.runtime.nodes)
        return {n: p for n, p in found if p and p.has_a_part}

    def tree_use(self, group: int) -> set[str]:
        """Which of "parent" and "children" these routers have ever set for the group."""
        states = (each.router.groups.states.get(group) for each in self.runtime.nodes.values())
        return {name for state in states if state for name in state.note_tree_use()}

    def longest_protocol_timer(self) -> float:
        """Return the seconds until the last of the protocols' timers is due, or 0 with none."""
        waits = (
            when - self.runtime.now
            for emulated in self.runtime.nodes.values()
            for timer, when in emulated.router.context.timers.armed.items()
            if isinstance(timer.owner, RouterView)
        )
        return max(waits, default=0.0)

    def flooded_state(self, group: int) -> FloodedState:
        """Membership records of this group, and links in link-state databases, in all."""
        topics = [emulated.router.flooding.topics for emulated in self.runtime.nodes.values()]
        records = (encoded for each in topics for _, encoded in each.get(LINKS, {}).values())
        links = sum(len(unpack(encoded)[3]) for encoded in records)
        return FloodedState(sum(len(each.get(group, ())) for each in topics), links)

    def probe(
        self,
        node: int,
        probe: Probe,
        sender: int | None,
        memory: FlowMemory | None,
        heard_on: int | None = None,
    ) -> Step:
        emulated = self.runtime.nodes[node]
        step = emulated.router.trace(sender, probe, memory, heard_on)
        emulated.finish()
        return step

    # Hosts

    def open_descriptor_receiver(self, node: int) -> tuple[bytes, bytes]:
        """Returns its address, and the token that must come with the host's socket."""
        self._descriptor_receiver = DescriptorReceiver()
        return self._descriptor_receiver.name, self._descriptor_receiver.token

    def attach_host(
        self, node: int, host: int, specs: tuple[LinkSpec, LinkSpec], was_down: bool
    ) -> None:
        device = self.runtime.devices[node]
        device.attach(host, self._descriptor_receiver.take(), specs)
        if was_down:
            device.cables[host].lose_waiting()

    def add_real_router(self, node: int, host: int, lans: list[int]) -> None:
        emulated = self.runtime.nodes[node]
        emulated.run(emulated.router.gateway().own_hosts.add_real_router, host, lans)

    def edge_entries(self, node: int) -> list[EdgeEntry]:
        """The state that the router has for the real routers that are plugged into it."""
        entries = []
        for host, real in self.runtime.nodes[node].router.gateway().own_hosts.real_routers.items():
            for group, (source, rpt), (since, until) in real.joins.wishes():
                entries.append(EdgeEntry(host, group, source, False, rpt, since, until))
            for (source, group), since in real.senders.joined.items():
                entries.append(EdgeEntry(host, group, source, True, False, since, math.inf))
        return entries

    def rewire_host(self, node: int, host: int, specs: tuple[LinkSpec, LinkSpec]) -> None:
        if node in self.runtime.devices:
            self.runtime.devices[node].rewire_host(host, specs)

    def regroup_hosts(self) -> None:
        for emulated in self.runtime.nodes.values():
            emulated.run(emulated.router.regroup_hosts)

    def end_host_flow(self, node: int, group: int) -> None:
        self.runtime.nodes[node].router.gateway().end_flow(group)

    # Traffic

    def open_flow(self, flow: int) -> None:
        self.runtime.meters.setdefault(flow, FlowMeter())

    def read_flow(self, flow: int) -> FlowReading | None:
        meter = self.runtime.meters.get(flow)
        return None if meter is None else meter.read()

    def end_delivery_run(self, node: int, flow: int) -> None:
        """The router is joining again, so the time since its last packet is not a gap."""
        if (meter := self.runtime.meters.get(flow)) is not None:
            meter.end_delivery_run(node)

    def mark_flow(self, flow: int, marks: dict[int, float]) -> None:
        if (meter := self.runtime.meters.get(flow)) is not None:
            for mark, when in marks.items():
                meter.mark(mark, when)

    def recall_flow(self, flow: int) -> None:
        """Take its packets off the links. They count as under way, not as dropped."""
        for device in self.runtime.devices.values():
            for link in device.links:
                for ticket, (_, packet, meter) in list(link.data.items()):
                    if packet.flow == flow:
                        del link.data[ticket]
                        meter.sight(packet, self.runtime.now)
                        meter.lose_on((link.tail, link.head), packet)
                        meter.release()

    def close_flow(self, flow: int) -> None:
        self.stop_source(flow)
        self.runtime.frame_logs.pop(flow, None)
        if (meter := self.runtime.meters.pop(flow, None)) is not None:
            meter.end_link_runs()
            meter.wake()
            self.runtime.totals.counters["packets_sent"] += meter.sent
            self.runtime.totals.counters["packet_crossings"] += meter.transmissions - meter.relayed

    def emit(self, node: int, position: FlowPosition, payloads: list[bytes]) -> None:
        Source(self.runtime.nodes[node], position).send(payloads)

    def pace(
        self, node: int, position: FlowPosition, payload: bytes, count: int | None, rate: float
    ) -> None:
        source = self._sources[position.flow] = Source(self.runtime.nodes[node], position)
        source.pace(payload, count, rate)

    def stop_source(self, flow: int) -> None:
        if (source := self._sources.pop(flow, None)) is not None:
            source.stop()

    def tap(self, group: int, node: int, on: bool) -> None:
        """Report as events what that member is handed."""
        (self.runtime.taps.add if on else self.runtime.taps.discard)((group, node))
