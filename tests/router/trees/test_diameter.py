"""The default bound against a search from every node."""

import random

import networkx as nx
import pytest

from router.trees import diameter
from router.trees.paths import dijkstra
from router.trees.problem import Problem
from tests.router.trees.graphs import delay_diameter, flat, least, small_case


def default_bound(graph, source):
    return Problem(graph, source, []).bound(None) / 1000


def test_random_graphs():
    for seed in range(200):
        graph, source, _ = small_case(seed, largest=40)
        assert default_bound(graph, source) == delay_diameter(graph)


def test_only_what_the_source_reaches_counts():
    for seed in range(200):
        graph, source, _ = small_case(seed, largest=40)
        graph.remove_edges_from(random.Random(seed).sample(list(graph.edges), graph.size() // 2))
        assert default_bound(graph, source) == delay_diameter(graph.subgraph(least(graph, source)))


def test_a_changed_delay_is_noticed():
    graph = nx.path_graph(3)
    assert default_bound(graph, 0) == 2
    graph[1][2]["delay"] = 5
    assert default_bound(graph, 0) == 6


@pytest.mark.parametrize(
    "graph", [flat(200, 77), nx.cycle_graph(201), nx.grid_2d_graph(14, 15, periodic=True)]
)
def test_few_nodes_need_a_search_and_none_the_second_time(graph, monkeypatch):
    searches = []
    monkeypatch.setattr(diameter, "dijkstra", lambda *args: searches.append(1) or dijkstra(*args))
    diameter._diameter.cache_clear()
    assert default_bound(graph, next(iter(graph))) == delay_diameter(graph)
    first_time = len(searches)
    default_bound(graph, next(iter(graph)))
    assert 0 < first_time == len(searches) < len(graph) / 4
