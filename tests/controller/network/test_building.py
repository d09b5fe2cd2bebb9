"""Routers and links that come and go. tests/chaos.py does it at random, among faults."""

import pytest

from controller import InputError, Network
from router.algorithms import BUILT_IN
from tests.graphs import assert_routes_are_dijkstras, working_graph


async def build_square(net):
    for name in "ABCD":
        await net.add_router(name)
    for a, b, cost in ("AB1", "BC1", "CD1", "DA5"):
        await net.add_link(a, b, cost=cost, delay=cost)


@pytest.mark.parametrize(
    "where", [{"virtual": True}, {"processes": "each"}, {"processes": 2}], ids=str
)
async def test_a_network_is_built_from_nothing_and_taken_down_again(where):
    async with Network(**where) as net:
        assert (await net.nodes(), await net.links(), await net.check()) == ([], [], [])
        await build_square(net)
        tv = await net.group("tv", "A", "spt")
        await tv.join("D")
        assert (await tv.tree()).links == [("A", "B"), ("B", "C"), ("C", "D")]
        pids = {node.pid for node in await net.nodes()}
        assert len(pids) == {"each": 4, 2: 2, None: 1}[where.get("processes")]

        await net.add_router("E")
        await net.add_link("A", "E")
        await net.add_link("E", "D")
        await net.settled()
        assert (await tv.tree()).links == [("A", "E"), ("E", "D")]
        await tv.join("E")
        await net.router("E").remove()
        await net.link("B", "C").remove()
        await net.settled()
        assert (await tv.tree()).links == [("A", "D")]
        assert (await tv.send(5)).delivered == {"D": 5}
        assert net.topology.nodes == tuple("ABCD") and len(net.topology.links) == 3

        await net.add_router("E")
        await net.add_link("E", "B")
        await net.settled()
        assert tv.members == ["D"]
        await assert_routes_are_dijkstras(net, await working_graph(net))
        assert (await net.pingall()).received == 20
        assert (await net.stats()).drops == {}

        await tv.close()
        for name in "ABCDE":
            await net.router(name).remove()
        await net.settled()
        assert await net.nodes() == []


async def test_every_algorithm_reaches_routers_that_came_after_its_group():
    async with Network("line,nodes=2", virtual=True) as net:
        groups = [await net.group(name, "0", name) for name in BUILT_IN]
        for group in groups:
            await group.join("1")
        for node in range(2, 11):  # Past one byte of a bit string.
            await net.add_router(str(node))
            await net.add_link(str(node), str(node // 2))
        for group in groups:
            await group.join("10", "7")
            report = await group.send(3)
            assert report.delivered == {"1": 3, "7": 3, "10": 3}, group
        assert await net.check() == []


async def test_a_stream_loses_nothing_to_a_router_that_is_added():
    async with Network("abilene", processes=2) as net:
        tv = await net.group("tv", "Seattle", "bier")
        await tv.join("Atlanta")
        await tv.stream(rate=500)
        for name in "ABC":
            await net.add_router(name)
            await net.add_link(name, "Denver")
        await net.settled()
        report = await tv.stop_stream()
        assert report.sent and (report.lost, report.drops) == (0, {})
        assert await net.check() == []


async def test_a_router_gets_more_neighbours_than_a_byte_can_rank():
    async with Network("star,nodes=256", virtual=True, hello=1000) as net:
        await net.add_router("new")
        await net.add_link("0", "new")
        await net.settled()
        assert all(to == "0" or r.next_hop == to for to, r in (await net.routes("0")).items())
        assert len(await net.routes("new")) == 257


async def test_what_cannot_be_built_is_refused_and_changes_nothing():
    async with Network("abilene", virtual=True) as net:
        tv = await net.group("tv", "Seattle", "pim-sm", rp="Denver")
        await tv.stream(rate=1, sender="Houston")
        link, router = net.link("Chicago", "New York"), net.router("Chicago")
        await router.remove()
        before = net.topology
        for attempt, message in [
            (lambda: net.add_router("Denver"), "already a router named 'Denver'"),
            (lambda: net.add_router(""), "no name for a router"),
            (lambda: net.add_router("a\nb"), "no name for a router"),
            (lambda: net.add_router("a" * 5000), "is over"),
            (lambda: net.add_router("A", (0, 91)), "longitude"),
            (lambda: net.add_router("A", (0, "nan")), "finite"),
            (lambda: net.add_link("Denver", "Denver"), "to itself"),
            (lambda: net.add_link("Denver", "Seattle"), "already joins"),
            (lambda: net.add_link("Denver", "Atlanta", cost=1e12), "could pass"),
            (lambda: net.add_link("Denver", "Atlanta", colour=1), "unknown link option"),
            (lambda: net.add_link("Denver", "Chicago"), "'Chicago' has been removed"),
            (net.router("Seattle").remove, "source of 'tv'"),
            (net.router("Denver").remove, "rp of 'tv'"),
            (net.router("Houston").remove, "streaming to 'tv'"),
            (net.link("Denver", "Seattle", oneway=True).remove, "both directions"),
            (link.up, "has been removed"),
            (router.start, "has been removed"),
        ]:
            with pytest.raises(InputError, match=message):
                await attempt()
        await net.settled()
        assert net.topology is before and await net.check() == []


async def test_neighbours_understand_each_other_while_only_one_knows_of_a_new_id():
    """As happens between two processes."""
    async with Network("line,nodes=4", virtual=True) as net:
        net._control.driver.runtime.nodes[1].router.widen(5)
        await net.link("1", "2").down()
        await net.link("1", "2").up()  # They swap whole tables, of two lengths.
        await net.settled()
        await assert_routes_are_dijkstras(net, await working_graph(net))
        assert (await net.stats()).drops == {}


@pytest.mark.parametrize("removed", ["link", "router"])
@pytest.mark.parametrize("large", [{"cost": 1_500_000}, {"delay": 1_500_000}])
async def test_what_was_removed_does_not_count_towards_the_longest_path(removed, large):
    async with Network(virtual=True, unshaped=True) as net:
        for name in "ABC":
            await net.add_router(name)
        await net.add_link("A", "B", **large)
        with pytest.raises(InputError, match="of a path could pass"):
            await net.add_link("B", "C", **large)
        await (net.link("A", "B") if removed == "link" else net.router("A")).remove()
        await net.add_link("B", "C", **large)
        await net.settled()
        [(metric, distance)] = large.items()
        assert (await net.routes("B", metric))["C"].distance == distance
