"""What `expect` measures of links and routers, and what `valid` and `join` admit to not knowing."""

import copy
import itertools
import pickle
from pathlib import Path

import networkx as nx
import pytest

from controller import Network
from controller.commands import Session, complete
from controller.errors import InputError
from mcastlab import Protocol, algorithm, load_plugin
from topologies import load

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
ABILENE = load("abilene").to_networkx()
MEMBERS = ["New York", "Los Angeles"]


async def measured(session, condition):
    (check,) = (await session.run(f"expect g {condition}")).data["checks"]
    return check["actual"]


async def crossings(network):
    """Each link's own count of packets, by direction."""
    links = await network.links()
    return {(each.a, each.b): each.packets[0] for each in links} | {
        (each.b, each.a): each.packets[1] for each in links
    }


def define_flood():
    @algorithm("flood")
    class Flood(Protocol):
        def on_packet(self, packet, sender):
            return [n for n in self.neighbors if n != sender] if packet.fresh else []


@pytest.mark.parametrize("members", [MEMBERS, []])
async def test_a_flood_wastes_every_link_off_the_quickest_paths(session, members):
    define_flood()
    group = await session.network.group("g", "Seattle", "flood")
    await group.join(*members)
    report = await group.send(5)
    crossed = {arc for arc, count in (await crossings(session.network)).items() if count}
    paths = [nx.shortest_path(ABILENE, "Seattle", member, weight="delay") for member in members]
    useful = {arc for path in paths for arc in itertools.pairwise(path)}
    assert await measured(session, "wasted>0") == len(crossed - useful)
    assert report.transmissions == 5 * len(crossed)
    assert copy.copy(report) == pickle.loads(pickle.dumps(report)) == report
    for path in paths:
        assert await measured(session, f'"path={",".join(path)}"') == path


@pytest.mark.parametrize("settings", [{"virtual": True}, {"processes": 2}])
async def test_waste_is_that_of_the_packets_and_not_of_the_present_tree(settings):
    async with Network("line,nodes=6", **settings) as net:
        session, names = Session(net), net.topology.nodes
        group = await net.group("g", names[0], "pim-dm")
        await group.join(names[2])
        await group.send(20)
        assert await measured(session, "links=2") == 2
        assert await measured(session, "wasted=3") == 3
        await group.send(20)
        await group.leave(names[2])
        assert await measured(session, "wasted=0") == 0


@pytest.mark.parametrize("name", ["wave", "bier", "mospf", "pim-ssm"])
async def test_a_tree_wastes_nothing_beside_another_groups_stream(do, session, name):
    await do("group other Houston pim-dm", "join other Chicago", "stream other rate=1000")
    await do(f"group g Seattle {name}", 'join g "New York" "Los Angeles"', "send g count=9 rate=99")
    assert (await do("expect g wasted=0 delivered"))["ok"]


async def test_tunnels_and_losses():
    async with Network("line,nodes=5", virtual=True) as net:
        session, (a, b, c, d, e) = Session(net), net.topology.nodes
        group = await net.group("g", a, "wave")
        await group.send(3, sender=c)
        assert await measured(session, "wasted=2") == 2
        await group.join(e)
        await group.send(3, sender=c)
        assert await measured(session, "wasted=0") == 0
        assert await measured(session, f"path={c},{d},{e}") == [c, b, a, b, c, d, e]
        await net.link(c, d).set(queue=1, bandwidth="1Mbit")
        assert (await group.send(50, rate=100_000)).lost
        assert await measured(session, "wasted=2") == 2  # The lost packets got only as far as c.


async def test_a_path_is_compared_whole(do, session):
    await do("group g Seattle spt", 'join g "Kansas City"')
    path = 'Seattle,Denver,"Kansas City"'
    assert (await do(f"expect g members = 1 path={path} valid"))["ok"]
    assert (await do("expect g path = Seattle,Denver path!=Seattle,Sunnyvale,Denver"))["ok"]
    for condition, problem in [
        ('path=Seattle,"Kansas City"', "the path is Seattle,Denver,Kansas City"),
        (f"path!={path}", "the path is Seattle,Denver,Kansas City"),
        ("path=Seattle,Sunnyvale", "packets from Seattle do not reach Sunnyvale"),
    ]:
        assert (await session.run(f"expect g {condition}")).failure.endswith(problem)
    for condition in ["path", "path=", "path=Seattle", "path<Seattle,Denver", "path=Seattle,Denvr"]:
        with pytest.raises(InputError, match=r"path needs|Denver"):
            await session.run(f"expect g {condition}")


@pytest.mark.parametrize("name", ["spt", "pim-sm rp=Houston", "bier"])
async def test_entries_are_the_lines_of_every_mroute(do, session, name):
    await do(f"group g Seattle {name}", 'join g "New York" "Los Angeles"', "send g count=5")
    lines = [entry for node in ABILENE for entry in await session.network.mroute(node, "g")]
    assert await measured(session, "entries>0") == len(lines)
    assert len(lines) >= len(MEMBERS)


async def test_valid_says_what_it_could_not_check(do, session):
    async def unchecked(group):
        result = await session.run(f"expect {group} valid")
        (check,) = result.data["checks"]
        said = check.get("unchecked", [])
        assert check["ok"]
        assert result.text.splitlines()[1:] == [f"not checked: {what}" for what in said]
        return said

    await do("group g Seattle wave", "group h Seattle bier", "join h Denver")
    assert await unchecked("g") == ["delivery, as the group has no members"]
    assert await unchecked("h") == ["loops and dead branches, as the routers declare no tree"]
    await do("join g Denver")
    assert await unchecked("g") == []
    await do("router Seattle kill", "wait")
    assert await unchecked("g") == ["delivery, as no member is owed packets now"]


class Idle(Protocol):
    pass


class Unanswered(Protocol):
    def on_join(self):
        self.parent = self.next_hop(self.source)


class Dropping(Protocol):
    def on_packet(self, packet, sender):
        return []


class Failing(Protocol):
    def on_packet(self, packet, sender):
        raise KeyError(3)


class ChildrenOnly(Protocol):
    def __init__(self):
        self.children.update(self.neighbors)


@pytest.mark.parametrize("virtual", [True, False])
async def test_a_join_is_reachable_only_if_packets_arrive(virtual):
    for protocol in (Idle, Unanswered, Dropping, Failing, ChildrenOnly):
        algorithm(protocol.__name__)(protocol)
    load_plugin(EXAMPLES / "reverse_path.py")
    load_plugin(EXAMPLES / "address_list.py")
    working = ["ChildrenOnly", "reverse-path", "address-list"]
    async with Network("abilene", virtual=virtual) as net:
        for name in ["Idle", "Unanswered", "Dropping", "Failing", *working]:
            group = await net.group(name, "Seattle", name)
            result = await Session(net).run(f"join {name} Houston")
            assert result.data["joins"][0]["reachable"] == (name in working)
            assert ("packets do not reach it yet" in result.text) == (name not in working)
            if name != "Failing":
                assert (await group.send()).delivered == {"Houston": int(name in working)}


async def test_conditions_and_the_routers_of_a_path_are_completed(do, session):
    def offered(line):
        return [suggestion.text for suggestion in complete(session, line)]

    await do("group g Seattle spt")
    assert offered("expect g was") == ["wasted"]
    assert offered("expect g path=sea") == ["path=Seattle"]
    assert offered("expect g path=Seattle,Denver,Kan") == ['path="Seattle,Denver,Kansas City"']


OFFICE = [
    "group g Seattle spt",
    "lan office add",
    "link Denver office add",
    'link "Kansas City" office add',
    "wait",
]


async def test_dr_follows_the_election(do, session):
    async def failure(condition):
        return (await session.run(f"expect g {condition}")).failure

    await do(*OFFICE)
    assert await measured(session, 'dr=office,"Kansas City"') == "Kansas City"
    assert not await failure('dr=office,"Kansas City" dr != office,Denver members=0')
    for wrong in ("dr=office,Denver", 'dr!=office,"Kansas City"'):
        assert (await failure(wrong)).endswith("the designated router of office is Kansas City")
    await do("link Denver office priority=2", "wait")
    assert not await failure("dr=office,Denver")
    await do("router Denver kill", 'router "Kansas City" kill', "wait")
    for either in ("dr=office,Denver", "dr!=office,Denver"):
        assert (await failure(either)).endswith("office has no designated router")


async def test_a_bad_dr_condition_is_refused(do, session):
    await do(OFFICE[0])
    with pytest.raises(InputError, match="this network has none"):
        await session.run("expect g dr=office,Denver")
    await do(*OFFICE[1:])
    for condition, message in {
        "dr": "such as dr=office,A",
        "dr=Denver": "such as dr=office,A",
        "dr=office,": "such as dr=office,A",
        "dr<office,Denver": "such as dr=office,A",
        "dr=ofice,Denver": "LAN 'ofice'.*office",
        "dr=office,Denvr": "router 'Denvr'.*Denver",
        "dr=office,Seattle": "Seattle has no cable to office",
    }.items():
        with pytest.raises(InputError, match=message):
            await session.run(f"expect g {condition}")


async def test_dr_is_completed_with_the_routers_on_each_lan(do, session):
    def offered(line):
        return [suggestion.text for suggestion in complete(session, line)]

    await do(*OFFICE)
    assert offered("expect g dr") == ["dr"]
    assert offered("expect g dr=") == ["dr=office,Denver", '"dr=office,Kansas City"']
    assert offered("expect g dr!=office,d") == ["dr!=office,Denver"]
