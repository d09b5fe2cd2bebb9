"""Tan and Harris's main comparison, run for as many packets as in their paper."""

import functools
from dataclasses import dataclass
from random import Random

from controller.experiments.estimates import estimate, where
from controller.experiments.measures import graph_of
from controller.experiments.model import Tables
from controller.experiments.papers.radius_design import RadiusDesign, Setting, Workload
from controller.experiments.papers.radius_report import (
    CLAIMED,
    LESS_DELAY,
    LESS_TRAFFIC,
    cache_claim,
    charge,
    relative_rows,
)
from controller.experiments.papers.radius_traffic import OfferedTraffic
from controller.experiments.report import Claim, Report, Table, fewer
from router.trees import spt
from router.trees.indexed import IndexedGraph
from topologies import Topology

MOST_SENT = 6  # How many multicast packets to draw, for each one that a router should receive.


@dataclass(frozen=True)
class Headline(RadiusDesign):
    """A busy network with a heavy charge for computing, run for as long as in the paper.

    As in the paper, `warm_up` and `packets` count the packets that the average router receives.
    Only multicast packets under mospf are counted, so with radius as printed a router receives
    more.
    """

    loads: tuple[float, ...] = (0.6,)
    packet_bits: tuple[int | None, ...] = (256,)
    warm_up: int = 3000
    packets: int = 10_000
    variants: tuple[str, ...] = ("mospf", "literal", "listed=all")

    def batches(self) -> list[list[str]]:
        return [list(self.variants)]

    def workload(self, setting: Setting, topology: Topology, random: Random) -> Workload:
        plenty = setting.traffic(MOST_SENT * (self.warm_up + self.packets), random)
        warm_up, traffic = _cut(self, topology, plenty)
        sent = sum(a.group is not None and a.time >= warm_up for a in traffic.arrivals)
        return Workload(traffic, warm_up, {"packets": sent})

    def report(self, results: Tables) -> Report:
        return _report(self, results)


def _cut(
    design: Headline, topology: Topology, traffic: OfferedTraffic
) -> tuple[float, OfferedTraffic]:
    """Return the time at which the warm-up ends, and the traffic up to the end of the run."""
    graph, names = IndexedGraph(graph_of(topology)), topology.nodes

    @functools.cache
    def crossings(source: int, group: int) -> int:
        return len(spt(graph, names[source], [names[member] for member in traffic.groups[group]]))

    def time_to_receive(packets: int, start: float) -> float:
        left = packets * len(names)
        for arrival in traffic.arrivals:
            if arrival.time >= start:
                if left <= 0:
                    return arrival.time
                left -= 0 if arrival.group is None else crossings(arrival.source, arrival.group)
        return traffic.duration

    warm_up = time_to_receive(design.warm_up, 0.0)
    end = time_to_receive(design.packets, warm_up)
    arrivals = [arrival for arrival in traffic.arrivals if arrival.time < end]
    groups = {a.group: traffic.groups[a.group] for a in arrivals if a.group is not None}
    earlier = [arrival for arrival in traffic.earlier if arrival.group in groups]
    return warm_up, OfferedTraffic(groups, earlier, arrivals, end)


def _report(design: Headline, results: Tables) -> Report:
    rows = relative_rows(results["samples"])
    for row in rows:
        row["received"] = row["crossings"] * row["packets"] / row["routers"]
    cases = [(bits, load) for bits in design.packet_bits for load in design.loads]
    lightest = where(rows, packet_bits=design.packet_bits[0], load=design.loads[0])
    mospf = where(lightest, variant="mospf")
    traffic = estimate(where(lightest, variant="literal"), "relative_crossings")
    delays = {
        (bits, load): estimate(
            where(rows, variant="literal", packet_bits=bits, load=load), "relative_delay"
        )
        for bits, load in cases
    }
    claims = [
        Claim(
            LESS_TRAFFIC,
            f"As printed, it makes {traffic:.2f} times mospf's link crossings.",
            traffic.below(1),
        ),
        Claim(
            LESS_DELAY,
            "As printed, as a multiple of mospf's: "
            + "; ".join(f"{d:.2f} at load {x} with {charge(b)}" for (b, x), d in delays.items())
            + ".",
            max(delay.below(CLAIMED + 0.05) for delay in delays.values()),
        ),
        cache_claim(mospf),
    ]
    means = [
        [charge(bits), load, variant, *(f"{estimate(some, c):{f}}" for c, f in _FORMS.items())]
        for bits, load in cases
        for variant in design.variants
        if (some := where(rows, packet_bits=bits, load=load, variant=variant))
    ]
    runs = [
        [row["routers"], charge(row["packet_bits"]), row["load"], row["variant"]]
        + [f"{row[column]:{form}}" for column, form in _FORMS.items()]
        for row in rows
    ]
    header = ["", "load", "variant", *_TITLES]
    return Report(
        "Radius forwarding at the paper's length (Tan and Harris)",
        f"Real routers in virtual time, on {len(mospf)} Waxman networks. A run is measured after a"
        f" router has received {design.warm_up:,} multicast packets under mospf, on average, and"
        f" for the next {design.packets:,}. Every variant meets the same packets: `literal` is the"
        " algorithm as printed, and `listed=all` names the members in the header. Load is the"
        " busiest link's utilisation under mospf. Where packets are lost, delay is that of the"
        " others and understates the harm.",
        claims,
        [Table("Over the networks", header, means), Table("Each run", ["routers", *header], runs)],
        cuts=fewer(
            "multicast packets received at a router in the shortest run",
            round(min(row["received"] for row in mospf)),
            10_000,
        ),
    )


_FORMS = {"relative_crossings": ".2f", "relative_delay": ".2f", "lost": ".1%", "received": ",.0f"}
_TITLES = "crossings / mospf's", "delay / mospf's", "deliveries lost", "received at a router"
