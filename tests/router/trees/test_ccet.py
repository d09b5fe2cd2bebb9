"""CCET's search ends promptly. Effort is counted in edges tried."""

import importlib

import pytest

from router.trees.ccet import BroadcastTreeBuilder
from router.trees.problem import Problem
from tests.router.trees.graphs import assert_pruned_tree, clustered, depths, flat, least, small_case

SHAPES = {
    "flat": lambda seed: flat(200, seed),
    "dense": lambda seed: flat(200, seed, degree=10),
    "ten clusters": lambda seed: clustered(10, 20, seed),
    "four clusters": lambda seed: clustered(4, 50, seed),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_bound_of_100_diameters_takes_a_few_tries_a_link(shape):
    for seed in range(10):
        graph = SHAPES[shape](seed)
        problem = Problem(graph, seed, graph)
        broadcast = BroadcastTreeBuilder(problem, 100 * problem.bound(None))
        assert_pruned_tree(graph, seed, graph, problem.links(broadcast.build()))
        assert broadcast.capped == 0
        assert broadcast.steps <= 10 * graph.number_of_edges()


def test_a_search_that_reaches_the_cap_still_meets_the_bound(monkeypatch):
    monkeypatch.setattr(importlib.import_module("router.trees.ccet"), "TRIES_PER_EDGE", 0.05)
    capped = 0
    for seed in range(300):
        graph, source, _ = small_case(seed, largest=30)
        bound = max(least(graph, source).values()) + seed % 4
        problem = Problem(graph, source, graph)
        broadcast = BroadcastTreeBuilder(problem, problem.bound(bound))
        links = problem.links(broadcast.build())
        assert_pruned_tree(graph, source, graph, links)
        assert max(depths(graph, source, links).values()) <= bound
        capped += broadcast.capped
    assert capped > 100
