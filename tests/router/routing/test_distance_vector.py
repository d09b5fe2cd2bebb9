"""What a fault costs the routing. The fault test looks for loops, and compares with networkx."""

import random

import networkx as nx
import pytest

from controller import Network
from router.routing import distance_vector
from tests.sizes import slow


async def messages(net):
    return sum((await net.stats()).messages.values())


async def test_a_cut_troubles_only_the_routers_whose_routes_it_changes():
    graph = nx.path_graph(40)
    graph.add_edge(0, 2, cost=5, delay=5)
    async with Network(graph, virtual=True) as net:
        before = await messages(net)
        await net.link(0, 2).down()
        await net.settled()
        assert await messages(net) == before


async def test_a_cut_in_a_ring_is_cheaper_than_the_launch():
    async with Network("ring,nodes=60", virtual=True) as net:
        launch = await messages(net)
        await net.link("0", "1").down()
        await net.settled()
        assert await net.check() == []
        assert await messages(net) - launch < launch / 2


@pytest.mark.parametrize("seed", [0, *slow(1, 2, 3, 4, 5)])
async def test_a_stale_route_does_not_outrun_its_withdrawal(seed):
    routers = 300 if seed else 120
    async with Network(f"regular,nodes={routers},degree=4,seed={seed}", virtual=True) as net:
        before = await messages(net)
        await net.router(random.Random(seed).randrange(routers)).kill()
        await net.settled()
        assert await net.check() == []
        assert await messages(net) - before < 20 * 4 * routers


async def test_a_link_that_flaps_is_repaired_as_quickly_each_time():
    async with Network("ring,nodes=8", virtual=True) as net:
        link, times = net.link("0", "1"), []
        for _ in range(8):
            start = net.now
            await link.down()
            await net.settled()
            times.append(net.now - start)
            await link.up()
            await net.settled()
    assert max(times) < 1.5 * min(times)


async def test_a_router_with_more_neighbours_than_a_byte_counts():
    async with Network(nx.star_graph(260), virtual=True) as net:
        assert (await net.routes(0))["260"].next_hop == "260"
        assert (await net.routes(0))["1"].next_hop == "1"


@pytest.mark.parametrize("seed", [0, 1, *slow(*range(2, 20))])
async def test_working_out_touched_routes_is_the_same_as_working_out_all(seed, monkeypatch):
    async def history(share):
        monkeypatch.setattr(distance_vector, "SPARSE", share)
        rng, steps = random.Random(seed), []
        async with Network(f"regular,nodes=16,degree=3,seed={seed}", virtual=True) as net:
            cut, dear = (net.link(k.a, k.b) for k in rng.sample(list(net.topology.links), 2))
            router = net.router(rng.randrange(16))
            for fault in cut.down, lambda: dear.set(cost=50), router.kill, cut.up, router.start:
                await fault()
                await net.settled()
                assert await net.check() == []
                steps.append((net.now, await messages(net)))
        return steps

    assert await history(2) == await history(0)
