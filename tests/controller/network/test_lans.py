"""Networks with LANs: routes, trees and reports against networkx; building and breaking them."""

import random
from pathlib import Path

import networkx as nx
import pytest

from controller import InputError, JoinRefused, Network, load_plugin
from controller.commands import Session
from controller.fabric import Fabric
from controller.network.group import record_of
from router.algorithms import ALGORITHMS, BUILT_IN, traits_of
from router.config import Joining
from router.links.wire import FIRST_LAN
from tests.graphs import one_lan
from tests.sizes import slow
from tests.topologies.support import random_lans
from topologies import Channel, Lan, Link, Topology

EXAMPLES = Path(__file__).parents[3] / "docs/examples"
PLUGINS = {"address-list": "address_list", "soft-state": "soft_state", "cbt": "core_tree"}
both_clocks = pytest.mark.parametrize("virtual", [True, False], ids=["virtual", "live"])


def as_in_ospf(topology):
    """A LAN is a node that costs nothing to leave."""
    graph, lans = nx.DiGraph(), {lan.name for lan in topology.lans}
    graph.add_nodes_from(topology.nodes)
    for link in topology.links:
        for a, b, channel in (link.a, link.b, link.forward), (link.b, link.a, link.backward):
            graph.add_edge(a, b, cost=0 if a in lans else channel.cost, delay=channel.delay)
    return graph


@pytest.mark.parametrize("seed", [*range(20), *slow(*range(20, 300))])
async def test_routes_are_the_shortest_in_ospfs_graph(seed):
    topology = random_lans(random.Random(seed))
    graph = as_in_ospf(topology)
    async with Network(topology, virtual=True) as net:
        for router in topology.nodes:
            costs = nx.single_source_dijkstra_path_length(graph, router, weight="cost")
            routes = {to: route.distance for to, route in (await net.routes(router)).items()}
            assert routes == {to: cost for to, cost in costs.items() if to in topology.nodes}
        assert await net.check() == []
        assert (await net.stats()).counters.get("neighbors_lost", 0) == 0


@pytest.mark.parametrize("name", [*BUILT_IN, *PLUGINS])
async def test_every_algorithm_sends_what_its_tree_says(name):
    if name in PLUGINS:
        load_plugin(EXAMPLES / f"{PLUGINS[name]}.py")
    lans_crossed = 0
    for seed in range(8):
        topology = random_lans(random.Random(f"{name}/{seed}"))
        graph, source = as_in_ospf(topology), topology.nodes[0]
        members = sorted(nx.descendants(graph, source).intersection(topology.nodes))
        async with Network(topology, virtual=True) as net:
            group = await net.group("g", source, name)
            await group.join(*members)
            await group.send(count=5, size=0)
            await net.settled()
            report, tree = await group.send(size=0), await group.tree()
            assert (report.delivered, await group.check()) == (dict.fromkeys(members, 1), [])
            assert report.delays == pytest.approx(tree.delays)
            if traits_of(ALGORITHMS[name]).tree:
                steps = [(a, tree.across.get((a, b), b)) for a, b in tree.links]
                assert report.cost == tree.cost == sum(graph.edges[s]["cost"] for s in steps)
                assert report.transmissions == len(tree.links)
            lans_crossed += len(tree.across)
    assert lans_crossed


@both_clocks
async def test_each_child_gets_a_copy_unless_the_protocol_knows_interfaces(virtual):
    async with Network(
        one_lan("abcde"), virtual=virtual, plugins=[EXAMPLES / "lan_flood.py"]
    ) as net:
        await net.link("a", "sw").set(cost=3)
        for name, copies in ("spt", 4), ("lan-flood", 1):
            group = await net.group(name, "a", name)
            await group.join(*"bcde")
            report, tree = await group.send(count=500), await group.tree()
            assert (report.lost, report.redundant, report.drops) == (0, 0, {})
            assert (report.transmissions, report.cost) == (500 * copies, 1500 * copies)
            assert (tree.cost, tree.max_fanout) == (3 * copies, copies)
            assert tree.across == {("a", member): "sw" for member in "bcde"}
        assert [link.packets for link in await net.links()] == [(2500, 0), *[(0, 1000)] * 4]


async def test_a_second_copy_on_a_lan_is_redundant_though_nobody_takes_it():
    async with Network(one_lan("abc"), virtual=True, plugins=[EXAMPLES / "lan_flood.py"]) as net:
        await net.add_router("s")
        for name in "ab":
            await net.add_link("s", name)
        group = await net.group("g", "s", "lan-flood")
        await group.join("c")
        report = await group.send(count=10)
        assert (report.delivered, report.duplicates, report.redundant) == ({"c": 10}, 0, 10)


async def test_loss_on_one_cable_costs_only_its_router_and_has_its_cause():
    async with Network(one_lan("abc"), virtual=True, plugins=[EXAMPLES / "lan_flood.py"]) as net:
        group = await net.group("g", "a", "lan-flood")
        await group.join("b", "c")
        await net.link("sw", "c", oneway=True).set(loss="10%")
        report = await group.send(count=1000)
        assert (report.loss["b"], report.drops) == (0, {"link_loss": report.loss["c"]})
        assert 60 < report.loss["c"] < 140


async def test_reservations_add_up_on_the_senders_cable_and_must_fit_the_receivers():
    async with Network(one_lan("abcde"), virtual=True) as net:
        await net.link("a", "sw").set(bandwidth="10Mbit")
        await net.link("e", "sw").set(bandwidth="1Mbit")
        for name in "bc":  # Or else they could relay.
            await net.link(name, "sw", oneway=True).set(bandwidth="1Mbit")
        group = await net.group("g", "a", "naive", bandwidth="4Mbit")
        with pytest.raises(JoinRefused):
            await group.join("e")
        await group.join("b", "c")
        with pytest.raises(JoinRefused):
            await group.join("d")
        reserved = [link.reserved for link in await net.links()]
        assert reserved == [(8e6, 0), (0, 4e6), (0, 4e6), (0, 0), (0, 0)]
        await group.leave("b")
        await group.join("d")
        assert await group.check() == []


@both_clocks
async def test_a_lan_is_added_killed_started_and_removed_while_running(virtual):
    async with Network("line,nodes=4", virtual=virtual, hello=0.1) as net:

        async def distance():
            await net.settled()
            assert await net.check() == []
            return (await net.routes("0"))["3"].distance

        await net.add_lan("sw")
        for name in "03":
            await net.add_link(name, "sw")
        assert await distance() == 1
        await net.lan("sw").kill()
        assert await distance() == 3
        assert [(lan.up, lan.dr) for lan in await net.lans()] == [(False, None)]
        await net.lan("sw").start()
        assert await distance() == 1
        await net.lan("sw").remove()
        assert await distance() == 3
        assert (await net.lans(), net.topology.lans, len(net.topology.links)) == ([], (), 3)
        kinds = [event.kind for event in net.events if event.kind.startswith("lan_")]
        assert kinds == ["lan_added", "lan_killed", "lan_started", "lan_removed"]


async def test_a_name_can_pass_from_a_lan_to_a_router_and_back():
    async with Network(one_lan("ab"), virtual=True) as net:
        session = Session(net)
        for kind, gone in ("router", "lan"), ("lan", "router"):
            for line in (
                f"{gone} sw remove",
                f"{kind} sw add",
                "link a sw add",
                "link sw b add",
                "wait",
            ):
                await session.run(line)
            assert (await net.routes("a"))["b"].distance == (2 if kind == "router" else 1)
            assert await net.check() == []


async def test_two_redundant_trees_that_cross_one_lan_are_unprotected_against_it():
    async with Network(one_lan("abc"), virtual=True) as net:
        group = await net.group("g", "a", "mrt")
        await group.join("c")
        assert (await group.tree()).unprotected == {"c": ["sw"]}
        await net.add_link("a", "c")
        await net.settled()
        assert ((await group.tree()).unprotected, await group.check()) == ({}, [])


async def test_hosts_wishes_count_again_once_a_commands_stay_has_ended():
    async with Network(one_lan("abc"), virtual=True) as net:
        group = await net.group("g", "a", "pim-ssm")
        await group.join("c", stay=1)
        designated, number = net._control.driver.runtime.nodes[2], record_of(group).number
        joining = Joining({}, senders=frozenset({1}))
        designated.run(designated.router.groups.set_lan_receivers, number, FIRST_LAN, joining)
        await net.wait(5)
        assert (group.members, (await group.tree()).members, await group.check()) == (["c"], [], [])


async def test_mroute_names_the_lan_and_the_neighbour_on_it():
    async with Network(one_lan("abc"), virtual=True) as net:
        await (await net.group("g", "a", "spt")).join("b", "c")
        (at_source,), (at_member,) = await net.mroute("a"), await net.mroute("b")
        assert (at_source.incoming, at_source.rpf, at_source.outgoing) == (None, None, ["sw"])
        assert (at_member.incoming, at_member.rpf, at_member.outgoing) == ("sw", "a", [])


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("link sw other add", "they would be one LAN"),
        ("link a sw add", "a link already joins 'a' and 'sw'"),
        ("link b a add", "put both on a LAN"),
        ("link a b priority=3", "only a cable to a LAN"),
        ("link b c add priority=3", "only a cable to a LAN"),
        ("link a sw priority=-1", "priority"),
        ("link sw a oneway cost=3", "leaving a LAN costs nothing"),
        ("link a sv down", "unknown router or LAN 'sv'"),
        ("lan a add", "already a router named 'a'"),
        ("router sw add", "already a LAN named 'sw'"),
        ("router sw kill", "'sw' is a LAN, not a router"),
        ("group g sw spt", "'sw' is a LAN, not a router"),
        ("lan a kill", "'a' is a router, not a LAN"),
        ("lan new add snooping=maybe", "true or false"),
        ("lan new add x=1", "go together"),
        ("lan sw kill snooping=true", "only with add"),
    ],
)
async def test_bad_commands_are_refused_and_change_nothing(line, complaint):
    async with Network(one_lan("abc"), virtual=True) as net:
        await net.add_lan("other")
        await net.add_link("a", "b")
        before = net.topology, await net.links()
        with pytest.raises(InputError, match=complaint):
            await Session(net).run(line)
        assert (net.topology, await net.links()) == before


def test_a_full_lan_refuses_a_cable_and_reuses_a_freed_address():
    names = [f"r{number}" for number in range(254)]
    cables = [Link(name, "sw", Channel(), Channel()) for name in names[:253]]
    fabric = Fabric(Topology("full", names, cables, lans=[Lan("sw")]), shaped=True)
    (lan,) = fabric.lans.values()
    with pytest.raises(InputError, match="is full: it holds 253"):
        fabric.add_link(253, lan.id, Channel())
    freed = lan.addresses[7]
    fabric.remove_link(7, lan.id)
    fabric.add_link(253, lan.id, Channel())
    assert lan.addresses[253] == freed
