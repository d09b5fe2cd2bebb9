import itertools
import random

import networkx as nx
import pytest

from controller import Network
from controller.network.probe import probe
from tests.graphs import random_graph


@pytest.mark.parametrize(
    ("members", "strings"),
    [
        ("D", {"AB": "0001", "BC": "0001", "CD": "0001"}),
        ("DE", {"AB": "0101", "BC": "0001", "BE": "0100", "CD": "0001"}),
    ],
)
async def test_the_examples_of_rfc_8279(members, strings):
    graph = nx.Graph()
    graph.add_nodes_from("DFEABC")  # In the order of their BFR-ids.
    graph.add_edges_from(["AB", "BC", "BE", "CD", "CF"])
    async with Network(graph, virtual=True) as net:
        group, names = await net.group("g", "A", "bier", bits=4), net.topology.nodes
        await group.join(*members)
        crossings = await probe(net._control, group._record, names.index("A"))
        assert {names[c.tail] + names[c.head]: c.header for c in crossings} == {
            link: (0, bytes([int(bits, 2)])) for link, bits in strings.items()
        }
        assert await net.mroute("B") == await net.mroute("C") == []


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("bits", [256, 5])
async def test_the_first_packet_takes_the_senders_shortest_paths_once_a_set(seed, bits):
    graph = random_graph(seed, 18, 14, directed=seed % 2)
    sender, *members = random.Random(seed).sample(list(graph), 8)
    copies = {
        (int(member[1:]) // bits, link)
        for member in members
        for link in itertools.pairwise(nx.shortest_path(graph, sender, member, weight="cost"))
    }
    async with Network(graph, virtual=True) as net:
        group = await net.group("g", members[0], "bier", bits=bits)
        await group.join(*members)
        report = await group.send(count=100, sender=sender)
        assert (report.lost, report.transmissions) == (0, 100 * len(copies))
        assert set((await group.tree(sender)).links) == {link for _, link in copies}
