"""Generators, against networkx's and against what each model promises."""

import math
from statistics import mean

import networkx as nx
import pytest

from topologies import TopologyError, load
from topologies.generators import GENERATORS


def lengths(topology):
    return [math.dist(topology.positions[k.a], topology.positions[k.b]) for k in topology.links]


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("line,nodes=7", nx.path_graph(7)),
        ("linear,1", nx.path_graph(1)),
        ("ring,nodes=7", nx.cycle_graph(7)),
        ("star,nodes=7", nx.star_graph(6)),
        ("grid,rows=3,cols=5", nx.grid_2d_graph(3, 5)),
        ("grid,nodes=12", nx.grid_2d_graph(3, 4)),
        ("torus,3,4", nx.grid_2d_graph(3, 4, periodic=True)),
        ("torus,2,3", nx.grid_2d_graph(2, 3, periodic=True)),
        ("tree,depth=2,fanout=3", nx.balanced_tree(3, 2)),
        ("tree,nodes=10", nx.full_rary_tree(2, 10)),
        ("waxman,nodes=6,degree=5", nx.complete_graph(6)),
        ("regular,nodes=9,degree=2", nx.cycle_graph(9)),
    ],
)
def test_shape(spec, expected):
    assert nx.is_isomorphic(load(spec).to_networkx(), expected)


def test_fat_tree():
    graph = load("fattree,k=6,hosts=3").to_networkx()
    assert sorted(degree for _, degree in graph.degree) == [1] * 54 + [6] * 45
    assert len(list(nx.all_shortest_paths(graph, "host0", "host53"))) == 9


@pytest.mark.parametrize("name", ["waxman", "doar", "doar,uplinks=0"])
@pytest.mark.parametrize(("nodes", "degree"), [(20, 1.9), (40, 2.59), (123, 3), (200, 8)])
def test_connected_with_the_degree_asked(name, nodes, degree):
    for seed in range(5):
        graph = load(f"{name},nodes={nodes},degree={degree},seed={seed}").to_networkx()
        assert (len(graph), graph.size()) == (nodes, round(nodes * degree / 2))
        assert nx.is_connected(graph)


@pytest.mark.parametrize(("nodes", "degree"), [(2, 1), (6, 3), (8, 7), (51, 4), (500, 3)])
def test_regular(nodes, degree):
    for seed in range(5):
        graph = load(f"regular,nodes={nodes},degree={degree},seed={seed}").to_networkx()
        assert {d for _, d in graph.degree} == {degree}
        assert nx.is_connected(graph)


def test_regular_is_as_well_mixed_as_networkxs():
    ours = load("regular,nodes=300,degree=4").to_networkx()
    theirs = nx.random_regular_graph(4, 300, seed=1)
    path_length = nx.average_shortest_path_length
    assert path_length(ours) == pytest.approx(path_length(theirs), rel=0.03)


def test_waxman_links_are_as_long_as_networkxs():
    theirs = nx.waxman_graph(400, beta=0.2, alpha=0.1, seed=1)
    place = nx.get_node_attributes(theirs, "pos")
    expected = 1000 * mean(math.dist(place[a], place[b]) for a, b in theirs.edges)
    assert mean(lengths(load("waxman,400,6,alpha=0.1"))) == pytest.approx(expected, rel=0.1)


def test_doar_clusters_meet_only_at_the_core():
    graph = load("doar,nodes=105,clusters=5,uplinks=2").to_networkx()
    graph.remove_nodes_from("01234")
    assert [len(cluster) for cluster in nx.connected_components(graph)] == [20] * 5


def test_barabasi_albert_grows_hubs():
    graph = load("ba,nodes=1000,m=2").to_networkx()
    assert graph.size() == 2 * 998 and nx.is_connected(graph)
    assert max(degree for _, degree in graph.degree) > 40


@pytest.mark.parametrize("name", GENERATORS)
def test_the_seed_decides(name):
    first, again, other = (load(f"{name},cost=random,seed={seed}") for seed in (1, 1, 2))
    assert first == again
    assert first.links != other.links


def test_cost_and_delay_models_are_independent():
    unit, far, drawn = (
        load(f"waxman,seed=3,{option}") for option in ("", "cost=distance", "max_cost=3")
    )
    assert {link.cost for link in unit.links} == {1}
    assert {link.cost for link in drawn.links} == {1, 2, 3}
    assert [link.cost for link in far.links] == [round(km, 3) for km in lengths(unit)]
    for topology in unit, far, drawn:
        assert [k.delay for k in topology.links] == [round(km / 200, 3) for km in lengths(unit)]


def test_fixed_link_settings():
    channel = load("ring,cost=2,delay=5ms,bandwidth=1Mbit,loss=1%").links[0].backward
    assert channel.stated() == {"cost": 2, "delay": 5, "bandwidth": 1e6, "loss": 0.01}


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("waxman,node=5", "did you mean 'nodes'"),
        ("waxmann,nodes=5", "did you mean 'waxman'"),
        ("waxman,nodes=0", "at least 1"),
        ("waxman,nodes=2.5", "whole number"),
        ("waxman,nodes=10,degree=1", "at least 1.8"),
        ("waxman,nodes=10,degree=10", "at most 9"),
        ("waxman,nodes=1e9", "too many routers"),
        ("waxman,nodes=100000,degree=1000", "too many links"),
        ("waxman,cost=distnce", "did you mean 'distance'"),
        ("waxman,seed=1,seed=2", "given twice"),
        ("regular,nodes=5,degree=3", "must be even"),
        ("tree,depth=1000", "too many routers"),
        ("grid,nodes=10,rows=3", "do not make 10"),
        ("fattree,k=3", "even"),
        ("doar,nodes=20,degree=19", "too high"),
    ],
)
def test_refusal(spec, message):
    with pytest.raises(TopologyError, match=message):
        load(spec)
