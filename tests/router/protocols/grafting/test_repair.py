"""Packets keep flowing: through repairs, others' joins and leaves, and with mrt any fault."""

import itertools
import random

import networkx as nx
import pytest

from controller import Network
from router.algorithms import BUILT_IN
from tests.graphs import random_graph
from tests.public_data import data_files
from tests.sizes import slow
from topologies import load


def regular(routers, seed):
    graph, rng = nx.random_regular_graph(4, routers, seed), random.Random(seed)
    for link in graph.edges.values():
        link.update(delay=rng.uniform(0.5, 2), cost=rng.randint(1, 9))
    return graph


async def test_repair_is_about_as_quick_as_mospfs(monkeypatch, pytestconfig):
    monkeypatch.syspath_prepend(pytestconfig.rootpath / "scripts")
    from benchmarks.repair import gaps_after_a_cut

    gaps = await gaps_after_a_cut(regular(40, 1), 15, random.Random(1))
    assert max(gaps["wave"], gaps["dmg"]) <= 3 * gaps["mospf"], gaps


@pytest.mark.parametrize("name", [n for n in BUILT_IN if n not in ("radius", "pim-sm")])
async def test_nobody_loses_a_packet_to_anothers_join_or_leave(name):
    async with Network(regular(30, 2), virtual=True) as net:
        source, *others = random.Random(2).sample(net.topology.nodes, 16)
        group = await net.group("g", source, name)
        await group.join(*others[:5])
        await group.stream(rate=500)
        await group.join(*others[5:])
        await group.leave(*others[5:])
        report = await group.stop_stream()
    assert [report.delivered[member] for member in others[:5]] == [report.sent] * 5


def two_connected(seed):
    graphs = (random_graph(100 * seed + each, 9, 9, ties=seed % 2) for each in itertools.count())
    return next(graph for graph in graphs if nx.is_biconnected(graph))


@pytest.mark.parametrize("seed", [1, *slow(0, 2, 3)])
async def test_mrt_loses_nothing_to_any_one_fault_nor_then_to_another(seed):
    graph, rng = two_connected(seed), random.Random(seed)
    source, *members = rng.sample(list(graph), 5)

    def without(graph, fault):
        return nx.restricted_view(
            graph, *(([], [fault]) if isinstance(fault, tuple) else ([fault], []))
        )

    def faults_of(graph):
        return [*graph.edges, *(node for node in graph if node != source)]

    for first in faults_of(graph):
        second = rng.choice(faults_of(without(graph, first)))
        async with Network(graph, virtual=True) as net:
            group = await net.group("g", source, "mrt")
            await group.join(*members)
            await group.stream(rate=200)
            for fault in (first, second):
                await net.wait(rng.uniform(0.02, 0.1))
                await (
                    net.link(*fault).down()
                    if isinstance(fault, tuple)
                    else net.router(fault).kill()
                )
                await net.settled()
                assert await net.check() == []
            report = await group.stop_stream()
        served = nx.node_connected_component(without(without(graph, first), second), source)
        assert {report.loss[member] for member in members if member in served} <= {0}
        assert report.duplicates == 0


@pytest.mark.parametrize("topology", ["tan-harris", *data_files("**/Geant2012.graphml")])
async def test_mrt_names_what_cannot_be_protected(topology):
    graph = nx.Graph(load(topology).to_networkx())
    source, *members = list(graph)[::2]
    async with Network(topology, virtual=True) as net:
        group = await net.group("g", source, "mrt")
        await group.join(*members)
        tree = await group.tree()
    assert set(tree.links) == {*tree.trees[0], *tree.trees[1]}
    for member in members:
        cuts = {
            n
            for n in graph
            if n not in (source, member)
            and not nx.has_path(nx.restricted_view(graph, [n], []), source, member)
        }
        cuts |= {
            frozenset(e)
            for e in nx.bridges(graph)
            if not nx.has_path(nx.restricted_view(graph, [], [e]), source, member)
        }
        assert {
            p if isinstance(p, str) else frozenset(p) for p in tree.unprotected.get(member, ())
        } == cuts
