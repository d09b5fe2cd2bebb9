"""Large networks and long computations, live."""

import random

import pytest

from controller import Network
from router import algorithm, trees
from tests.public_data import data_files
from tests.sizes import ci, slow


async def deliver_to_a_hundred_members(topology):
    lines = []
    async with Network(topology, progress=lines.append) as net:
        source, *members = random.Random(1).sample(net.topology.nodes, 101)
        group = await net.group("g", source, "wave")
        await group.join(*members)
        report = await group.send(count=100)
        assert (report.delivered, report.duplicates) == (dict.fromkeys(members, 100), 0)
        assert await net.check() == []
        assert "neighbors_lost" not in (await net.stats()).counters
    assert all("% of routes found" in line for line in lines)


@pytest.mark.parametrize("routers", [*ci(150), *slow(500)])
async def test_hundreds_of_generated_routers(routers):
    await deliver_to_a_hundred_members(f"waxman,nodes={routers},degree=4")


@pytest.mark.parametrize(
    "path",
    [
        *data_files("**/Interoute.graphml", marks=[pytest.mark.ci]),
        *data_files("**/Kdl.graphml", marks=[pytest.mark.slow]),
    ],
)
async def test_large_networks_of_the_topology_zoo(path):
    await deliver_to_a_hundred_members(path)


async def test_a_long_computation_does_not_make_a_router_look_dead():
    @algorithm("slow")
    def slow(graph, source, members):
        import time

        end = time.monotonic() + 1.5  # Seventy-five hellos, in pure Python.
        while time.monotonic() < end:
            pass
        return trees.spt(graph, source, members)

    async with Network("abilene", hello="20ms") as net:
        other = await net.group("other", "Seattle", "wave")
        await other.join("Houston")
        await other.stream(rate=100)
        group = await net.group("g", "Seattle", "slow")
        await group.join("New York")
        assert (await other.stop_stream()).lost == 0
        assert (await group.send()).delivered == {"New York": 1}
        assert "neighbors_lost" not in (await net.stats()).counters
