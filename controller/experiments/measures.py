"""What the experiments share: quiet virtual networks, random groups, and measuring pure trees."""

import random as shared_random
from collections import Counter
from collections.abc import Iterable, Sequence
from random import Random
from typing import NamedTuple

lazy import numpy

from controller.network.network import Network
from topologies import Topology, load
from topologies.graphs import between_routers

Graph = dict[str, dict[str, dict[str, float]]]
# Modern algorithms that are measured beside a paper's own baselines.
YARDSTICKS = ("pim-sm", "steiner")
# Only this many networks of a run get the yardsticks, because Steiner trees are slow to find.
WITH_YARDSTICKS = 100
# The seconds between hellos. No link fails in these experiments, so hellos can be so rare that idle
# virtual time costs nothing.
SELDOM = 1e6


class TreeMeasures(NamedTuple):
    cost: float
    delays: list[float]  # Of each member, in ms.
    depth: float  # The cost of the dearest path to a member.
    max_fanout: int


def quiet_network(topology: Topology, seed: int = 0) -> Network:
    return Network(topology, virtual=True, hello=SELDOM, seed=seed)


def seed_plugins(seed: int) -> None:
    """Seed the global random generators, which a plugin may use."""
    shared_random.seed(seed)
    numpy.random.seed(seed % 2**32)


def generate(spec: str, random: Random) -> Topology:
    return load(f"{spec},seed={random.getrandbits(48)}")


def draw_group(nodes: Sequence[str], size: int, random: Random) -> tuple[str, list[str]]:
    """A source, and other routers as members, in the order in which they join."""
    source, *members = random.sample(nodes, size + 1)
    return source, members


def graph_of(topology: Topology) -> Graph:
    graph: Graph = {node: {} for node in topology.nodes}
    for link in between_routers(topology).links:
        graph[link.a][link.b] = {"cost": link.forward.cost, "delay": link.forward.delay}
        graph[link.b][link.a] = {"cost": link.backward.cost, "delay": link.backward.delay}
    return graph


def shape_of(
    graph: Graph, links: Sequence[tuple[str, str]], source: str, members: Iterable[str]
) -> TreeMeasures:
    """Measure a tree. In `links`, a router's link from its parent must precede its others."""
    delay, depth, cost = {source: 0.0}, {source: 0.0}, 0.0
    for parent, child in links:
        link = graph[parent][child]
        delay[child] = delay[parent] + link["delay"]
        depth[child] = depth[parent] + link["cost"]
        cost += link["cost"]
    fanout = max(Counter(parent for parent, _ in links).values(), default=0)
    return TreeMeasures(cost, [round(delay[m], 6) for m in members], max(depth.values()), fanout)
