import itertools
import random
from collections import Counter

import networkx as nx
import pytest

from controller.drivers.cluster.partition import partition
from controller.drivers.cluster.placement import DaskWorker, place
from controller.drivers.cluster.remote_agent import ClockReading, clock_offset


def shuffled(graph):
    """Neighbour lists in which a router's number says nothing about where it is."""
    nodes = random.Random(1).sample(list(graph), len(graph))
    number = {node: index for index, node in enumerate(nodes)}
    return [[number[other] for other in graph[node]] for node in nodes]


def crossing(neighbors, parts):
    part = {node: index for index, nodes in enumerate(parts) for node in nodes}
    return sum(part[a] != part[b] for a, others in enumerate(neighbors) for b in others if a < b)


@pytest.mark.parametrize(
    ("graph", "sizes", "fewest"),
    [
        (nx.path_graph(90), [30, 30, 30], 2),
        (nx.cycle_graph(90), [10, 50, 30], 3),
        (nx.grid_2d_graph(8, 24), [96, 96], 8),
        (nx.grid_2d_graph(12, 12), [36] * 4, 24),
        (nx.ring_of_cliques(6, 8), [8] * 6, 6),
        (nx.disjoint_union_all([nx.cycle_graph(10)] * 3), [10] * 3, 0),
        (nx.empty_graph(5), [1, 3, 1], 0),
        (nx.star_graph(9), [7, 3], 3),
    ],
)
def test_cuts_are_the_known_best(graph, sizes, fewest):
    neighbors = shuffled(graph)
    parts = partition(neighbors, sizes)
    assert [len(part) for part in parts] == sizes
    assert sorted(itertools.chain(*parts)) == list(range(len(graph)))
    assert crossing(neighbors, parts) == fewest


def workers(*hosts):
    return [
        DaskWorker(f"tcp://h{host}:{port}", f"h{host}", cores)
        for host, each in enumerate(hosts)
        for port, cores in enumerate(each)
    ]


def test_hosts_and_workers_are_loaded_by_their_cores():
    neighbors = shuffled(nx.path_graph(140))
    slots = place(neighbors, workers([1], [2], [1, 3]), None)
    assert [len(slot.nodes) for slot in slots] == [20] * 7
    assert list(Counter(slot.worker for slot in slots).values()) == [1, 2, 1, 3]
    hosts = [[n for s in slots if s.worker.host == f"h{h}" for n in s.nodes] for h in range(3)]
    assert crossing(neighbors, hosts) == 2


@pytest.mark.parametrize("routers", [1, 2, 11, 33])
@pytest.mark.parametrize("processes", [None, "each", 1, 2, 10, 500])
def test_every_router_has_one_place_and_no_process_is_empty(routers, processes):
    slots = place(shuffled(nx.path_graph(routers)), workers([1], [4, 4], [2]), processes)
    assert sorted(node for slot in slots for node in slot.nodes) == list(range(routers))
    assert all(slot.nodes for slot in slots)
    wanted = {None: routers if routers <= 32 else 11, "each": routers}.get(processes, processes)
    assert len(slots) == min(routers, wanted)


@pytest.mark.parametrize(("wall_error", "tolerance"), [(0, 1e-6), (3, 0.0011), (-0.05, 0.0011)])
def test_a_wrong_wall_clock_is_found_out(wall_error, tolerance):
    ahead, our_wall_lead = 5000.0, 1.7e9
    trips = [(1.0, 0.030, 0.001), (2.0, 0.001, 0.003), (3.0, 0.002, 0.040)]
    readings = [
        ClockReading(t, t + out + back, t + out + ahead, t + out + our_wall_lead + wall_error)
        for t, out, back in trips
    ]
    assert clock_offset(readings, our_wall_lead) == pytest.approx(ahead, abs=tolerance)
