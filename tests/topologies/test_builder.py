"""The rules that every format shares, seen through networkx graphs and GML."""

import networkx as nx
import numpy as np
import pytest

from tests.topologies.support import noted, read, rows
from topologies import Channel, Link, Topology, TopologyError, load


def placed(**places):
    graph = nx.path_graph(places)
    for node, place in places.items():
        if place:
            graph.nodes[node].update(Longitude=place[0], Latitude=place[1])
    return load(graph)


def test_a_new_name_never_takes_another_routers():
    labels = ["X", "X", "X-2", "X", ""]
    nodes = " ".join(f'node [ id {i} label "{label}" ]' for i, label in enumerate(labels))
    assert read(f"graph [ {nodes} ]").nodes == ("X", "X-3", "X-2", "X-4", "4")


def test_nodes_that_print_alike_stay_apart():
    assert rows(load(nx.Graph([(1, "1")]))) == [("1", "1-2", 1, 1)]


def test_parallel_links_fold_to_the_cheapest_then_quickest_then_widest():
    topology = read("A B 2 1\nA B 1 9\nB A 1 3 bw=10\nA B 1 3 bw=100\nA A\nB C")
    assert topology.links[0] == Link("A", "B", Channel(1, 3, 100e6), Channel(1, 3, 100e6))
    assert noted(topology, "3 parallel links") and noted(topology, "1 self loop")


def test_delay_from_distance_with_a_floor_and_a_fallback():
    topology = placed(pole=(0, 90), a=(0, 0), b=(0, 0), lost=None)
    quarter_meridian = pytest.approx(10_007.5 / 200, abs=0.001)
    assert [link.delay for link in topology.links] == [quarter_meridian, 0.01, quarter_meridian]


def test_pixels_called_longitude_are_not_degrees():
    topology = placed(a=(10, 20), b=(30, 40), c=(400, 300))
    assert not topology.geographic
    assert [link.delay for link in topology.links] == [1, 1]


def test_a_stated_zero_delay_is_raised():
    topology = read("A B 1 0")
    assert topology.links[0].delay == 0.01 and noted(topology, "zero length or delay")


def test_numpy_values_and_layouts():
    graph = nx.Graph([(0, 1, {"weight": np.int64(3), "delay": np.float32(0.5)})])
    graph.nodes[0]["pos"] = np.array([0.25, 0.5])
    topology = load(graph)
    assert (rows(topology), topology.positions) == ([("0", "1", 3, 0.5)], {"0": (0.25, 0.5)})


def test_to_networkx_is_directed_only_when_directions_differ():
    assert not load("abilene").to_networkx().is_directed()
    assert load(load("abilene").to_networkx()) == load("abilene")
    graph = read("A B 1 reverse_cost=2\nB C").to_networkx()
    assert dict(graph["B"]) == {"A": {"cost": 2, "delay": 1}, "C": {"cost": 1, "delay": 1}}


def test_a_bad_edge_is_named():
    with pytest.raises(TopologyError, match="edge 'A' to 'B': cost must be a finite"):
        load(nx.Graph([("A", "B", {"cost": float("nan")})]))


@pytest.mark.parametrize(
    "fields",
    [{"cost": -1}, {"delay": float("inf")}, {"bandwidth": 0}, {"loss": 1.5}, {"queue": 0.5}],
)
def test_channel_validates_itself(fields):
    with pytest.raises(TopologyError, match=next(iter(fields))):
        Channel(**fields)


@pytest.mark.parametrize(
    ("nodes", "ends", "message"),
    [
        ("AA", [], "two routers are named"),
        ("AB", ["AC"], "unknown router 'C'"),
        ("AB", ["AA"], "to itself"),
        ("AB", ["AB", "BA"], "two links"),
    ],
)
def test_topology_validates_itself(nodes, ends, message):
    with pytest.raises(TopologyError, match=message):
        Topology("t", tuple(nodes), tuple(Link(a, b, Channel(), Channel()) for a, b in ends))


@pytest.mark.parametrize(
    "text",
    [
        "source,target\nOSLO,Bergen\nBergen,Bodo\nOslo,Bodo\n",
        "graph { OSLO -- Bergen -- Bodo -- Oslo }",
        "1 OSLO\n2 Bergen\n3 Bodo\n4 Oslo\n#\n1 2\n2 3\n3 4\n",
    ],
)
def test_names_that_differ_only_in_case_get_the_first_note(text):
    topology = read(text)
    assert len(topology.nodes) == 4
    assert topology.notes[0] == "'OSLO' and 'Oslo' differ only in case, and are different routers"


def test_many_names_that_differ_only_in_case_share_one_note():
    assert read("ab AB\nAb Straße\nSTRASSE c\nC d").notes[0] == (
        "'ab' and 'AB' differ only in case, and are different routers; "
        "the same holds for 3 more pairs"
    )
