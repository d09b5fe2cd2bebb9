"""Seeded graphs for tests, and the truth about them by networkx."""

import random

import networkx as nx
import pytest

from topologies import Channel, Lan, Link, Topology


def random_graph(seed, nodes=12, extra=8, *, ties=False, directed=False):
    """Connected. Without `ties`, path lengths are all but certain to differ."""
    rng = random.Random(seed)
    graph = nx.DiGraph() if directed else nx.Graph()
    names = [f"r{index}" for index in range(nodes)]
    graph.add_nodes_from(names)
    pairs = [(names[index], rng.choice(names[:index])) for index in range(1, nodes)]
    pairs += [tuple(rng.sample(names, 2)) for _ in range(extra)]
    for pair in pairs:
        for a, b in (pair, pair[::-1]):
            if ties:
                graph.add_edge(a, b, cost=rng.randint(1, 2), delay=rng.randint(1, 2))
            else:
                cost, delay = rng.randint(1000, 99999) / 1000, rng.randint(200, 3000) / 1000
                graph.add_edge(a, b, cost=cost, delay=delay)
    return graph


async def working_graph(net):
    """The links that work both ways between running routers, as they are now."""
    running = {node.name for node in await net.nodes() if node.up}
    graph = nx.DiGraph()
    graph.add_nodes_from(name for name in net.topology.nodes if name in running)
    for link in await net.links():
        passable = link.up and max(link.forward.loss, link.backward.loss) < 1
        if passable and {link.a, link.b} <= running:
            graph.add_edge(link.a, link.b, cost=link.forward.cost, delay=link.forward.delay)
            graph.add_edge(link.b, link.a, cost=link.backward.cost, delay=link.backward.delay)
    return graph


async def assert_routes_are_dijkstras(net, graph):
    for metric in ("cost", "delay"):
        lengths = dict(nx.all_pairs_dijkstra_path_length(graph, weight=metric))
        for node in graph:
            routes = await net.routes(node, metric)
            assert {to: r.distance for to, r in routes.items()} == pytest.approx(lengths[node])
            for to, route in routes.items():
                if to != node:
                    through = graph[node][route.next_hop][metric] + lengths[route.next_hop][to]
                    assert abs(through - route.distance) < 1e-6


def paths_of(tree):
    """Each served member's path, from the member up to the source."""
    parents = {child: parent for parent, child in tree.links}
    paths = {}
    for member in tree.delays:
        path = paths[member] = [member]
        while path[-1] != tree.source:
            path.append(parents[path[-1]])
            assert len(path) <= len(parents) + 1, "the tree has a loop"
    return paths


def one_lan(routers):
    """These routers on the LAN "sw", with addresses in that order."""
    links = [Link(router, "sw", Channel(), Channel()) for router in routers]
    return Topology("lan", sorted(routers), links, lans=[Lan("sw")])
