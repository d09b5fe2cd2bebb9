"""The testbed's short cuts change no route, tree or count of messages."""

from pathlib import Path

import pytest

from controller import load_plugin
from controller.errors import NetworkError
from controller.experiments.measures import quiet_network
from controller.experiments.testbed import Testbed, TestbedGroup
from controller.network.probe import probe
from router.algorithms import BUILT_IN
from router.runtime.operations import Operations
from tests.sizes import slow
from topologies import load


@pytest.mark.parametrize("nodes", [16, *slow(120)])
async def test_it_agrees_with_a_network(nodes):
    topology = load(f"waxman,nodes={nodes},degree=3,max_cost=9,seed=5")
    source, *members = topology.nodes[::3]
    testbed = Testbed(topology)
    async with quiet_network(topology) as network:
        for node in range(nodes):
            for metric in "cost", "delay":
                routes = await network._control.driver.ask(node, Operations.routes, metric)
                assert testbed.operations.routes(node, metric) == routes
        for algorithm in "wave", "dmg", "pim-sm":
            group = await network.group(algorithm, source, algorithm)
            twin = TestbedGroup(testbed, source, algorithm)
            for member in members:
                testbed.messages.clear()
                twin.join(member)
                (join,) = await group.join(member)
                assert sum(testbed.messages.values()) == join.messages
                assert twin.snapshot(member).join_counts.items() <= join.details.items()
            twin.leave(members[1])
            await group.leave(members[1])
            assert sorted(twin.links()) == sorted((await group.tree()).links)


EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
PLUGINS = ["reverse_path.py", "soft_state.py", "nearest_first.py", "address_list.py"]


@pytest.mark.parametrize("algorithm", [*BUILT_IN, *PLUGINS, "pim-sm rp=4"])
async def test_every_algorithm_forwards_as_in_a_network(algorithm):
    name, *settings = algorithm.split()
    options = dict(setting.split("=") for setting in settings)
    if name in PLUGINS:
        [name] = load_plugin(EXAMPLES / name)
    topology = load("waxman,nodes=16,degree=3,max_cost=9,seed=5")
    source, *members = topology.nodes[::3]
    twin = TestbedGroup(Testbed(topology), source, name, **options)
    async with quiet_network(topology) as network:
        group = await network.group("g", source, name, **options)

        async def assert_same():
            crossings = await probe(network._control, group._record, topology.nodes.index(source))
            assert twin.crossings() == crossings != []

        for member in members:
            twin.join(member)
            await group.join(member)
            await assert_same()
        twin.leave(members[1])
        await group.leave(members[1])
        await assert_same()


def test_a_refused_join_is_an_error():
    group = TestbedGroup(Testbed(load("line,nodes=3")), "0", "wave", max_delay=0.001)
    with pytest.raises(NetworkError, match="a delay of at most"):
        group.join("2")
