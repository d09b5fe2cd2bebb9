"""Plays a workload through one algorithm's routers, at any rate and charge, and reads the meters.

Membership floods take no link time here, so every group is joined before the traffic starts. A
group's life is the span in which packets are sent to it; at its birth no router has it cached.
"""

import math
from collections import Counter
from typing import Any, NamedTuple

from controller.experiments.papers.radius_queues import PACKET_TIME, BenchFlow, ChargedNode, Transit
from controller.experiments.papers.radius_traffic import Arrival, OfferedTraffic
from controller.experiments.testbed import Testbed, TestbedGroup
from router.links.packet import Packet
from router.links.wire import UNICAST
from router.protocols.mospf import Mospf
from topologies import Topology

LINK = "delay=0.001"
UNHURRIED = 1000 * PACKET_TIME  # A gap at which packets do not meet.


class Reading(NamedTuple):
    """Delays are in ms. A multicast packet counts once, at the mean of its group's deliveries."""

    delay: float
    multicast_delay: float
    unicast_delay: float
    utilisation: float
    busiest_link: float
    busiest_processor: float
    crossings: float  # Of a multicast packet.
    lost: float  # The share of the deliveries that were due.
    hit_ratio: float | None
    over_budget: int  # Copies past `literal`'s budget, which were handled with memory.


class RadiusBench:
    def __init__(self, topology: Topology, traffic: OfferedTraffic) -> None:
        self._testbed, self._traffic = Testbed(topology, ChargedNode), traffic
        self._nodes = [s for s in self._testbed.nodes if isinstance(s, ChargedNode)]
        self._groups: dict[int, TestbedGroup] = {}
        self._caches: list[Mospf] = []

    def join(self, algorithm: str, options: dict[str, Any]) -> None:
        """Replaces the groups of the algorithm before."""
        for group in self._groups.values():
            group.close()
        self._caches.clear()
        names = self._testbed.fabric.names
        # The routers' databases are equal, so a search is run once. Each is still charged for it.
        searches: dict[int, Any] = {}
        for place, members in self._traffic.groups.items():
            group = self._groups[place] = TestbedGroup(
                self._testbed, names[0], algorithm, **options
            )
            group.join(*(names[member] for member in members))
            for emulated in self._nodes:
                state = emulated.router.groups.states[group.number]
                if isinstance(state.protocol, Mospf):
                    state.protocol.searches = searches
                    self._caches.append(state.protocol)

    def play(self, gap: float, packet_bits: int | None, warm_up: float) -> Reading:
        """`gap` is the seconds between multicast packets. With no `packet_bits`, work is free."""
        traffic, totals = self._traffic, self._testbed.runtime.totals
        self._fill_caches()
        transit = self._start_run(PACKET_TIME / packet_bits if packet_bits else 0.0)
        first = sum(arrival.time < warm_up for arrival in traffic.arrivals)
        self._offer(traffic.arrivals[:first], gap, warm_up)
        before, counters = self._busy_seconds(), totals.counters.copy()
        flows = self._offer(traffic.arrivals[first:], gap, traffic.duration)
        span = (traffic.duration - warm_up) * gap
        links, processors = (
            [(end - begin) / span for begin, end in zip(*pair, strict=True)]
            for pair in zip(before, self._busy_seconds(), strict=True)
        )
        counters = totals.counters - counters
        transit.run()
        self._testbed.settle()
        return self._read(flows, links, processors, counters)

    def _fill_caches(self) -> None:
        if self._caches:
            for protocol in self._caches:
                protocol.on_members_changed()
            self._start_run(0.0)
            earlier = [a._replace(time=time) for time, a in enumerate(self._traffic.earlier)]
            self._offer(earlier, UNHURRIED, math.inf)

    def _start_run(self, seconds_a_step: float) -> Transit:
        self._transit = Transit(seconds_a_step)
        for emulated in self._nodes:
            emulated.start_run(self._transit, self._nodes)
        return self._transit

    def _offer(
        self, arrivals: list[Arrival], gap: float, end: float
    ) -> dict[int | None, BenchFlow]:
        """Returns the flows that they make, by group."""
        flows: dict[int | None, BenchFlow] = {}
        for arrival in arrivals:
            if arrival.group not in flows:
                flow = flows[arrival.group] = BenchFlow(next(self._testbed.serials))
                self._transit.flows[flow.number] = flow
            self._transit.run(arrival.time * gap)
            self._send(arrival, flows[arrival.group])
        self._transit.run(end * gap)
        return flows

    def _send(self, arrival: Arrival, flow: BenchFlow) -> None:
        if arrival.group is None:
            group, header = UNICAST, (len(self._nodes), (arrival.destination,))
            flow.due += 1
        else:
            group, header = self._groups[arrival.group].number, None
            members = self._traffic.groups[arrival.group]
            flow.due += len(members) - (arrival.source in members)
        packet = Packet(
            group=group,
            source=arrival.source,
            flow=flow.number,
            first=flow.sent,
            sent_at=self._transit.now,
            payloads=(b"",),
            header=header,
        )
        self._nodes[arrival.source].receive(None, packet)
        flow.sent += 1

    def _busy_seconds(self) -> tuple[list[float], list[float]]:
        """Of each link and of each processor."""
        return (
            [queue.packets * PACKET_TIME for s in self._nodes for queue in s.queues],
            [s.router.context.work * self._transit.seconds_a_step for s in self._nodes],
        )

    @staticmethod
    def _read(
        flows: dict[int | None, BenchFlow],
        links: list[float],
        processors: list[float],
        counters: Counter[str],
    ) -> Reading:
        def mean_delay(some: list[BenchFlow]) -> float:
            seconds = sum(f.sent * f.delay_sum / max(1, f.delivered) for f in some)
            return 1000 * seconds / sum(f.sent for f in some)

        everything = list(flows.values())
        multicast = [flow for group, flow in flows.items() if group is not None]
        lookups = counters["cache_hits"] + counters["cache_misses"]
        return Reading(
            delay=mean_delay(everything),
            multicast_delay=mean_delay(multicast),
            unicast_delay=mean_delay([flows[None]]),
            utilisation=sum(links) / len(links),
            busiest_link=max(links),
            busiest_processor=max(processors),
            crossings=sum(f.crossings for f in multicast) / sum(f.sent for f in multicast),
            lost=1 - sum(f.delivered for f in everything) / sum(f.due for f in everything),
            hit_ratio=counters["cache_hits"] / lookups if lookups else None,
            over_budget=sum(f.counters["over_budget"] for f in multicast),
        )
