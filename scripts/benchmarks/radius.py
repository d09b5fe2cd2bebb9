"""Link crossings a packet under each kind of radius forwarding, over the shortest-path tree's."""

import random
from statistics import fmean
from typing import Any

from benchmarks.sheet import Sheet
from controller import Network

VARIANTS: dict[str, dict[str, Any]] = {
    "literal": {"literal": True, "budget": 100_000},
    "default": {},
    "listed=3": {"listed": 3},
    "listed=all": {"listed": "all"},
}
CASES = ((40, 5, "unit"), (123, 40, "unit"), (123, 40, "Euclidean"))


async def measure(sheet: Sheet) -> None:
    for routers, members, costs in CASES[: sheet.size(3, 1)]:
        samples = [await _ratios(routers, members, costs, s) for s in range(sheet.size(10, 1))]
        for variant in VARIANTS:
            ratios = [sample[variant] for sample in samples]
            label = f"{routers} routers, {costs} costs, {members} members: {variant}"
            sheet.figure(label, fmean(ratios), "×", f"{min(ratios):.2f} to {max(ratios):.2f}")


async def _ratios(routers: int, size: int, costs: str, seed: int) -> dict[str, float]:
    spec = f"waxman,nodes={routers},degree=4,seed={seed},cost=1"
    async with Network(spec, virtual=True) as net:
        if costs == "Euclidean":  # The generator's delays are the links' lengths.
            for link in net.topology.links:
                await net.link(link.a, link.b).set(cost=link.forward.delay)
        source, *members = random.Random(seed).sample(net.topology.nodes, size + 1)

        async def crossings(name: str, algorithm: str, **options: Any) -> int:
            group = await net.group(name, source, algorithm, **options)
            await group.join(*members)
            return (await group.send()).transmissions

        tree = await crossings("tree", "mospf")
        return {n: await crossings(n, "radius", **given) / tree for n, given in VARIANTS.items()}
