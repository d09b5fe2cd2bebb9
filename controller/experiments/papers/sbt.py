"""Fujii, Yamagata and Nemoto: SBT against the shortest-path tree.

The paper proves its depth and measures nothing, so the networks here are our choice.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from controller.experiments.estimates import Verdict, curve, estimate, ratio, where
from controller.experiments.measures import draw_group, generate, graph_of, shape_of
from controller.experiments.model import Row, Tables, Task, stream
from controller.experiments.report import Claim, Panel, Plot, Report, Table
from router.trees import sbt, spt
from router.trees.indexed import IndexedGraph


@dataclass(frozen=True)
class SbtDesign:
    routers: int = 100
    degrees: tuple[int, ...] = (3, 4, 8)
    group_sizes: tuple[int, ...] = (5, 10, 20, 35, 50, 65, 80, 95)
    groups: int = 5


SCALES = {"quick": (SbtDesign(), 10), "default": (SbtDesign(), 200), "full": (SbtDesign(), 200)}


def tasks(design: SbtDesign, seed: int, network: int) -> Iterator[Task]:
    yield Task(f"network {network}", measure, (design, seed, network))


def measure(design: SbtDesign, seed: int, network: int) -> Tables:
    rows = []
    for degree in design.degrees:
        random = stream(seed, network, degree)
        topology = generate(f"waxman,nodes={design.routers},degree={degree}", random)
        graph = graph_of(topology)
        for links in graph.values():
            # Make both cost and delay the length in km, so that both trees use one metric.
            for link in links.values():
                link["cost"] = link["delay"] = round(link["delay"] * 200, 1)
        shared = IndexedGraph(graph)
        for size in design.group_sizes:
            for _ in range(design.groups):
                source, members = draw_group(topology.nodes, size, random)
                row: Row = {"network": network, "degree": degree, "group_size": size}
                for name, function in (("sbt", sbt), ("spt", spt)):
                    shape = shape_of(graph, function(shared, source, members), source, members)
                    row[f"{name}_fanout"] = shape.max_fanout
                    row[f"{name}_cost"] = round(shape.cost, 3)
                    row[f"{name}_depth"] = round(shape.depth, 3)
                    row[f"{name}_mean_path"] = round(sum(shape.delays) / size, 3)
                rows.append(row)
    return {"samples": rows}


def report(design: SbtDesign, results: Tables) -> Report:
    rows = results["samples"]
    by_degree = {degree: where(rows, degree=degree) for degree in design.degrees}
    ratios = {k: ratio(f"sbt_{k}", f"spt_{k}") for k in ("fanout", "cost", "depth", "mean_path")}
    other_depth = sum(row["sbt_depth"] != row["spt_depth"] for row in rows)
    fanout = estimate(rows, ratios["fanout"])
    higher = estimate(rows, lambda row: row["sbt_fanout"] > row["spt_fanout"])
    claims = [
        Claim(
            "The depth equals the shortest-path tree's.",
            f"It differs in {other_depth:,} of {len(rows):,} trees.",
            Verdict.of(yes=other_depth == 0),
        ),
        Claim(
            "Copying is less concentrated in one router.",
            f"The largest fan-out is {fanout:.3f} of the shortest-path tree's,"
            f" and higher in {higher:.2%} of the trees.",
            fanout.below(1),
        ),
    ]
    cells = [
        [degree, size, *(f"{estimate(cell, f'{name}_fanout'):.2f}" for name in ("spt", "sbt"))]
        + [f"{estimate(cell, ratios[key]):.3f}" for key in ("cost", "mean_path", "depth")]
        for degree in design.degrees
        for size in design.group_sizes
        if (cell := where(by_degree[degree], group_size=size))
    ]
    header = "degree", "members", "fan-out, spt", "fan-out, sbt", "cost", "mean path", "depth"
    titles = {
        "fanout": "Copies made by the busiest router",
        "cost": "Total length of the links",
        "depth": "Path to the farthest member",
        "mean_path": "Mean path to a member",
    }
    panels = [
        Panel(
            title,
            "members",
            "SBT's, as a multiple of the shortest-path tree's",
            {
                f"{degree} links at a router": curve(some, "group_size", ratios[key])
                for degree, some in by_degree.items()
            },
        )
        for key, title in titles.items()
    ]
    title = "What SBT gains and pays for spreading the copying of packets"
    return Report(
        "SBT (Fujii, Yamagata and Nemoto)",
        f"The tree functions, on {rows[-1]['network'] + 1} Waxman networks of {design.routers}"
        f" routers for each degree, with {design.groups} groups of each size. A link's cost is its"
        " length. The paper reports no measurements.",
        claims,
        [Table("Largest fan-out; cost, mean path and depth as sbt / spt", header, cells)],
        [Plot("sbt", "SBT relative to the shortest-path tree.", panels, title=title)],
    )
