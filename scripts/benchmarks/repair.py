"""The longest that a member goes without a packet when a fault cuts its path."""

import random
from statistics import median
from typing import Any

import networkx as nx

from benchmarks.sheet import Sheet
from controller import Network

ALGORITHMS = ("mrt", "radius", "mospf", "spt", "dmg", "wave")
MEMBERS = ("New York", "Houston", "Sunnyvale", "Atlanta")
FAULTS = ("link down", "relay killed")
SIZES = ((100, 10), (100, 50), (300, 150))  # Routers and members.


async def measure(sheet: Sheet) -> None:
    gaps: dict[tuple[str, str], list[float]] = {}
    for fault in FAULTS:
        for repeat in range(sheet.repeats):
            for algorithm, gap in (await _live_gaps(fault, repeat / sheet.repeats)).items():
                gaps.setdefault((fault, algorithm), []).append(gap)
    for (fault, algorithm), each in gaps.items():
        spread = f"{min(each):,.0f} to {max(each):,.0f}"
        sheet.figure(f"{fault}: {algorithm}", round(median(each)), "ms", spread)
    for routers, members in ((12, 3),) if sheet.tiny else SIZES:
        longest = await _virtual_gaps(routers, members)
        for algorithm, gap in longest.items():
            sheet.figure(f"{routers} routers, {members} members: {algorithm}", round(gap), "ms")
        sheet.at_most("the longest, against mospf's", max(longest.values()) / longest["mospf"], 3)


async def _virtual_gaps(routers: int, members: int) -> dict[str, float]:
    graph, rng = nx.random_regular_graph(4, routers, 1), random.Random(1)
    for link in graph.edges.values():
        link.update(delay=rng.uniform(0.5, 2))
    return await gaps_after_a_cut(graph, members, rng)


async def gaps_after_a_cut(graph: Any, members: int, rng: random.Random) -> dict[str, float]:
    """In virtual time, the source's link with the most members behind it is cut."""
    gaps = {}
    async with Network(graph, virtual=True) as net:
        source, *joiners = rng.sample(net.topology.nodes, members + 1)
        for name in ("mospf", "wave", "dmg"):
            group = await net.group(name, source, name)
            await group.join(*joiners)
            tree = (await group.tree()).to_networkx()
            firsts = [nx.shortest_path(tree, source, member)[1] for member in joiners]
            busiest = net.link(source, max(sorted(firsts), key=firsts.count))
            await group.stream(rate=100)
            await net.wait(0.1)
            await busiest.down()
            await net.settled()
            gaps[name] = max((await group.stop_stream()).longest_gap.values())
            if problems := await group.check():
                raise SystemExit(f"{name} did not repair its tree: {problems[0]}")
            await group.close()
            await busiest.up()
    return gaps


async def _live_gaps(fault: str, phase: float) -> dict[str, float]:
    """Measure each algorithm's longest gap after a fault, live on Abilene.

    `phase` says when the fault comes, as a share of the half second between two hellos.
    """
    async with Network("abilene") as net:
        groups = [await net.group(name, "Seattle", name) for name in ALGORITHMS]
        for group in groups:
            await group.join(*MEMBERS)
        for group in groups:
            await group.stream(rate=200)
        await net.wait(0.1 + phase / 2)
        if fault == "link down":
            await net.link("Denver", "Kansas City").down()
        else:
            await net.router("Kansas City").kill()
        await net.settled()
        await net.wait(0.1)
        return {g.name: max((await g.stop_stream()).longest_gap.values()) for g in groups}
