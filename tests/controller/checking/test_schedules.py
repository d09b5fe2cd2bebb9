"""The generator: one seed gives one schedule, and the schedules hold what the docs say."""

import itertools
import re
import zlib

import networkx as nx
import pytest

from controller import Network
from controller.checking.schedules import Size, building_ends, draw_schedule, first_topology
from controller.commands import Session

SCHEDULES = [draw_schedule(seed, Size(), router_options=["core"]) for seed in range(400)]
WITH_LANS = [first_topology(schedule) for schedule in SCHEDULES[1::2]]


def test_a_seed_always_gives_the_same_schedule_and_no_two_are_alike():
    assert draw_schedule(7, Size(), router_options=["core"]) == SCHEDULES[7]
    assert len(set(map(tuple, SCHEDULES))) == len(SCHEDULES)


@pytest.mark.parametrize(
    "pattern",
    [
        *("join .* for=", "join .* from=", "leave", "send g from=", "link .* down$", "down oneway"),
        *(
            "loss=100%",
            "loss=20%",
            "jitter=4",
            "link \\w+ \\w+ cost=",
            "link .* add",
            "router .* add",
        ),
        *("link .* remove", "router .* remove", "kill\nrouter .* start", "down\nlink .* down"),
        *("kill\nwait .*\nlink .* down", "core=r", "group g r\\d+$"),
        *("lan lan. add", "lan lan. remove", "lan lan. kill", "lan lan. start"),
        *("link r. lan. add", "link r. lan. remove", "link r. lan. priority=", "lan. loss=20%"),
        *("link r. lan. down oneway", "link lan. r. down oneway", "lan. loss=100%", "lan. cost="),
    ],
)
def test_every_kind_of_step_is_drawn_after_the_building(pattern):
    stories = ("\n".join(each[building_ends(each) :]) for each in SCHEDULES)
    assert any(re.search(pattern, story, re.MULTILINE) for story in stories)


@pytest.mark.parametrize("schedule", SCHEDULES[:10], ids=range(10))
async def test_the_first_topology_is_what_the_building_builds(schedule):
    topology = first_topology(schedule)
    assert 4 <= len(topology.nodes) <= 9
    assert nx.is_connected(nx.Graph(topology.to_networkx()))
    async with Network(virtual=True) as net:
        for line in schedule[: building_ends(schedule)]:
            await Session(net).run(line)
        built = [(link.a, link.b, link.forward, link.backward) for link in await net.links()]
        assert net.topology.lans == topology.lans
        assert [link.priority for link in net.topology.links] == [
            link.priority for link in topology.links
        ]
    assert built == [(link.a, link.b, link.forward, link.backward) for link in topology.links]


def test_half_have_lans_unless_all_or_none_are_asked_for():
    def have_lans(**choice):
        return ["lan" in " ".join(draw_schedule(seed, Size(), **choice)) for seed in range(20)]

    assert have_lans() == [False, True] * 10
    assert all(have_lans(lans=True))
    assert not any(have_lans(lans=False))


def test_the_schedules_without_lans_are_those_that_their_seeds_always_gave():
    drawn = [draw_schedule(seed, Size(), router_options=["core"], lans=False) for seed in range(50)]
    assert zlib.crc32(repr(drawn).encode()) == 705578131


def test_lans_are_of_every_size_and_place():
    sizes, places = set(), set()
    for topology in WITH_LANS:
        graph = nx.Graph(topology.to_networkx())
        routers = {lan.name: set(graph[lan.name]) for lan in topology.lans}
        for lan, on in routers.items():
            sizes.add((len(routers), len(on)))
            if lan in nx.articulation_points(graph):
                places.add("the only way")
            if graph.subgraph(on).edges:
                places.add("beside a link")
            if any(len(on & others) > 1 for other, others in routers.items() if other != lan):
                places.add("beside a LAN")
    assert sizes == set(itertools.product([1, 2, 3], [2, 3, 4, 5]))
    assert places == {"the only way", "beside a link", "beside a LAN"}


@pytest.mark.parametrize("seed", range(1, 24, 2))
async def test_every_change_to_the_network_can_be_carried_out(seed):
    schedule = draw_schedule(seed, Size(rounds=6))
    async with Network(virtual=True) as net:
        for line in schedule:
            if line.startswith(("router", "lan", "link")):
                await Session(net).run(line)
        await net.settled()
        assert await net.check() == []
