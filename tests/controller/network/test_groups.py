"""Joins, constraints, stays and errors, in virtual time."""

import asyncio
import random

import networkx as nx
import pytest

from controller import InputError, JoinRefused, Network, NetworkError
from router import Protocol, algorithm
from router.algorithms import BUILT_IN
from tests.graphs import paths_of, random_graph
from topologies import TopologyError

GRAFTING = ["dmg", "greedy", "naive", "wave"]


def network(*links, **options):
    """Each link is (a, b, cost, delay, bandwidth in Mbit/s)."""
    graph = nx.Graph()
    for a, b, cost, delay, megabits in links:
        graph.add_edge(a, b, cost=cost, delay=delay, bandwidth=megabits * 1e6)
    return Network(graph, virtual=True, **options)


async def reserved(net):
    return {link.a + link.b: link.reserved[0] / 1e6 for link in await net.links()}


@pytest.fixture
async def abilene():
    async with Network("abilene", virtual=True) as net:
        yield net


@pytest.mark.parametrize(("algorithm", "attached_to"), [("dmg", "L"), ("greedy", "B")])
async def test_dmg_avoids_a_branch_that_is_about_to_go(algorithm, attached_to):
    links = ("S", "B", 5, 1, 9), ("S", "L", 5, 1, 9), ("B", "N", 1, 1, 9), ("L", "N", 2, 1, 9)
    async with network(*links) as net:
        await net.link("B", "N").down()
        group = await net.group("g", "S", algorithm)
        await group.join("B", stay="10s")
        await group.join("L", stay="100s")
        await net.link("B", "N").up()
        assert (await group.join("N", stay="90s"))[0].attached_to == attached_to


@pytest.mark.parametrize("algorithm", BUILT_IN)
async def test_members_leave_when_their_stay_or_the_group_ends(abilene, algorithm):
    group = await abilene.group("g", "Seattle", algorithm, duration="60s")
    await group.join("Atlanta", stay="30s")
    await group.join("Denver")
    await group.send(3)  # Dense mode floods until packets have been pruned.
    await abilene.wait(29)
    assert (await group.tree()).members == ["Denver", "Atlanta"]
    await abilene.wait(2)
    tree = await group.tree()
    assert [("Seattle", "Denver")] in (tree.trees or [tree.links])
    await abilene.wait(30)
    assert ((await group.tree()).links, group.members) == ([], [])
    with pytest.raises(JoinRefused, match="has ended"):
        await group.join("Denver")


async def test_an_earlier_stay_does_not_end_a_later_one(abilene):
    group = await abilene.group("g", "Seattle", "dmg")
    await group.join("Denver", stay=5)
    await group.leave("Denver")
    await group.join("Denver")
    await abilene.wait(10)
    assert (await group.tree()).members == ["Denver"]


@pytest.mark.parametrize("algorithm", GRAFTING)
async def test_reservations_count_across_groups_and_are_released(algorithm):
    async with network(("A", "B", 1, 1, 3), ("A", "C", 5, 5, 3), ("C", "B", 5, 5, 3)) as net:
        one, two, three = [await net.group(name, "A", algorithm) for name in "123"]
        await one.join("B", bandwidth="2Mbit")
        await two.join("B", bandwidth="2Mbit")
        assert (await two.tree()).links == [("A", "C"), ("C", "B")]
        with pytest.raises(JoinRefused, match="2 Mbit/s of bandwidth"):
            await three.join("B", bandwidth="2Mbit")
        with pytest.raises(JoinRefused, match="already relays"):
            await two.join("C", bandwidth="4Mbit")
        assert (three.members, (await three.tree()).links, two.members) == ([], [], ["B"])
        await one.leave("B")
        assert (await reserved(net))["AB"] == 0
        await three.join("B", bandwidth="3Mbit")
        await two.close()
        assert await reserved(net) == {"AB": 3, "AC": 0, "BC": 0}
        assert await net.check() == []


@pytest.mark.parametrize("algorithm", GRAFTING)
async def test_racing_joins_never_overbook_a_link(algorithm):
    async with network(("A", "B", 1, 1, 5), ("B", "C", 1, 1, 100)) as net:
        groups = [await net.group(name, "A", algorithm, bandwidth="2Mbit") for name in "1234"]
        results = await asyncio.gather(*(g.join("C") for g in groups), return_exceptions=True)
        assert sum(isinstance(result, JoinRefused) for result in results) == 2
        assert await reserved(net) == {"AB": 4, "BC": 4}


async def test_a_stranded_member_comes_back_when_bandwidth_is_freed():
    async with network(("A", "B", 1, 1, 3), ("A", "C", 1, 1, 3), ("C", "B", 1, 1, 3)) as net:
        one, two = [await net.group(name, "A", "dmg", bandwidth="2Mbit") for name in "12"]
        await one.join("B")
        await two.join("B")
        await net.link("A", "B").down()
        await net.settled()
        assert (await one.tree()).unreachable == ["B"]
        await two.leave("B")
        await net.wait(11)
        assert (await one.tree()).unreachable == []


async def test_wave_keeps_to_its_delay_bound():
    async with network(("S", "A", 1, 5, 9), ("A", "B", 1, 5, 9), ("S", "B", 9, 7, 9)) as net:
        group = await net.group("g", "S", "wave", wc=1, wd=0)
        await group.join("A")
        assert (await group.join("B", max_delay=10))[0].attached_to == "A"
        await group.leave("B")
        assert (await group.join("B", max_delay="9.999ms"))[0].attached_to == "S"
        await group.leave("B")
        with pytest.raises(JoinRefused, match="at most 6 ms"):
            await group.join("B", max_delay=6)


@pytest.mark.parametrize("algorithm", ["cst", "cspt", "scspt", "ccet", "ccpt", "hybrid"])
async def test_an_infeasible_bound_is_refused_with_the_least_delay(algorithm):
    async with network(("S", "A", 1, 5, 9), ("A", "B", 1, 2.5, 9)) as net:
        group = await net.group("g", "S", algorithm, max_delay=5)
        await group.join("A")
        with pytest.raises(JoinRefused, match=r"least possible delay is 7\.5 ms"):
            await group.join("B")
        assert (await group.tree()).members == group.members == ["A"]


@pytest.mark.parametrize("algorithm", ["wave", "cspt"])
async def test_a_bound_still_holds_when_a_tree_link_slows(abilene, algorithm):
    group = await abilene.group("g", "Seattle", algorithm, max_delay=25)
    await group.join("New York", "Houston", "Denver")
    link = abilene.link("Denver", "Kansas City")
    await link.set(delay=20)
    assert any("beyond its bound of 25 ms" in problem for problem in await group.check())
    await abilene.settled()
    tree = await group.tree()
    assert (tree.delays, tree.unreachable) == ({"Denver": 8.207, "Houston": 19.247}, ["New York"])
    assert await group.check() == []
    await link.set(delay=4)
    await abilene.settled()
    assert (await group.tree()).unreachable == []


async def test_link_state_starts_only_when_a_group_needs_it(abilene):
    for name in ("radius", *GRAFTING):
        await (await abilene.group(name, "Seattle", name)).join("Atlanta")
    assert "link_state" not in (await abilene.stats()).messages
    await abilene.group("g", "Seattle", "mospf")
    assert (await abilene.stats()).messages["link_state"] > 0


async def test_mospf_computes_once_for_each_change(abilene):
    group = await abilene.group("g", "Seattle", "mospf")
    await group.join("Kansas City")
    await group.send(count=10, rate=100)
    counters = (await abilene.stats()).counters
    assert (counters["cache_misses"], counters["cache_hits"]) == (3, 27)


@pytest.mark.ci
async def test_radius_variants_trade_header_for_copies():
    graph = random_graph(3, 80, 60, ties=True)
    members = random.Random(3).sample(list(graph)[1:], 30)
    variants = [{"listed": "all"}, {"listed": 4}, {}, {"literal": True}]
    async with Network(graph, virtual=True) as net:
        reports = []
        for index, options in enumerate([*variants, {"literal": True, "budget": 1}]):
            group = await net.group(str(index), "r0", "radius", **options)
            await asyncio.gather(*map(group.join, members))
            reports.append(report := await group.send(count=100))
            assert (report.delivered, report.duplicates) == (dict.fromkeys(members, 100), 0)
            # Packets that travel together are treated as each would be alone.
            assert report.transmissions == 100 * (await group.send()).transmissions
    crossings = [report.transmissions for report in reports[:4]]
    assert crossings == sorted(set(crossings))
    assert [bool(report.warnings) for report in reports] == [False] * 4 + [True]
    assert "storm" in reports[4].warnings[0]


async def test_a_member_across_a_partition_waits_and_others_keep_their_paths(abilene):
    group = await abilene.group("g", "Seattle", "wave")
    await group.join("New York", "Sunnyvale")
    before = paths_of(await group.tree())["Sunnyvale"]
    cut = [abilene.link("Denver", "Kansas City"), abilene.link("Los Angeles", "Houston")]
    for link in cut:
        await link.down()
    (report,) = await group.join("Atlanta")
    assert (report.reachable, report.attached_to) == (False, None)
    assert set((await group.tree()).unreachable) == {"New York", "Atlanta"}
    await cut[1].up()
    await abilene.settled()
    tree = await group.tree()
    assert (tree.unreachable, paths_of(tree)["Sunnyvale"]) == ([], before)


@pytest.mark.parametrize("algorithm", ["dmg", "wave", "kmb"])
@pytest.mark.parametrize("victim", ["Seattle", "Kansas City", "New York"])
async def test_a_crash_at_any_moment_of_a_join(abilene, algorithm, victim):
    group = await abilene.group("g", "Seattle", algorithm)
    for milliseconds in range(0, 130, 13):
        join = asyncio.create_task(group.join("New York"))
        await abilene.wait(milliseconds / 1000)
        await abilene.router(victim).kill()
        await abilene.router(victim).start()
        await join
        await abilene.settled()
        assert await group.check() == []
        assert (await group.send()).delivered == {"New York": 1}
        await group.leave("New York")


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda net, g: g.join("Denvr"), "did you mean 'Denver'"),
        (lambda net, g: g.join("Denver", "Denver"), "named twice"),
        (lambda net, g: g.join("Denver", "Atlanta"), "already a member"),
        (lambda net, g: g.join("Denver", wc=float("nan")), "wc"),
        (lambda net, g: g.join("Denver", wc=0, wd=0), "both be zero"),
        (lambda net, g: g.join("Denver", stay=0), "above zero"),
        (lambda net, g: g.join("Denver", bandwith=1), "did you mean 'bandwidth'"),
        (lambda net, g: g.join("Denver", duration=1), "set on the group"),
        (lambda net, g: g.leave("Atlanta", "Denver"), "not a member"),
        (lambda net, g: g.send(size=60_001), "too large"),
        (lambda net, g: g.send(text="é" * 30_001), "too large"),
        (lambda net, g: g.send(count=0), "count"),
        (lambda net, g: g.send(rate=0), "rate"),
        (lambda net, g: g.stop_stream(), "not streaming"),
        (lambda net, g: net.group("g", "Denver"), "already a group"),
        (lambda net, g: net.group("h", "Denver", "wav"), "did you mean 'wave'"),
        (lambda net, g: net.group("h", "Denver", "radius", listed=-1), "listed"),
        (lambda net, g: net.link("Seattle", "Atlanta"), "no link joins"),
        (lambda net, g: net.link("Seattle", "Denver").set(cost=-1), "cost"),
        (lambda net, g: net.link("Seattle", "Denver").set(cost=1e12), "routing tables hold"),
        (lambda net, g: net.link("Seattle", "Denver").set(delay="1h"), "routing tables hold"),
        (lambda net, g: net.routes("Denver", "hops"), "unknown metric"),
    ],
)
async def test_a_mistake_is_named_and_changes_nothing(abilene, mistake, message):
    group = await abilene.group("g", "Seattle", "wave")
    await group.join("Atlanta")
    before = await group.tree(), await abilene.links()
    with pytest.raises(InputError, match=message):
        await mistake(abilene, group)
    assert (await group.tree(), await abilene.links()) == before
    assert list(abilene.groups) == ["g"]


def test_a_bad_network_is_refused_before_anything_starts():
    with pytest.raises(TopologyError, match="cost"):
        Network(nx.Graph([("a", "b", {"cost": float("nan")})]))
    with pytest.raises(InputError, match="processes"):
        Network("abilene", processes=0)
    with pytest.raises(InputError, match="65,535"):
        Network(nx.empty_graph(65_536))


async def test_a_deadline_says_who_is_busy(abilene):
    await abilene.router("Denver").kill()
    with pytest.raises(NetworkError, match="has yet to learn the state of its link to 'Denver'"):
        await abilene.settled(timeout="10ms")


async def test_a_plugins_child_that_is_no_neighbour_is_named(abilene):
    @algorithm("stray")
    class Stray(Protocol):
        def on_join(self):
            self.children.add(999)

    group = await abilene.group("g", "Seattle", "stray")
    await group.join("Seattle")
    with pytest.raises(NetworkError, match="Stray made 999 a child; it is no neighbour"):
        await group.send()
