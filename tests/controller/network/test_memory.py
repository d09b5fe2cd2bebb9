"""Joins, leaves and packets must leave nothing behind them."""

import gc
import random
import sys
import types

import pytest

from controller import Network
from tests.sizes import ci, slow


def footprint(root):
    """Bytes reachable from an object, leaving out code and what it shares with the interpreter."""
    shared = (type, types.ModuleType, types.FunctionType, types.BuiltinFunctionType)
    seen, stack, total = {id(root._control.driver._clock)}, [root], 0
    while stack:
        item = stack.pop()
        if id(item) not in seen and not isinstance(item, shared):
            seen.add(id(item))
            total += sys.getsizeof(item)
            stack += gc.get_referents(item)
    return total


@pytest.mark.parametrize("joins", [*ci(3000), *slow(10_000)])
async def test_joins_and_leaves_leave_memory_flat(joins):
    rng = random.Random(1)
    async with Network("tan-harris", virtual=True, unshaped=True) as net:
        kinds = {"dmg": {"bandwidth": 1}, "wave": {}, "radius": {}, "mospf": {}, "spt": {}}
        groups = [await net.group(name, "S", name, **options) for name, options in kinds.items()]

        async def churn(times):
            for _ in range(times):
                group, node = rng.choice(groups), rng.choice(net.topology.nodes)
                await group.join(node, stay="1000h")
                await group.leave(node)
            return footprint(net)

        # Enough to fill the log of recent events, and for counters to outgrow the small integers
        # that Python shares.
        warm = await churn(5000)
        assert await churn(joins) < warm + joins  # One byte a join would show.


@pytest.mark.parametrize("algorithm", ["wave", "radius"])
async def test_packets_and_flows_leave_memory_flat(algorithm):
    async with Network("tan-harris", virtual=True) as net:
        group = await net.group("g", "S", algorithm)
        await group.join("E", "F", "M")
        sizes = []
        for _ in range(4):
            await group.send(count=4096 * 8 - 256)
            for _ in range(256):
                await group.send()
            sizes.append(footprint(net))
        assert sizes[-1] < sizes[1] + 20_000
