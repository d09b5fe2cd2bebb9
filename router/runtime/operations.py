"""What the controller can ask of a rack. It names a method and gives its arguments."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any, NamedTuple

from router import plugins
from router.algorithms import ALGORITHMS, protocol_of
from router.config import GroupConfig, Joining
from router.links.wire import Packet, unpack
from router.multicast.groups import Position
from router.routing.flooding import LINKS
from router.runtime.meter import FlowMeter, FlowReading, Totals
from router.runtime.ports import Hatch
from router.runtime.settings import Arc
from router.runtime.shaping import WireSpec, WireUse
from router.runtime.source import Origin, Source

if TYPE_CHECKING:  # The controller imports this, and must not wait for numpy.
    from router.multicast.forwarding import Step
    from router.runtime.rack import Rack


class Boot(NamedTuple):
    earlier_starts: int
    links: dict[int, WireSpec]


class Busy(NamedTuple):
    node: int
    reason: str
    neighbors: list[int]


class FloodedState(NamedTuple):
    member_records: int
    links: int


class Operations:
    def __init__(self, rack: Rack) -> None:
        self.rack = rack
        self._sources: dict[int, Source] = {}

    # Routers and links

    def boot(self, routers: dict[int, Boot]) -> None:
        for node, boot in routers.items():
            self.rack.boot(node, *boot)

    def crash(self, node: int) -> None:
        for source in self._sources.values():
            if source.node == node:
                source.stop()
        self.rack.crash(node)

    def rewire(self, node: int, neighbor: int, spec: WireSpec) -> None:
        self.rack.rewire(node, neighbor, spec)

    def routes(self, node: int, metric: str) -> list[tuple[int, int, int]]:
        return self.rack.stations[node].router.routes.routes(metric)

    def tables(self, nodes: list[int]) -> dict[int, tuple[bytes, bytes]]:
        """Distances and next hops."""
        routes = {n: self.rack.stations[n].router.routes for n in nodes if n in self.rack.stations}
        return {n: (r.distances.tobytes(), r.next_hops().tobytes()) for n, r in routes.items()}

    def widen(self, routers: int) -> None:
        rack = self.rack
        rack.settings = rack.settings._replace(
            router=rack.settings.router._replace(routers=routers)
        )
        for station in rack.stations.values():
            station.run(station.router.widen, routers)

    def uses(self) -> list[tuple[Arc, WireUse]]:
        """Of the links that have had data. One comes again for each start of its router."""
        stations = self.rack.stations.values()
        return self.rack.past_uses + [use for station in stations for use in station.uses()]

    def reservations(self) -> dict[Arc, float]:
        return {
            (node, neighbor): sum(link.reserved.values())
            for node, station in self.rack.stations.items()
            for neighbor, link in station.router.links.items()
            if link.reserved
        }

    def busy_count(self) -> int:
        return len(self.rack.busy)

    def share_of_routes(self) -> float:
        """How full the routers' tables are, by a sample of them."""
        sample = list(self.rack.stations.values())[:: 1 + len(self.rack.stations) // 32]
        return sum(station.router.routes.share_known() / len(sample) for station in sample)

    def busy(self) -> list[Busy]:
        reasons = []
        for node in sorted(self.rack.busy):
            station = self.rack.stations[node]
            router = station.router
            if unsure := router.links.adjacent ^ station.should_be_adjacent:
                reasons.append(
                    Busy(node, "has yet to learn the state of its link to", sorted(unsure))
                )
            elif router.links.awaiting_acks:
                reasons.append(Busy(node, "is sending to", sorted(router.links.awaiting_acks)))
            else:
                reasons.append(
                    Busy(node, "is computing" if router.basics.jobs else "has work pending", [])
                )
        return reasons

    def totals(self) -> Totals:
        return self.rack.totals

    def trace(self, on: bool) -> None:
        self.rack.tracing = on
        for station in self.rack.stations.values():
            station.router.basics.tracing = on

    def narrate(self, on: bool) -> None:
        self.rack.narrating = on
        for station in self.rack.stations.values():
            station.router.basics.narrating = on

    def capture(self, arcs: set[Arc] | None) -> None:
        self.rack.capture(arcs)

    # Groups

    def install_plugin(self, *shipment: Any) -> None:
        plugins.install(*shipment)

    def define_group(self, config: GroupConfig) -> None:
        group = self.rack.groups[config.number] = config, protocol_of(ALGORITHMS[config.algorithm])
        for station in self.rack.stations.values():
            station.run(station.router.groups.define, *group)

    def start_group(self, group: int) -> None:
        """Apart from its definition, so that no first message finds a router that lacks that."""
        for station in self.rack.stations.values():
            station.run(station.router.groups.get, group)

    def remove_group(self, group: int) -> None:
        self.rack.groups.pop(group, None)
        for station in self.rack.stations.values():
            station.run(station.router.groups.remove, group)

    def join(self, node: int, group: int, joining: Joining) -> None:
        station = self.rack.stations[node]
        station.run(station.router.groups.join, group, joining)

    def leave(self, node: int, group: int) -> None:
        station = self.rack.stations[node]
        station.run(station.router.groups.leave, group)

    def position(self, node: int, group: int) -> Position | None:
        seat = self.rack.stations[node].router.groups.seats.get(group)
        return None if seat is None else seat.position()

    def next_hop(self, node: int, destination: int) -> int | None:
        return self.rack.stations[node].router.routes.by("cost").next_hop(destination)

    def reaches(self, node: int, destination: int) -> bool:
        return self.rack.stations[node].router.routes.by("cost").distance(destination) is not None

    def watch_join(self, group: int, node: int) -> None:
        self.rack.totals.by_join[group, node] = Counter()

    def join_messages(self, group: int, node: int) -> dict[str, int]:
        return dict(self.rack.totals.by_join.pop((group, node), {}))

    def positions(self, group: int) -> dict[int, Position]:
        """Of each router that has a part in the group."""
        found = ((node, self.position(node, group)) for node in self.rack.stations)
        return {n: p for n, p in found if p and p.has_a_part}

    def flooded_state(self, group: int) -> FloodedState:
        """Membership records of this group, and links in link-state databases, in all."""
        topics = [station.router.flooding.topics for station in self.rack.stations.values()]
        records = (encoded for each in topics for _, encoded in each.get(LINKS, {}).values())
        links = sum(len(unpack(encoded)[3]) for encoded in records)
        return FloodedState(sum(len(each.get(group, ())) for each in topics), links)

    def probe(self, node: int, packet: Packet, sender: int | None, fresh: bool) -> Step:
        station = self.rack.stations[node]
        step = station.router.forwarding.trace(sender, packet, fresh)
        station.finish()
        return step

    # Hosts

    def open_hatch(self, node: int) -> tuple[bytes, bytes]:
        """Its name, and the token that must come with the socket."""
        self._hatch = Hatch()
        return self._hatch.name, self._hatch.token

    def attach_host(self, node: int, host: int) -> None:
        self.rack.stations[node].attach(host, self._hatch.take())

    def regroup_hosts(self) -> None:
        for station in self.rack.stations.values():
            if station.ports:
                station.run(station.router.gateway.regroup)

    def end_host_flow(self, node: int, group: int) -> None:
        self.rack.stations[node].router.gateway.end_flow(group)

    # Traffic

    def open_flow(self, flow: int) -> None:
        self.rack.meters.setdefault(flow, FlowMeter())

    def read_flow(self, flow: int) -> FlowReading | None:
        meter = self.rack.meters.get(flow)
        return None if meter is None else meter.read()

    def end_spell(self, node: int, flow: int) -> None:
        """The time since its last packet is no gap: it had left the group."""
        if (meter := self.rack.meters.get(flow)) is not None:
            meter.end_spell(node)

    def mark_flow(self, flow: int, marks: dict[int, float]) -> None:
        if (meter := self.rack.meters.get(flow)) is not None:
            for mark, when in marks.items():
                meter.mark(mark, when)

    def recall_flow(self, flow: int) -> None:
        """Take its packets off the links. They count as under way, not as dropped."""
        for station in self.rack.stations.values():
            for wire in station.wires.values():
                for ticket, (_, packet, meter) in list(wire.data.items()):
                    if packet.flow == flow:
                        del wire.data[ticket]
                        meter.sight(packet, self.rack.now)
                        meter.release()

    def close_flow(self, flow: int) -> None:
        self.stop_source(flow)
        if (meter := self.rack.meters.pop(flow, None)) is not None:
            meter.wake()
            self.rack.totals.counters["packets_sent"] += meter.sent
            self.rack.totals.counters["packet_crossings"] += meter.transmissions

    def emit(self, node: int, origin: Origin, payloads: list[bytes]) -> None:
        Source(self.rack.stations[node], origin).send(payloads)

    def pace(
        self, node: int, origin: Origin, payload: bytes, count: int | None, rate: float
    ) -> None:
        source = self._sources[origin.flow] = Source(self.rack.stations[node], origin)
        source.pace(payload, count, rate)

    def stop_source(self, flow: int) -> None:
        if (source := self._sources.pop(flow, None)) is not None:
            source.stop()

    def tap(self, group: int, node: int, on: bool) -> None:
        """Report as events what that member is handed."""
        (self.rack.taps.add if on else self.rack.taps.discard)((group, node))
