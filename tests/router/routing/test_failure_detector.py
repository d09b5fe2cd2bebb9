"""Where hellos are rare, the links that carry a group are watched closely."""

import networkx as nx
import pytest

from controller import Network
from controller.network import network
from tests import chaos
from tests.sizes import slow


@pytest.fixture(autouse=True)
def rare_hellos(monkeypatch):
    """As among 1,000 routers: one every 4 s."""
    monkeypatch.setattr(network, "HELLOS_A_SECOND", 20)


def large(**options):
    return Network("regular,nodes=20,degree=4,seed=1", virtual=True, **options)


async def seconds_to_notice(net, group, *, rate=None):
    await group.join(*map(str, range(1, 8)))
    tree = (await group.tree()).to_networkx()
    relay = max(sorted(set(tree) - {group.source}), key=tree.degree)
    if rate:
        await group.stream(rate=rate)
    await net.wait(50.3)  # Long enough for hellos to be suppressed.
    killed = net.now
    await net.router(relay).kill()
    await net.settled()
    noticed = [event.time - killed for event in net.events if event.kind == "neighbor_down"]
    assert len(noticed) == 4
    return max(noticed)


@pytest.mark.parametrize(
    ("algorithm", "rate"),
    [("wave", None), ("spt", None), ("mrt", None), ("pim-sm", 1), ("mospf", 1), ("radius", 1)],
)
async def test_every_neighbour_of_a_crashed_relay_soon_knows(algorithm, rate):
    async with large() as net:
        group = await net.group("g", "0", algorithm)
        assert await seconds_to_notice(net, group, rate=rate) < 2
        assert await group.check() == []


def two_ways_round():
    """M hangs from S by R, and T by U. The ring of k0 to k29 gives both a longer way."""
    graph = nx.relabel_nodes(nx.cycle_graph(30), "k{}".format)
    graph.add_edges_from([("S", "R"), ("R", "M"), ("T", "U"), ("U", "S")])
    graph.add_edges_from([("S", "k0"), ("M", "k1"), ("R", "k2"), ("T", "k3")])
    return graph


@pytest.mark.parametrize("algorithm", ["wave", "spt", "pim-sm spt=never"])
async def test_another_senders_way_to_the_source_is_watched(algorithm):
    name, *options = algorithm.split()
    async with Network(two_ways_round(), virtual=True) as net:
        group = await net.group("g", "S", name, **dict(each.split("=") for each in options))
        await group.join("M")
        await group.stream(rate=10, sender="T")
        await net.wait(2.1)
        await net.router("U").kill()
        await net.settled()
        await net.wait(1)
        assert (await group.stop_stream()).longest_gap["M"] < 2000


@pytest.mark.parametrize("earlier_silences", [0, 1, 3])
async def test_a_router_that_fell_silent_before_is_noticed_as_quickly(earlier_silences):
    async with Network(two_ways_round(), virtual=True) as net:
        group = await net.group("g", "S", "wave")
        await group.join("M")
        for _ in range(earlier_silences):
            for loss in (1, 0):
                await net.link("R", "M").set(loss=loss)
                await net.settled()
            await group.leave("M")
            await group.join("M")
        killed = net.now
        await net.router("R").kill()
        await net.settled()
        noticed = [e.time for e in net.events if e.kind == "neighbor_down" and e.time > killed]
        assert len(noticed) == 3
        assert max(noticed) - killed < 2


async def test_a_hello_interval_that_was_asked_for_is_all_there_is():
    async with large(hello="4s") as net:
        assert await seconds_to_notice(net, await net.group("g", "0", "wave")) > 4


async def test_loss_on_a_watched_link_is_not_taken_for_a_crash():
    async with large() as net:
        group = await net.group("g", "0", "wave")
        await group.join("3", "5")
        for link in net.topology.links:
            await net.link(link.a, link.b).set(loss="20%")
        await net.wait("5min")
        assert "neighbors_lost" not in (await net.stats()).counters


@pytest.mark.parametrize("seed", [0, 1, *slow(*range(2, 20))])
async def test_the_fault_test_passes_with_rare_hellos(seed):
    await chaos.run(seed)
