"""Seeded graphs for the tree tests, and measurements of a tree made with networkx."""

import math
import random
from collections import Counter

import networkx as nx


def from_links(text):
    """'S A 1 2, A B 3 4' gives links with cost 1 and delay 2, and cost 3 and delay 4."""
    graph = nx.Graph()
    for link in text.split(","):
        a, b, cost, delay = link.split()
        graph.add_edge(a, b, cost=float(cost), delay=float(delay))
    return graph


def pairs(text):
    """'SA AB' gives the links (S, A) and (A, B)."""
    return {tuple(link) for link in text.split()}


def small_case(seed, *, largest=14, top=None, directed=None):
    """A connected graph with whole weights up to `top` (low means many ties), and a group."""
    rng = random.Random(seed)
    size = rng.randint(2, largest)
    top = top or rng.choice([1, 2, 3, 20])
    directed = rng.random() < 0.4 if directed is None else directed
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_nodes_from(rng.sample(range(size), size))
    links = [(node, rng.randrange(node)) for node in range(1, size)]
    links += [rng.sample(range(size), 2) for _ in range(rng.randint(0, 2 * size))]
    for a, b in links:
        for u, v in (a, b), (b, a):
            graph.add_edge(u, v, cost=rng.randint(1, top), delay=rng.randint(1, top))
    return graph, rng.randrange(size), rng.sample(range(size), rng.randint(1, size))


def flat(size, seed, degree=4):
    """Waxman's model as Crawford and Waters use it: Euclidean delays and random costs."""
    rng = random.Random(seed)
    place = [(rng.uniform(0, 100), rng.uniform(0, 100)) for _ in range(size)]
    graph = nx.empty_graph(size)

    def maybe_link(a, b):
        length = math.dist(place[a], place[b])
        if a != b and rng.random() < math.exp(-length / 25):
            graph.add_edge(a, b, cost=rng.randint(1, 141), delay=max(1, round(length)))

    for node in range(1, size):
        while not graph[node]:
            maybe_link(node, rng.randrange(node))
    for _ in range(size * degree // 2 - (size - 1)):
        a = rng.randrange(size)
        before = len(graph[a])
        while len(graph[a]) == before < size - 1:
            maybe_link(a, rng.randrange(size))
    return graph


def clustered(clusters, size, seed):
    """Flat clusters, joined at random routers by the long links of a flat backbone."""
    rng = random.Random(seed)
    graph = nx.disjoint_union_all(flat(size, rng.random()) for _ in range(clusters))
    for a, b, link in flat(clusters, seed, degree=2).edges(data=True):
        ends = a * size + rng.randrange(size), b * size + rng.randrange(size)
        graph.add_edge(*ends, cost=link["cost"], delay=10 * link["delay"])
    return graph


def cost(graph, links):
    return sum(graph[u][v].get("cost", 1) for u, v in links)


def depths(graph, source, links, metric="delay"):
    """Each tree node's distance from the source. Fails unless parents come before children."""
    depth = {source: 0}
    for parent, child in links:
        depth[child] = depth[parent] + graph[parent][child].get(metric, 1)
    return depth


def least(graph, source, metric="delay"):
    return nx.single_source_dijkstra_path_length(graph, source, weight=metric)


def delay_diameter(graph):
    return max(max(least(graph, node).values()) for node in graph)


def largest_fanout(links):
    return max(Counter(parent for parent, _ in links).values(), default=0)


def assert_pruned_tree(graph, source, members, links):
    tree = nx.DiGraph(links)
    tree.add_node(source)
    assert len(links) == tree.number_of_edges()
    assert nx.is_arborescence(tree)
    assert set(members) <= set(depths(graph, source, links)) == set(tree)
    assert {node for node in tree if not tree[node]} <= {source, *members}
