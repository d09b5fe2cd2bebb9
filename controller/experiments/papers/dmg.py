"""Chakraborty and others, section 5: the cost over a session of DMG, greedy and naive."""

from collections.abc import Iterator
from itertools import accumulate, pairwise
from random import Random
from statistics import fmean
from typing import NamedTuple

from controller.experiments.measures import WITH_YARDSTICKS, Graph, generate, graph_of
from controller.experiments.model import Row, Tables, Task, stream
from controller.experiments.papers.dmg_design import NAMES, DmgDesign
from controller.experiments.papers.dmg_report import report as report
from controller.experiments.testbed import Testbed, TestbedGroup
from router.trees import steiner
from router.trees.indexed import IndexedGraph, Links

TICKS = 1000  # The length of a session.
# The seconds in a tick. This is far longer than a join takes, so each tree has settled when it is
# read.
TICK = 10.0
TIMELINE_STEP = 25


SCALES = {"quick": (DmgDesign(), 40), "default": (DmgDesign(), 1000), "full": (DmgDesign(), 1000)}


class Visit(NamedTuple):
    arrival: int
    departure: int
    node: str


def tasks(design: DmgDesign, seed: int, network: int) -> Iterator[Task]:
    yield Task(f"network {network}", measure, (design, seed, network))


def draw_visits(nodes: list[str], count: int, random: Random) -> list[Visit]:
    """Draw visits that mostly begin early, and last from 10% of the session, 58% on average.

    The paper gives those properties and no distributions. A router that has left may come again.
    """
    shortest = TICKS // 10
    arrivals = [min(random.randrange(TICKS - shortest) for _ in range(4)) for _ in range(count)]
    visits: list[Visit] = []
    for arrival in sorted(arrivals):
        present = {visit.node for visit in visits if visit.departure >= arrival}
        departure = max(random.randint(arrival + shortest, TICKS) for _ in range(2))
        visits.append(
            Visit(arrival, departure, random.choice([n for n in nodes if n not in present]))
        )
    return visits


def measure(design: DmgDesign, seed: int, number: int) -> Tables:
    random = stream(seed, number)
    spec = f"waxman,nodes={design.routers},degree={design.degree},cost=distance"
    topology = generate(spec, random)
    source, *others = random.sample(topology.nodes, design.routers)
    tables: Tables = {"samples": [], "timeline": []}
    testbed, graph = Testbed(topology), graph_of(topology)
    for arrivals in design.arrivals:
        visits = draw_visits(others, arrivals, random)
        trees = {name: session(testbed, source, name, visits) for name in NAMES}
        is_largest = arrivals == max(design.arrivals)
        if is_largest and number < WITH_YARDSTICKS:
            # No message is lost, so PIM need not repeat its joins within a session.
            trees["pim-sm"] = session(testbed, source, "pim-sm", visits, period=2 * TICKS * TICK)
            trees["steiner"] = _rebuilt(IndexedGraph(graph), source, visits)
        costs = {name: instant_costs(graph, changes) for name, changes in trees.items()}
        place = {"network": number, "arrivals": arrivals}
        stay = fmean(visit.departure - visit.arrival for visit in visits) / TICKS
        row: Row = place | {"mean_stay": round(stay, 6)}
        for name, instants in costs.items():
            row |= {f"{name}_mean": round(fmean(instants), 3), f"{name}_max": max(instants)}
        tables["samples"].append(row)
        if is_largest:
            points = _timeline({name: costs[name] for name in NAMES})
            tables["timeline"] += [place | point for point in points]
    return tables


def session(
    testbed: Testbed, source: str, algorithm: str, visits: list[Visit], **options: float
) -> dict[int, Links]:
    """Run a session, and return the tree after each tick that may change it.

    Members leave by themselves when their departure time comes.
    """
    group = TestbedGroup(testbed, source, algorithm, **options)
    start, trees = testbed.now, {}
    for tick in _changes(visits):
        testbed.run_until(start + (tick + 0.5) * TICK)
        for visit in visits:
            if visit.arrival == tick:
                group.join(visit.node, departure=start + visit.departure * TICK)
        trees[tick] = group.links()
    group.close()
    return trees


def _rebuilt(graph: IndexedGraph, source: str, visits: list[Visit]) -> dict[int, Links]:
    """A Steiner tree, made afresh at every change."""
    return {
        tick: steiner(graph, source, [v.node for v in visits if v.arrival <= tick < v.departure])
        for tick in _changes(visits)
    }


def _changes(visits: list[Visit]) -> list[int]:
    return sorted({0, *(tick for visit in visits for tick in visit[:2])})


def instant_costs(graph: Graph, trees: dict[int, Links]) -> list[float]:
    """The tree's cost during each tick."""
    costs: list[float] = []
    for tick, end in pairwise([*trees, TICKS]):
        costs += [round(sum(graph[a][b]["cost"] for a, b in trees[tick]), 9)] * (end - tick)
    return costs


def _timeline(costs: dict[str, list[float]]) -> Iterator[Row]:
    sums = {name: list(accumulate(instants)) for name, instants in costs.items()}
    for tick in range(TIMELINE_STEP - 1, TICKS, TIMELINE_STEP):
        row = {"time": (tick + 1) / TICKS}
        for name, instants in costs.items():
            row[f"{name}_instant"] = instants[tick]
            row[f"{name}_cumulative"] = round(sums[name][tick] / TICKS, 3)
        yield row
