"""PIM against networkx, and in the situations that its RFCs provide for."""

import itertools
import random

import networkx as nx
import pytest

from controller import InputError, Network
from tests.graphs import random_graph


def reverse_paths(graph, root, members):
    """Each member's own route to the root, as links that lead away from it."""
    paths = (nx.shortest_path(graph, member, root, weight="cost") for member in members)
    return {(b, a) for path in paths for a, b in itertools.pairwise(path)}


async def crossed(net, group, sender=None):
    """The links that one packet really crosses, each only once, and its report."""

    def counts():
        emulated_nodes = net._control.driver.runtime.nodes.values()
        return {(w.tail, w.head): w.packets for s in emulated_nodes for w in s.links}

    before, report, names = counts(), await group.send(sender=sender), net.topology.nodes
    links = {(names[a], names[b]) for (a, b), n in counts().items() if n > before[a, b]}
    assert (len(links), report.lost) == (report.transmissions, 0)
    return links


async def entry(net, node, source):
    return next((e for e in await net.mroute(node) if e.source == source), None)


async def holders(net, source):
    return {node for node in net.topology.nodes if await entry(net, node, source)}


def case(seed):
    graph = random_graph(seed, 16, 14, directed=seed % 2)
    sender, rp, *members = random.Random(seed).sample(list(graph), 7)
    return graph, sender, rp, members


@pytest.mark.parametrize("seed", range(12))
async def test_sparse_mode_builds_the_shared_tree_and_then_the_senders(seed):
    graph, sender, rp, members = case(seed)
    async with Network(graph, virtual=True) as net:
        group = await net.group("g", members[0], "pim-sm", rp=rp)
        await group.join(*members)
        shared = {(n, out) for n in graph for e in await net.mroute(n) for out in e.outgoing}
        assert shared == set((await group.tree("*")).links) == reverse_paths(graph, rp, members)
        assert (await group.send(count=50, sender=sender)).lost == 0
        own = reverse_paths(graph, sender, members)
        assert await crossed(net, group, sender) == set((await group.tree(sender)).links) == own
        assert await net.check() == []


@pytest.mark.parametrize("seed", range(12))
async def test_dense_mode_floods_and_then_keeps_to_the_senders_tree(seed):
    graph, sender, source, members = case(seed)
    async with Network(graph, virtual=True) as net:
        group = await net.group("g", source, "pim-dm")
        await group.join(*members)
        flooded = await crossed(net, group, sender)
        assert set(map(frozenset, flooded)) == set(map(frozenset, graph.edges))
        assert await crossed(net, group, sender) == reverse_paths(graph, sender, members)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("algorithm", ["pim-ssm", "pim-sm", "pim-dm"])
async def test_senders_that_nobody_asked_for_stay_off_the_links(algorithm, seed):
    graph, sender, other, members = case(seed)
    async with Network(graph, virtual=True) as net:
        group = await net.group("g", other, algorithm)
        await group.join(*members, senders=[sender])
        for each in (sender, other):
            await group.send(count=3, sender=each)
        assert await crossed(net, group, sender) == reverse_paths(graph, sender, members)
        assert await crossed(net, group, other) == set()


@pytest.fixture
async def net():
    """S is nearer to M1 by way of X than by way of the RP. M1 and M2 share Y's link to the RP."""
    links = [("S", "A", 1), ("A", "RP", 1), ("RP", "Y", 1), ("Y", "M1", 1), ("Y", "M2", 1)]
    links += [("S", "X", 1), ("X", "M1", 2.5), ("T", "RP", 1), ("RP", "Far", 1)]
    graph = nx.Graph([(a, b, {"cost": cost}) for a, b, cost in links])
    async with Network(graph, virtual=True) as net:
        yield net
        assert await net.check() == []


async def sparse(net, *members, **options):
    group = await net.group("g", "S", "pim-sm", **{"rp": "RP"} | options)
    await group.join(*members)
    return group


async def test_join_then_send_goes_through_three_phases(net):
    group = await sparse(net, "M1")
    assert await crossed(net, group) == {("S", "A"), ("A", "RP"), ("RP", "Y"), ("Y", "M1")}
    assert "F" in (await entry(net, "S", "S")).flags
    await group.send(count=2)
    assert await crossed(net, group) == {("S", "X"), ("X", "M1")}
    assert [(await entry(net, n, "S")).flags for n in ("S", "M1", "Y", "RP")] == [
        "ST",
        "SCT",
        "SPR",
        "SP",
    ]


async def test_send_then_join(net):
    group = await sparse(net)
    await group.stream(rate=10)
    await net.wait(500)
    await group.join("M2")
    await net.wait(5)
    report = await group.stop_stream()
    assert (report.lost, report.delivered["M2"]) == (0, pytest.approx(50, abs=1))


async def test_with_no_receiver_registers_stop(net):
    group = await sparse(net)
    await group.stream(rate=10)
    await net.wait(600)
    assert (await group.stop_stream()).transmissions == 2  # The first packet's way to the RP.
    assert (await net.stats()).messages["null_register"] == 2 * (600 // 55)


async def test_a_join_before_the_rp_can_be_reached(net):
    await net.link("RP", "Far").down()
    group = await sparse(net, "M1", rp="Far")
    assert (await entry(net, "M1", "*")).incoming is None
    await net.link("RP", "Far").up()
    await net.settled()
    assert (await group.send(count=5)).delivered == {"M1": 5}


@pytest.mark.parametrize("spt", ["immediate", "never"])
@pytest.mark.parametrize("rp", ["S", "M1", "Far"], ids=["the sender", "a member", "off the path"])
async def test_wherever_the_rp_is(net, rp, spt):
    group = await sparse(net, "M1", "M2", rp=rp, spt=spt)
    assert (await group.send(count=9)).delivered == {"M1": 9, "M2": 9}
    assert (("X", "M1") in await crossed(net, group)) == (spt == "immediate" or rp != "Far")


async def test_only_the_silent_senders_state_expires(net):
    group = await sparse(net, "M1", "M2")
    await group.stream(rate=1), await group.stream(rate=1, sender="T")
    await net.wait(10)
    assert (await group.stop_stream("T")).sender == "T"
    before = await holders(net, "S")
    await net.wait(200)
    assert await holders(net, "T") == {"T", "RP", "Y", "M1", "M2"}
    await net.wait(200)
    assert (await holders(net, "T"), await holders(net, "S")) == (set(), before)
    assert (await group.stop_stream()).lost == 0


async def test_flows_that_have_switched_outlive_the_rp(net):
    group = await sparse(net, "M1")
    await group.stream(rate=10)
    await net.wait(1)
    await net.router("RP").kill()
    await net.wait(1000)
    assert (await group.stop_stream()).lost == 0


@pytest.mark.parametrize("algorithm", ["pim-sm", "pim-ssm", "pim-dm"])
@pytest.mark.parametrize("victim", ["S", "A", "RP", "Y", "M2"])
async def test_a_router_restarts_in_mid_stream(net, algorithm, victim):
    group = await net.group("g", "S", algorithm, **{"rp": "RP"} if algorithm == "pim-sm" else {})
    await group.join("M2")
    await group.stream(rate=10)
    await net.wait(5)
    await net.router(victim).kill(), await net.router(victim).start()
    await net.wait(300)
    # A member that has lost its state learns of the sender again from the shared tree.
    assert (await group.stop_stream()).longest_gap["M2"] <= 300


async def test_one_of_two_members_leaves(net):
    group = await sparse(net, "M1", "M2", spt="never")
    await group.stream(rate=100)
    await net.wait(1)
    await group.leave("M1")
    await net.wait(1)
    assert (await group.stop_stream()).lost == 0
    assert (await net.mroute("M1"), (await entry(net, "Y", "*")).outgoing) == ([], ["M2"])


@pytest.mark.parametrize("algorithm", ["pim-sm", "pim-ssm", "pim-dm"])
async def test_a_shorter_link_returns(net, algorithm):
    await net.link("X", "M1").down()
    group = await net.group("g", "S", algorithm)
    await group.join("M1")
    await group.send(count=3)
    await net.link("X", "M1").up()
    await net.settled()
    await group.send(count=3)
    assert await crossed(net, group) == {("S", "X"), ("X", "M1")}


async def test_a_prune_off_the_shared_tree_stops_where_others_need_the_packets(net):
    group = await sparse(net, "M1", "M2")
    await group.send(count=5)
    await net.wait(100)  # Through a periodic join, which must repeat the prune.
    at_y = await entry(net, "Y", "S")
    assert (at_y.incoming, at_y.outgoing) == ("RP", ["M2"])
    assert (await entry(net, "Y", "*")).outgoing == ["M1", "M2"]
    assert (await entry(net, "RP", "S")).outgoing == ["Y"]


async def test_a_dense_mode_graft(net):
    group = await net.group("g", "S", "pim-dm")
    await group.stream(rate=10)
    await net.wait(1000)
    assert {(await entry(net, node, "S")).flags for node in net.topology.nodes} == {"DPT"}
    await group.join("M2")
    await net.wait(1)
    assert (await group.stop_stream()).delivered["M2"] >= 9
    messages = (await net.stats()).messages
    assert messages["dense_graft"] == messages["graft_ack"] == 4


@pytest.mark.parametrize(("refresh", "floods"), [(True, 1), (False, 5)])
async def test_prunes_expire_unless_refreshed(net, refresh, floods):
    group = await net.group("g", "S", "pim-dm", refresh=refresh)
    first = (await group.send()).transmissions
    await group.stream(rate=0.5)
    await net.wait(900)
    assert first + (await group.stop_stream()).transmissions == floods * first


async def test_the_period_scales_every_time(net):
    group = await sparse(net, "M1", period="600ms")
    await group.send(count=5)
    await net.wait(2)
    assert await holders(net, "S")
    await net.wait(2.1)
    assert await holders(net, "S") == set()


async def test_an_hour_of_soft_state_is_little_work():
    async with Network("waxman,nodes=100,degree=4", virtual=True) as net:
        group = await net.group("g", "0", "pim-sm", rp="50")
        await group.join(*map(str, range(1, 30)))
        await group.stream(rate=0.1)
        events = next(net._control.driver.runtime.order)
        await net.wait("1h")
        assert (
            next(net._control.driver.runtime.order) - events < 100_000
        )  # Hellos would be 3 million.
        assert ((await group.stop_stream()).lost, await net.check()) == (0, [])


@pytest.mark.parametrize(
    ("option", "error"), [({"rp": "Nowhere"}, "router"), ({"spt": "no"}, "never")]
)
async def test_bad_options_are_named(net, option, error):
    with pytest.raises(InputError, match=error):
        await net.group("g", "S", "pim-sm", **option)
    assert not net.groups


async def test_a_loop_of_the_shared_tree_and_a_senders_tree_comes_to_an_end():
    """The shared tree is RP, A, M. The RP's cheapest way to S makes S's tree S, A, M, RP."""
    graph = nx.DiGraph()
    for a, b, there, back in [
        ("S", "A", 1, 1),
        ("A", "M", 1, 1),
        ("A", "RP", 44, 44),
        ("RP", "M", 1, 60),
    ]:
        graph.add_edge(a, b, cost=there)
        graph.add_edge(b, a, cost=back)
    async with Network(graph, virtual=True) as net:
        group = await net.group("g", "RP", "pim-sm")
        await group.join("M")
        first = await group.send(count=5, sender="S")
        assert (first.lost, first.duplicates) == (0, 0)
        assert 3 * 64 <= first.redundant < 3 * 70
        assert await crossed(net, group, "S") == {("S", "A"), ("A", "M")}
