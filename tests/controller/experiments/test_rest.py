"""The rate of messages at rest, against a long run and against arithmetic."""

from typing import NamedTuple

import pytest

from controller.experiments import steady
from controller.experiments.measures import quiet_network
from router import Protocol, algorithm, message
from topologies import load

MEMBERS = ["Houston", "New York"]


async def at_rest(name, **options):
    async with quiet_network(load("abilene")) as network:
        group = await network.group("g", "Seattle", name, **options)
        await steady.grow(network, group, MEMBERS)
        return await steady.rest(network, group)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("pim-dm", {"refresh": False}),
        pytest.param("pim-dm", {"refresh": False, "period": 7}, marks=pytest.mark.ci),
        pytest.param("pim-dm", {}, marks=pytest.mark.ci),
        pytest.param("pim-sm", {"rp": "Atlanta"}, marks=pytest.mark.ci),
    ],
)
async def test_it_is_the_mean_of_a_long_run(name, options):
    period, periods = options.get("period", 60), 280
    async with quiet_network(load("abilene")) as network:
        group = await network.group("g", "Seattle", name, **options)
        await group.join(*MEMBERS)
        await group.stream(2 / period)
        await network.wait(10.25 * period)
        before = await steady.messages_so_far(network, group)
        await network.wait(periods * period)
        messages = await steady.messages_so_far(network, group) - before
    assert await at_rest(name, **options) == pytest.approx(60 * messages / periods / period, 0.01)


@pytest.mark.parametrize(
    ("seconds", "ticks"), [(7, 1), (14.9, 1), (61, 1), (95, 1), (210, 1), (1800, 1), (60, 7)]
)
async def test_a_plugin_need_not_declare_its_period(seconds, ticks):
    @message("beacon")
    class Beacon(NamedTuple):
        count: int

    @algorithm("beacons")
    class Beacons(Protocol, messages=[Beacon]):
        def on_join(self):
            self.count = 0
            self.every(seconds, self.tick)

        def tick(self):
            self.count += 1
            if self.count % ticks == 0:
                self.send(self.next_hop(self.source), Beacon(self.count))

        def on_message(self, sender, message):
            pass

    assert await at_rest("beacons") == pytest.approx(len(MEMBERS) * 60 / seconds / ticks, 0.01)
