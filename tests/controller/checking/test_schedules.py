"""The generator: one seed gives one schedule, and the schedules hold what the docs say."""

import re

import networkx as nx
import pytest

from controller import Network
from controller.checking.schedules import Size, building_ends, draw_schedule, first_topology
from controller.commands import Session

SCHEDULES = [draw_schedule(seed, Size(), router_options=["core"]) for seed in range(200)]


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
    assert built == [(link.a, link.b, link.forward, link.backward) for link in topology.links]
