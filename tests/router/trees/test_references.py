"""The fast implementations against networkx, and against the papers' steps taken literally."""

import itertools
import random

import networkx as nx
import pytest

from router.trees import ccet, cspt, cst, kmb, spt
from tests.router.trees.graphs import cost, depths, flat, least, small_case

NO_TIES = 10**9


def links_of(paths):
    return {link for path in paths for link in itertools.pairwise(path)}


def test_spt_gives_networkxs_delays():
    for graph, source, members in map(small_case, range(200)):
        assert depths(graph, source, spt(graph, source, members)).items() <= (
            least(graph, source).items()
        )


def test_cspt_with_room_to_spare_gives_networkxs_cheapest_paths():
    for graph, source, members in map(small_case, range(200)):
        links = cspt(graph, source, members, max_delay=1e6)
        assert depths(graph, source, links, "cost").items() <= least(graph, source, "cost").items()


def test_kmb_gives_networkxs_tree():
    for seed in range(150):
        graph, source, members = small_case(seed, largest=40, top=NO_TIES, directed=False)
        if terminals := set(members) - {source}:
            theirs = nx.approximation.steiner_tree(graph, [source, *terminals], "cost", "kou")
            ours = kmb(graph, source, members)
            assert set(map(frozenset, ours)) == set(map(frozenset, theirs.edges))


def test_kmb_over_all_nodes_is_a_minimum_spanning_tree():
    for seed in range(100):
        graph, source, _ = small_case(seed, directed=False)
        spanning = nx.minimum_spanning_tree(graph, "cost")
        assert cost(graph, kmb(graph, source, graph)) == spanning.size("cost")


def literal_ccet(graph, source, members, bound):
    """Plain backtracking: a rogue path is noticed only when it reaches the tree."""
    dbv = least(graph, source)
    paths = {source: [source]}

    def extend(branch):
        if branch[0] in paths:
            path = paths[branch[0]] + branch[1:]
            return path if nx.path_weight(graph, path, "delay") <= bound else None
        v = branch[0]
        for u in sorted(graph[v], key=lambda u: graph[u][v]["cost"]):
            allowed = u not in branch and dbv[u] + graph[u][v]["delay"] <= bound
            if allowed and (path := extend([u, *branch])):
                return path
        return None

    for node in sorted(graph, key=dbv.get, reverse=True):
        if dbv[node] <= bound:
            path = extend([node])
            paths.update({step: path[: index + 1] for index, step in enumerate(path)})
    return links_of(paths[member] for member in members)


@pytest.mark.parametrize("looseness", [1, 1.3, 2, 4, 100])
def test_ccets_pruning_changes_no_result(looseness):
    for seed in range(200):
        graph, source, members = small_case(seed, top=NO_TIES)
        bound = round(looseness * max(map(least(graph, source).get, members)))
        expected = literal_ccet(graph, source, members, bound)
        assert set(ccet(graph, source, members, max_delay=bound)) == expected


def literal_cst(graph, source, members, bound):
    """The whole closure graph, found by trying every path."""
    closure = {}
    for v, w in itertools.permutations({source, *members}, 2):
        paths = nx.all_simple_paths(graph, v, w)
        if within := [path for path in paths if nx.path_weight(graph, path, "delay") <= bound]:
            path = min(within, key=lambda path: nx.path_weight(graph, path, "cost"))
            closure[v, w] = *(nx.path_weight(graph, path, key) for key in ("cost", "delay")), path
    arrival, chosen = {source: 0}, []
    while set(members) - set(arrival):
        _, delay, path = min(
            edge
            for (v, w), edge in closure.items()
            if v in arrival and w not in arrival and arrival[v] + edge[1] <= bound
        )
        arrival[path[-1]] = arrival[path[0]] + delay
        chosen.append(path)
    expanded = graph.edge_subgraph(links_of(chosen))
    return links_of(nx.dijkstra_path(expanded, source, m, "delay") for m in members if m != source)


@pytest.mark.parametrize("looseness", [1, 1.5, 3])
def test_cst_at_the_finest_granularity_follows_the_full_closure_graph(looseness):
    for seed in range(100):
        graph, source, members = small_case(seed, largest=8, top=NO_TIES, directed=False)
        bound = round(looseness * max(map(least(graph, source).get, members)))
        ours = cst(graph, source, members, max_delay=bound, granularity=1)
        assert set(ours) == literal_cst(graph, source, members, bound)


def test_cspt_suits_small_groups_and_ccet_large_ones_as_the_paper_found():
    def summed(build, size):
        groups = (random.Random(seed).sample(range(100), size + 1) for seed in range(len(graphs)))
        return sum(cost(g, build(g, s, m)) for g, (s, *m) in zip(graphs, groups, strict=True))

    graphs = [flat(100, seed) for seed in range(15)]
    assert summed(kmb, 5) < summed(cst, 5) < summed(cspt, 5) < summed(ccet, 5)
    assert summed(kmb, 95) < summed(ccet, 95) < summed(cspt, 95) < summed(spt, 95)
