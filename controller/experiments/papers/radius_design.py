"""The parameters of the radius experiment, and what follows from them."""

from dataclasses import dataclass
from random import Random
from typing import Any, NamedTuple

from controller.experiments.model import Row, Tables
from controller.experiments.papers import radius_report
from controller.experiments.papers.radius_traffic import OfferedTraffic, draw_traffic
from controller.experiments.report import Report
from topologies import Topology

VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "mospf": ("mospf", {}),
    "literal": ("radius", {"literal": True}),
    "radius": ("radius", {}),
    "listed=4": ("radius", {"listed": 4}),
    "listed=all": ("radius", {"listed": "all"}),
}
LONG_RUN = 5000  # A run with more packets than this gets a task for each variant.


class Setting(NamedTuple):
    """A line of the paper's table 2."""

    routers: int
    degree: float
    population: int
    largest_group: int

    def traffic(self, packets: int, random: Random) -> OfferedTraffic:
        return draw_traffic(self.routers, self.population, self.largest_group, packets, random)


TABLE_2 = (
    Setting(40, 2.95, 3, 39),
    Setting(75, 2.59, 5, 37),
    Setting(97, 3.22, 4, 48),
    Setting(123, 3.25, 3, 40),
)


class Workload(NamedTuple):
    traffic: OfferedTraffic
    warm_up: float  # When measuring starts.
    columns: Row  # Extra columns that describe this workload in each row.


@dataclass(frozen=True)
class RadiusDesign:
    settings: tuple[Setting, ...] = TABLE_2
    loads: tuple[float, ...] = (0.1, 0.3, 0.6, 0.9)
    packet_bits: tuple[int | None, ...] = (None, 1024, 256)  # None: computing takes no time.
    warm_up: int = 200  # Multicast packets; as many unicast ones go with them.
    packets: int = 1000

    def batches(self) -> list[list[str]]:
        """Group the variants into tasks.

        Short runs go in one task, to share a pilot run. Long ones get a task each, so that a crash
        loses less work.
        """
        return [[name] for name in VARIANTS] if self.packets > LONG_RUN else [list(VARIANTS)]

    def workload(self, setting: Setting, topology: Topology, random: Random) -> Workload:
        return Workload(setting.traffic(self.warm_up + self.packets, random), self.warm_up, {})

    def report(self, results: Tables) -> Report:
        return radius_report.report(results, self.packets)
