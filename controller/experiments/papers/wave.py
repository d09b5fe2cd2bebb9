"""Biersack and Nonnenmacher, section 2: WAVE's cost against KMB and its delay against SPT."""

from collections import Counter
from collections.abc import Iterator
from random import Random
from statistics import fmean

from controller.experiments.estimates import histogram
from controller.experiments.measures import (
    WITH_YARDSTICKS,
    TreeMeasures,
    draw_group,
    generate,
    graph_of,
    shape_of,
)
from controller.experiments.model import Row, Tables, Task, stream
from controller.experiments.papers.wave_design import USUAL_WEIGHTS, WaveDesign
from controller.experiments.papers.wave_report import report as report
from controller.experiments.testbed import Testbed, TestbedGroup
from router.protocols.wave import Wave
from router.trees import kmb, spt, steiner
from router.trees.indexed import IndexedGraph, Links
from topologies import Topology

Weights = tuple[float, float]  # wc and wd.

BIN_WIDTH, BINS = 2.0, 25  # ms
_RESPONSES = ("requested", "answered", "neighbor_overlap", "other_overlap")
_MESSAGES = Wave.__traits__.counted


SCALES = {
    "quick": (WaveDesign(degrees=(3, 4, 8), weights=(0.0, 0.7, 1.0), changes=100), 3),
    "default": (WaveDesign(), 80),
    "full": (WaveDesign(weights=tuple(tenths / 10 for tenths in range(11))), 500),
}


def tasks(design: WaveDesign, seed: int, network: int) -> Iterator[Task]:
    for degree in design.degrees:
        key = f"network {network}, degree {degree}"
        busy = degree in (design.degrees[0], design.dynamic_degree)
        yield Task(key, measure, (design, seed, network, degree), weight=4 if busy else 1)


def measure(design: WaveDesign, seed: int, number: int, degree: int) -> Tables:
    random = stream(seed, number, degree)
    topology = generate(f"waxman,nodes={design.routers},degree={degree}", random)
    source, members = draw_group(topology.nodes, max(design.group_sizes), random)
    bench = _WaveBench(topology, source, {"network": number, "degree": degree})
    weights = [USUAL_WEIGHTS]
    if degree == design.degrees[0]:
        weights += [pair for w in design.weights for pair in ((1.0, w), (w, 1.0))]
    for pair in dict.fromkeys(weights):
        _grow(design, bench, pair, members)
    if degree == design.degrees[0] and number < WITH_YARDSTICKS:
        for row in bench.tables["samples"][: len(design.group_sizes)]:  # At the usual weights.
            row |= bench.yardsticks(members[: row["group_size"]])
    if degree == design.dynamic_degree:
        for size in design.group_sizes:
            _come_and_go(design, bench, members[:size], random)
    return bench.tables


def _grow(design: WaveDesign, bench: _WaveBench, weights: Weights, members: list[str]) -> None:
    group = bench.start(weights)
    responses: Counter[str] = Counter()
    for size, member in enumerate(members, 1):
        group.join(member)
        responses.update(group.snapshot(member).join_counts)
        if size in design.group_sizes:
            counts = {key: responses[key] for key in _RESPONSES}
            counts |= {key: bench.testbed.messages[kind] for kind, key in _MESSAGES.items()}
            case = {"group_size": size, "changes": 0}
            bench.look(group, members[:size], case, counts, with_delays=True)
    group.close()


def _come_and_go(design: WaveDesign, bench: _WaveBench, members: list[str], random: Random) -> None:
    """Make random joins and leaves, by Waxman's rule, which keeps the group near its first size."""
    group = bench.start(USUAL_WEIGHTS)
    for member in members:
        group.join(member)
    size = len(members)
    outsiders = [node for node in bench.graph if node != bench.source and node not in members]
    share = size / (size + len(outsiders))
    for change in range(1, design.changes + 1):
        if random.random() < join_probability(share, len(members), len(outsiders)):
            members.append(outsiders.pop(random.randrange(len(outsiders))))
            group.join(members[-1])
        else:
            outsiders.append(members.pop(random.randrange(len(members))))
            group.leave(outsiders[-1])
        if change % design.look_every == 0 and members:
            case = {"group_size": size, "changes": change}
            bench.look(group, members, case, {}, with_delays=change == design.changes)
    group.close()


def join_probability(share: float, members: int, outsiders: int) -> float:
    return share * outsiders / (share * outsiders + (1 - share) * members)


class _WaveBench:
    """Compares the routers' WAVE tree with centrally computed trees for the same members."""

    def __init__(self, topology: Topology, source: str, place: Row) -> None:
        self.testbed, self.graph, self.source = Testbed(topology), graph_of(topology), source
        self._shared, self._place = IndexedGraph(self.graph), place
        self.tables: Tables = {"samples": [], "delays": []}

    def start(self, weights: Weights) -> TestbedGroup:
        wc, wd = weights
        self.testbed.messages.clear()
        return TestbedGroup(self.testbed, self.source, "wave", wc=wc, wd=wd)

    def look(
        self, group: TestbedGroup, members: list[str], case: Row, counts: Row, *, with_delays: bool
    ) -> None:
        place = self._place | {key: group.options[key] for key in ("wc", "wd")} | case
        problem = self._shared, self.source, members
        trees = {"wave": group.links(), "spt": spt(*problem), "kmb": kmb(*problem)}
        shapes = self._shapes(trees, members)
        self.tables["samples"].append(place | {"members": len(members)} | _columns(shapes) | counts)
        if with_delays:
            shares = {n: histogram(shape.delays, BIN_WIDTH, BINS) for n, shape in shapes.items()}
            self.tables["delays"] += [
                place | {"delay": delay} | {name: shares[name][delay] for name in trees}
                for delay in shares["wave"]
            ]

    def yardsticks(self, members: list[str]) -> Row:
        group = TestbedGroup(self.testbed, self.source, "pim-sm")
        group.join(*members)
        trees = {"pim-sm": group.links(), "steiner": steiner(self._shared, self.source, members)}
        group.close()
        return _columns(self._shapes(trees, members))

    def _shapes(self, trees: dict[str, Links], members: list[str]) -> dict[str, TreeMeasures]:
        return {n: shape_of(self.graph, links, self.source, members) for n, links in trees.items()}


def _columns(shapes: dict[str, TreeMeasures]) -> Row:
    row: Row = {}
    for name, shape in shapes.items():
        row[f"{name}_cost"] = shape.cost
        row[f"{name}_mean_delay"] = round(fmean(shape.delays), 6)
        row[f"{name}_max_delay"] = max(shape.delays)
    return row
