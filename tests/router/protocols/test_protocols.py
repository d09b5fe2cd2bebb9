"""Routers in real processes, against networkx and the centralised models."""

import asyncio
import random

import networkx as nx
import pytest

from controller import Network
from controller.network.probe import probe
from router.algorithms import ALGORITHMS, BUILT_IN
from router.events import Noted
from router.runtime.operations import Operations
from tests.graphs import assert_routes_are_dijkstras, random_graph
from tests.models import DmgModel, WaveModel, radius_crossings
from tests.sizes import ci, slow


@pytest.mark.parametrize(
    ("seed", "ties", "directed", "processes"),
    [(1, False, False, "each"), (2, True, False, 2), (3, False, True, 1)],
)
async def test_every_table_equals_dijkstra(seed, ties, directed, processes):
    graph = random_graph(seed, 24, 20, ties=ties, directed=directed)
    async with Network(graph, processes=processes) as net:
        await assert_routes_are_dijkstras(net, graph)
        nodes = await net.nodes()
        assert len({node.pid for node in nodes}) == (24 if processes == "each" else processes)
        assert len({node.port for node in nodes}) == 24
        ping = await net.pingall()
        assert (ping.sent, ping.received, ping.failed) == (24 * 23, 24 * 23, [])


async def test_tan_and_harris_example_hop_for_hop():
    async with Network("tan-harris") as net:
        notes = []
        net._control.events.listeners(Noted).append(lambda *note: notes.append(note))
        await net._control.driver.ask_all(Operations.trace, True)
        group = await net.group("g", "S", "radius")
        await group.join("E", "F", "M")
        names = net.topology.nodes
        hops = {
            (names[c.tail], names[c.head], c.header[0] / 1000)
            for c in await probe(net._control, group._record, names.index("S"))
        }
        assert hops == {("S", "M", 2), ("S", "H", 2), ("M", "F", 0), ("H", "E", 0)}
        first_averages = {
            names[j]: length for j, length in notes[0][2].facts["averages"][0].items()
        }
        assert first_averages == {"H": 5, "C": 4.5, "B": 3.5, "M": 3}
        report = await group.send()
        assert (report.cost, report.transmissions, (await group.tree()).cost) == (11, 4, 11)
        assert report.delivered == {"E": 1, "F": 1, "M": 1}


@pytest.mark.parametrize("seed", [0, *slow(1, 2)])
async def test_radius_crosses_the_links_of_the_printed_algorithm(seed):
    graph = random_graph(seed, 20, 15)
    for _, _, link in graph.edges(data=True):
        link["cost"] = round(link["cost"] * 1000)  # So that the model's comparisons are exact.
    source, *members = random.Random(seed).sample(list(graph), 7)
    async with Network(graph, processes=2, unshaped=True) as net:
        for name, options in {"literal": {"literal": True}, "all": {"listed": "all"}}.items():
            group = await net.group(name, source, "radius", **options)
            await group.join(*members)
            expected = radius_crossings(graph, source, members, exact_sets=name == "all")
            report = await group.send()
            assert report.transmissions == len(expected)
            assert report.cost == sum(graph[a][b]["cost"] for a, b in expected)
            assert set((await group.tree()).links) == set(expected)


def churn(rng, graph, source, members, steps):
    for _ in range(steps):
        outsiders = [node for node in graph if node != source and node not in members]
        leaves = members and rng.random() < 0.3
        yield (False, rng.choice(list(members))) if leaves else (True, rng.choice(outsiders))


@pytest.mark.parametrize("variant", ["dmg", "greedy", "naive"])
@pytest.mark.parametrize("seed", [0, *slow(1), *ci(2)])
async def test_dmg_equals_its_model(seed, variant):
    graph, rng = random_graph(seed, 40, 30, directed=seed == 2), random.Random(seed)
    model = DmgModel(graph, "r0", variant)
    async with Network(graph, unshaped=True) as net:
        group = await net.group("g", "r0", variant)
        for joins, node in churn(rng, graph, "r0", model.members, 30):
            if joins:
                stay = rng.uniform(1e6, 9e6)
                expected = model.join(node, net.now, net.now + stay)
                (report,) = await group.join(node, stay=stay)
                assert report.attached_to == expected
            else:
                model.leave(node)
                await group.leave(node)
            assert set((await group.tree()).links) == model.links


@pytest.mark.parametrize(("wc", "wd"), [(0.7, 1), (1, 0), (0.3, 0.4)])
@pytest.mark.parametrize("seed", [0, *slow(1), *ci(2)])
async def test_wave_equals_its_model(seed, wc, wd):
    graph, rng = random_graph(seed, 40, 30, directed=seed == 2), random.Random(seed)
    model = WaveModel(graph, "r0")
    async with Network(graph, unshaped=True) as net:
        group = await net.group("g", "r0", "wave", wc=wc, wd=wd)
        for joins, node in churn(rng, graph, "r0", model.members, 30):
            if joins:
                attached_to, counts = model.join(node, wc, wd)
                (report,) = await group.join(node)
                assert report.attached_to == attached_to
                assert report.details.items() >= counts.items()
            else:
                model.leave(node)
                await group.leave(node)
            assert set((await group.tree()).links) == model.links


async def test_wave_without_a_cost_weight_gives_the_shortest_delay_tree():
    graph = random_graph(7, 40, 40)
    members = random.Random(7).sample(list(graph)[1:], 15)
    async with Network(graph) as net:
        group = await net.group("g", "r0", "wave", wc=0)
        await group.join(*members)
        tree = await group.tree()
    paths = nx.single_source_dijkstra_path(graph, "r0", weight="delay")
    assert set(tree.links) == {link for m in members for link in nx.utils.pairwise(paths[m])}


async def test_members_get_every_packet_once_and_others_none():
    graph, rng = random_graph(4, 30, 25, ties=True), random.Random(4)
    async with Network(graph, processes=2) as net:
        for name in BUILT_IN:
            source, *members = rng.sample(list(graph), 10)
            group = await net.group(name, source, name)
            await asyncio.gather(*map(group.join, members))
            await group.leave(*members[:3])
            report = await group.send(count=300)
            assert report.delivered == dict.fromkeys(members[3:], 300), name
            assert (report.duplicates, report.lost) == (0, 0), name
            if function := ALGORITHMS[name].function:
                assert set((await group.tree()).links) == set(function(graph, source, members[3:]))
        assert await net.check() == []


@pytest.mark.parametrize("algorithm", ["wave", "kmb", *ci("dmg", "radius", "mospf")])
async def test_overlapping_joins_and_leaves_under_traffic(algorithm):
    graph, rng = random_graph(5, 30, 25), random.Random(5)
    async with Network(graph, processes=2) as net:
        group = await net.group("g", "r0", algorithm)
        await group.stream(rate=300)
        for _ in range(5):
            nodes = rng.sample(list(graph), 12)
            members = group.members
            await asyncio.gather(*((group.leave if n in members else group.join)(n) for n in nodes))
            assert await group.check() == []
        assert (await group.stop_stream()).duplicates == 0
        assert (await group.send(count=10)).delivered == dict.fromkeys(group.members, 10)


@pytest.mark.parametrize(("count", "size"), [(20_000, 64), (100, 60_000), (10, 0)])
async def test_an_unpaced_send_loses_nothing(count, size):
    async with Network("abilene", processes=2, unshaped=True) as net:
        group = await net.group("g", "Seattle", "wave")
        await group.join("New York", "Houston", "Seattle")
        report = await group.send(count=count, size=size)
        assert report.delivered == dict.fromkeys(group.members, count)
        assert report.transmissions == count * len((await group.tree()).links)


async def test_links_apply_their_delay():
    graph = nx.path_graph(4)
    nx.set_edge_attributes(graph, 20, "delay")
    async with Network(graph) as net:
        group = await net.group("g", 0, "greedy")
        await group.join(3)
        assert (await group.send(count=5, rate=100)).delays["3"] >= 60
