"""Crawford and Waters, sections 4 to 7: what the delay-bounded heuristics cost."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from controller.experiments.estimates import histogram
from controller.experiments.measures import Graph, draw_group, generate, graph_of
from controller.experiments.model import Row, Tables, Task, stream
from controller.experiments.papers.delay_bound_design import (
    BOUNDS,
    HEURISTICS,
    MODELS,
    DelayBoundDesign,
)
from controller.experiments.papers.delay_bound_report import report as report
from router import trees
from router.trees.indexed import IndexedGraph, Links

HIGHEST_COST = 1414  # The paper's L: the longest distance on the plane.
BINS = 20
_SPECS = {"flat": "waxman", "clustered": "doar,uplinks=0"}


SCALES = {
    "quick": (DelayBoundDesign(group_sizes=(5, 20, 35, 50, 65, 80, 95), groups=2), 12),
    "default": (DelayBoundDesign(), 100),
    "full": (DelayBoundDesign(), 200),
}


class _MeasuredTree(NamedTuple):
    cost: float
    delays: dict[str, float]  # To each of its routers, in ms.
    longest: float


def tasks(design: DelayBoundDesign, seed: int, network: int) -> Iterator[Task]:
    for model in MODELS:
        yield Task(f"network {network}, {model}", measure, (design, seed, network, model))


def measure(design: DelayBoundDesign, seed: int, network: int, model: str) -> Tables:
    random = stream(seed, network, model)
    size_and_costs = f"nodes={design.routers},degree={design.degree},max_cost={HIGHEST_COST}"
    topology = generate(f"{_SPECS[model]},{size_and_costs}", random)
    graph = graph_of(topology)
    shared = IndexedGraph(graph)

    def build(name: str, source: str, members: Iterable[str], **options: float) -> _MeasuredTree:
        links = getattr(trees, name)(shared, source, members, **options)
        return _trace(graph, links, source)

    diameter = max(build("spt", node, graph).longest for node in graph)
    place = {"network": network, "model": model}
    rows = []
    paths: dict[tuple[str, str], list[float]] = defaultdict(list)
    for size in design.group_sizes:
        for _ in range(design.groups):
            source, members = draw_group(topology.nodes, size, random)
            built = {name: build(name, source, members) for name in ("kmb", "spt")}
            for bound, limit in zip(BOUNDS, (diameter, built["spt"].longest), strict=True):
                built |= {n: build(n, source, members, max_delay=limit) for n in HEURISTICS}
                row: Row = place | {"bound": bound, "max_delay": limit, "group_size": size}
                row["over_bound"] = sum(built[name].longest > limit for name in HEURISTICS)
                rows.append(row | {name: tree.cost for name, tree in built.items()})
                if bound == "diameter":
                    for name in ("spt", "hybrid"):
                        shares = [round(built[name].delays[m], 6) / limit for m in members]
                        paths["all", name] += shares
                        if size == design.group_sizes[0]:
                            paths["smallest", name] += shares
    return {"samples": rows, "delays": [place | row for row in _spread(paths)]}


def _trace(graph: Graph, links: Links, source: str) -> _MeasuredTree:
    """Measure only cost and delays. This is quicker than `shape_of`, for a million trees a run."""
    cost, delays = 0.0, {source: 0.0}
    for parent, child in links:
        link = graph[parent][child]
        cost += link["cost"]
        delays[child] = delays[parent] + link["delay"]
    return _MeasuredTree(cost, delays, round(max(delays.values()), 6))


def _spread(paths: dict[tuple[str, str], list[float]]) -> Iterator[Row]:
    for groups in ("smallest", "all"):
        spt, hybrid = (histogram(paths[groups, n], 1 / BINS, BINS) for n in ("spt", "hybrid"))
        for delay in spt:
            yield {"groups": groups, "delay": delay, "spt": spt[delay], "hybrid": hybrid[delay]}
