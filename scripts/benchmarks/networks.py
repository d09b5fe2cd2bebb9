"""The networks and groups that the sections measure."""

import random

from controller import Group, Network
from topologies import Topology


def regular(routers: int) -> str:
    """Name a regular network whose costs and delays are independent, so their routes differ."""
    return f"regular,nodes={routers},degree=4,seed=1"


def draw_members(topology: Topology, count: int) -> list[str]:
    """The first router is left out, to be the source."""
    return random.Random(1).sample(topology.nodes[1:], count)


async def joined_group(net: Network, algorithm: str, members: int) -> Group:
    group = await net.group(algorithm, net.topology.nodes[0], algorithm)
    await group.join(*draw_members(net.topology, members))
    return group


async def flaps(net: Network) -> int:
    return (await net.stats()).counters.get("neighbors_lost", 0)
