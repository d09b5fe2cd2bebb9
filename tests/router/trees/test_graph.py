"""Shortest paths in the caller's names, and the check on what a plugin returns."""

import networkx as nx
import pytest

from router.trees.graph import as_tree, shortest_paths
from tests.router.trees.graphs import from_links, small_case

GRAPH = from_links("S A 1 0.1, A B 1 0.2, S B 5 1, B C 1 1")


@pytest.mark.parametrize("metric", ["cost", "delay"])
def test_shortest_paths_match_networkx_and_take_the_earliest_parent(metric):
    for graph, source, _ in map(small_case, range(200)):
        parents, distance = nx.dijkstra_predecessor_and_distance(graph, source, weight=metric)
        earliest = {n: min(p, key=list(graph).index) for n, p in parents.items() if p}
        assert shortest_paths(graph, source, metric) == (distance, earliest)


def test_distances_are_in_the_graphs_units():
    assert shortest_paths(GRAPH, "S", "delay")[0] == {"S": 0, "A": 0.1, "B": 0.3, "C": 1.3}


def test_an_unknown_metric_is_refused():
    with pytest.raises(ValueError, match="'cost' or 'delay', not 'hops'"):
        shortest_paths(GRAPH, "S", "hops")


@pytest.mark.parametrize(
    "links",
    [
        [("B", "A"), ["S", "A"], ("C", "B")],
        {frozenset("SA"), frozenset("AB")},
        nx.path_graph("SAB").to_directed(),
        nx.minimum_spanning_tree(GRAPH, "cost"),
        nx.minimum_spanning_edges(GRAPH, weight="cost"),
    ],
)
def test_a_plugins_answer_is_oriented_and_pruned(links):
    assert as_tree(GRAPH, "S", ["B", "S"], links) == [("S", "A"), ("A", "B")]


@pytest.mark.parametrize(
    ("links", "message"),
    [
        ([("S", "C")], "no link from 'S' to 'C'"),
        ([("S", "S")], "no link from 'S' to 'S'"),
        ([("S", "Z")], "node 'Z' is not in the graph"),
        (GRAPH, "loop through 'A' and 'B'"),
        ([("S", "A"), ("B", "C")], "does not connect member 'B'"),
        (None, "pairs of nodes or a graph, not None"),
        (["SB"], "pair of nodes, not 'SB'"),
        ([("S", "A", "B")], "pair of nodes"),
        ([1], "pair of nodes, not 1"),
    ],
)
def test_what_is_wrong_with_a_plugins_answer_is_named(links, message):
    with pytest.raises(ValueError, match=message):
        as_tree(GRAPH, "S", ["B"], links)


def test_a_one_way_link_cannot_be_used_backwards():
    with pytest.raises(ValueError, match="no link from 'S' to 'A'"):
        as_tree(nx.DiGraph([("A", "S")]), "S", ["A"], [("A", "S")])
