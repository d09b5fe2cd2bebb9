"""LANs in networkx graphs, and the network as its routers see it."""

import itertools
import random

import networkx
import pytest

from tests.topologies.support import random_lans
from topologies import Channel, Lan, Link, Topology, TopologyError, limits, load
from topologies.graphs import between_routers


def arcs(topology):
    found = {(k.a, k.b): (k.forward, k.priority) for k in topology.links}
    return found | {(k.b, k.a): (k.backward, k.priority) for k in topology.links}


def cable(router, lan, **settings):
    return Link(router, lan, Channel(**settings), Channel(**settings))


@pytest.mark.parametrize("seed", range(30))
def test_a_networkx_graph_keeps_lans_priorities_and_the_order_of_cables(seed):
    topology = random_lans(random.Random(seed))
    back = load(topology.to_networkx())
    assert (back.nodes, back.lans) == (topology.nodes, topology.lans)
    assert (back.positions, arcs(back)) == (topology.positions, arcs(topology))
    for lan in topology.lans:
        assert back.routers_on(lan.name) == topology.routers_on(lan.name)


def test_only_lans_and_unusual_priorities_are_marked():
    links = cable("a", "sw"), Link("b", "sw", Channel(), Channel(), priority=0)
    graph = Topology("t", ("a", "b"), links, lans=(Lan("sw"),)).to_networkx()
    assert dict(graph.nodes(data=True)) == {
        "a": {},
        "b": {},
        "sw": {"lan": True, "snooping": False},
    }
    assert dict(graph["sw"]) == {
        "a": {"cost": 1, "delay": 1},
        "b": {"cost": 1, "delay": 1, "priority": 0},
    }


def test_without_a_lan_routers_see_the_topology_itself():
    topology = load("abilene")
    assert between_routers(topology) is topology


@pytest.mark.parametrize("seed", range(30))
def test_routers_see_the_distances_of_a_graph_in_which_leaving_a_lan_is_free(seed):
    topology = random_lans(random.Random(seed))
    graph = topology.to_networkx().to_directed()
    for a, _, data in graph.edges(data=True):
        # One weight that orders paths by cost, and then by delay.
        data["weight"] = (0 if "lan" in graph.nodes[a] else data["cost"]) * 1e6 + data["delay"]
    seen = between_routers(topology)
    assert (seen.nodes, seen.lans) == (topology.nodes, ())
    flat = seen.to_networkx()
    expected = dict(networkx.all_pairs_dijkstra_path_length(graph))
    found = dict(
        networkx.all_pairs_dijkstra_path_length(
            flat, weight=lambda a, b, data: data["cost"] * 1e6 + data["delay"]
        )
    )
    for a, b in itertools.product(topology.nodes, repeat=2):
        assert found[a].get(b) == expected[a].get(b)


def test_a_way_across_a_lan_combines_both_cables():
    links = (
        cable("a", "sw", cost=2, delay=3, bandwidth=5e6, loss=0.5, jitter=1, queue=7),
        cable("sw", "b", cost=9, delay=4, bandwidth=8e6, loss=0.5, jitter=2, burst=4),
    )
    (link,) = between_routers(Topology("t", ("a", "b"), links, lans=(Lan("sw"),))).links
    both = {"delay": 7, "bandwidth": 5e6, "loss": 0.75, "jitter": 3, "queue": 7}
    assert link == Link("a", "b", Channel(cost=2, **both), Channel(cost=9, **both))


def test_a_tie_goes_to_the_link_and_then_to_the_earlier_lan():
    lans = Lan("first"), Lan("second")
    links = [cable(router, "second", bandwidth=2e6) for router in "ab"]
    links += [cable(router, "first", bandwidth=1e6) for router in "ab"]
    direct = cable("a", "b", delay=2, bandwidth=3e6)
    for extra, bandwidth in ([], 1e6), ([direct], 3e6):
        (link,) = between_routers(Topology("t", ("a", "b"), links + extra, lans=lans)).links
        assert link.forward.bandwidth == link.backward.bandwidth == bandwidth


def test_too_many_pairs_of_neighbours_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINKS", 5)
    topology = Topology("t", "abcd", [cable(r, "sw") for r in "abcd"], lans=(Lan("sw"),))
    with pytest.raises(TopologyError, match="too many pairs of neighbours"):
        between_routers(topology)
