"""Random graphs in every format, under a name that says nothing: the same graph, or a refusal."""

from random import Random

import networkx as nx
import pytest

from tests.sizes import slow
from tests.topologies import writers
from tests.topologies.support import read
from topologies import TopologyError

NAMES = [int, lambda i: i + 1, lambda i: f"r{i}", lambda i: "aepcnbdfghijklm"[i]]


def random_graph(random):
    """Mostly tiny, since that is where one format passes for another."""
    size = random.choice([3, 3, 4, 4, 5, 6, 9, 15])
    shape = nx.gnm_random_graph(size, random.randint(2, 2 * size), seed=random.randrange(10**6))
    shape.remove_nodes_from(list(nx.isolates(shape)))  # An edge list cannot hold them.
    name, most = random.choice(NAMES), random.choice([1, 3, 9, 500])
    nodes = list(shape)
    if random.random() < 0.5:
        random.shuffle(nodes)
    graph = nx.Graph()
    graph.add_nodes_from(map(name, nodes))
    graph.add_weighted_edges_from(
        (name(a), name(b), random.randint(1, most)) for a, b in shape.edges
    )
    return graph


@pytest.mark.parametrize("rounds", [8, *slow(500)])
@pytest.mark.parametrize("format", writers.READ | writers.READ_OR_REFUSED)
def test_the_same_graph_or_a_refusal(format, rounds):
    write, start, weighted = (writers.READ | writers.READ_OR_REFUSED)[format]
    random = Random(format)
    for _ in range(rounds):
        text = write(graph := random_graph(random))
        try:
            topology = read(text, "net.txt")
        except TopologyError:
            assert format not in writers.READ, text
            continue
        if start is not None:
            graph = nx.convert_node_labels_to_integers(graph, start)
        assert set(topology.nodes) == set(map(str, graph)), text
        assert {frozenset((k.a, k.b)): (k.cost, k.backward.cost) for k in topology.links} == {
            frozenset((str(a), str(b))): (w, w) if weighted else (1, 1)
            for a, b, w in graph.edges(data="weight")
        }, text
