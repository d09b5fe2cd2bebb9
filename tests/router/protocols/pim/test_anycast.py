"""A set of rendezvous points (RFC 4610)."""

import itertools
import random

import networkx as nx
import pytest

from controller import Network
from controller.explain.joins import explain
from controller.explain.recorder import record_joins
from tests.graphs import random_graph
from tests.router.protocols.pim.labs import entry, hosts_listen, lab, messages, tables


@pytest.fixture
async def net():
    """S and M are nearer to A, and N to B. C is a way round A."""
    async with lab("S-A M-A A-B:5 B-N S-C:4 C-B:4 M-C:4") as net:
        yield net
        assert await net.check() == []


async def anycast(net, *members, **options):
    group = await net.group("g", "S", "pim-sm", **{"rp": "A,B", "spt": "never"} | options)
    if members:
        await group.join(*members)
    return group


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("spt", ["immediate", "never"])
async def test_each_member_joins_the_nearest_and_gets_every_senders_packets(seed, spt):
    graph = random_graph(seed, 16, 14, directed=seed % 2)
    chosen = random.Random(seed).sample(list(graph), 9)
    rps, members = chosen[:3], chosen[2:8]
    expected = set()
    for member in members:
        costs, paths = nx.single_source_dijkstra(graph, member, weight="cost")
        expected |= {(b, a) for a, b in itertools.pairwise(paths[min(rps, key=costs.get)])}
    async with Network(graph, virtual=True) as net:
        group = await net.group("g", chosen[8], "pim-sm", rp=rps, spt=spt)
        await group.join(*members)
        shared = await tables(net, "*")
        assert {(node, to) for node, (_, out) in shared.items() for to in out} == expected
        tree = await group.tree("*")
        assert (set(tree.links), tree.unreachable) == (expected, [])
        for sender in (chosen[8], rps[0], members[1]):
            report = await group.send(count=10, sender=sender)
            assert (report.lost, report.duplicates) == (0, 0)
        assert await net.check() == []


async def test_a_register_is_copied_once_to_each_other_rp(net):
    group = await anycast(net, rp="A,B,N")
    assert (await group.send()).transmissions == 1 + 1 + 2  # To A, and from there to B and to N.
    assert await messages(net, "register_stop") == 1
    assert set(await tables(net, "S")) == {"S", "A", "B", "N"}


@pytest.mark.parametrize("sender", ["S", "A"])
async def test_null_registers_keep_the_sender_known_at_every_rp_while_it_sends(net, sender):
    group = await anycast(net)
    await group.stream(rate=1, sender=sender)
    await net.wait(1000)
    await group.join("N")
    await net.wait(5)
    assert (await group.stop_stream(sender)).delivered["N"] == 5
    await group.leave("N")
    await net.wait(400)
    assert await tables(net, sender) == {}


@pytest.mark.parametrize(("victim", "survivor"), ["AB", "BA"])
async def test_one_rp_of_two_dies(net, victim, survivor):
    await net.add_link("N", "C", cost=4)
    group = await anycast(net, "M", "N")
    await group.stream(rate=100)
    await net.wait(20)
    assert "F" not in (await entry(net, "S", "S")).flags  # Its Registers have been stopped.
    await net.router(victim).kill()
    await net.wait(20)
    assert max((await group.stop_stream()).longest_gap.values()) < 2000
    assert [node for node, (up, _) in (await tables(net, "*")).items() if not up] == [survivor]
    assert (await group.send(count=5, sender="C")).delivered == {"M": 5, "N": 5}


async def test_explain_names_the_members_own_rp(net):
    await record_joins(net)
    await anycast(net, "M", "N")
    stories = [await explain(net, "g", member) for member in "MN"]
    assert [story.rp for story in stories] == ["A", "B"]
    assert stories[1].conclusion.endswith("The way from the RP is now B → N.")


async def test_hosts_wait_for_the_rp_of_the_router_that_has_won_their_lan():
    """B was out of reach at the sender's first packet, and knows of it only by a null register."""
    async with lab("A-DR", lan="B M DR") as net:
        group = await net.group("g", "A", "pim-sm", rp="A,B", spt="never")
        await net.link("B", "lan").down()
        await net.settled()
        await group.send()
        await net.link("B", "lan").up()
        await net.settled()
        await hosts_listen(net, group, "lan")
        await group.join("M")
        assert ((await group.send(count=5)).delivered["DR"], await net.check()) == (1, [])
        await net.wait(60)
        assert (await group.send(count=5)).lost == 0


@pytest.mark.parametrize("spt", ["immediate", "never"])
async def test_with_a_fallback_each_part_of_a_network_takes_its_first_router(spt):
    async with Network("line,nodes=6", virtual=True) as net:
        group = await net.group("g", "0", "pim-sm", fallback=True, spt=spt)
        await group.join("2", "5")
        for fault, sender, reached in (
            (net.router("0").kill, "3", {"2", "5"}),
            (net.link("2", "3").down, "4", {"5"}),
            (net.settled, "1", {"2"}),
            (net.link("2", "3").up, "4", {"2", "5"}),
            (net.router("0").start, "3", {"2", "5"}),
        ):
            await fault()
            await net.settled()
            delivered = (await group.send(count=3, sender=sender)).delivered
            assert {node for node, count in delivered.items() if count == 3} == reached
            await net.settled()
            assert await net.check() == []
