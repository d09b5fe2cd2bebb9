"""What one more join costs in a small group and in one ten times its size."""

import time
from typing import NamedTuple

from benchmarks.networks import draw_members, flaps, regular
from benchmarks.sheet import Sheet
from controller import Group, Network

ALGORITHMS = ("wave", "dmg", "spt")


class Cost(NamedTuple):
    links: int
    milliseconds: float
    messages: float
    # How many of those messages only tell a WAVE joiner that no more offers will come.
    for_ending: float


async def measure(sheet: Sheet) -> None:
    small, large = sheet.size(50, 5), sheet.size(500, 20)
    # Only this many joins are timed: the last before the group reaches each size.
    timed = sheet.size(20, 2)
    async with Network(regular(sheet.size(1000, 40)), unshaped=True) as net:
        members = draw_members(net.topology, large)
        for algorithm in ALGORITHMS:
            group = await net.group(algorithm, net.topology.nodes[0], algorithm)
            costs = []
            for size in (small, large):
                await group.join(*members[len(group.members) : size - timed])
                costs.append(cost := await _cost(group, members[size - timed : size]))
                label = f"{algorithm}, {size} members, {cost.links} links: a join"
                sheet.figure(label, cost.milliseconds, "ms")
                sheet.figure("", cost.messages, "messages")
                if cost.for_ending:
                    sheet.figure("  of which, to end the wave", cost.for_ending, "messages")
            tree, seconds, messages = (b / a for a, b in zip(*(c[:3] for c in costs), strict=True))
            sheet.at_most("growth of its time, against the tree's", seconds, round(tree, 2))
            sheet.at_most("growth of its messages, against the tree's", messages, round(tree, 2))
            await group.close()
        sheet.at_most("link flaps", await flaps(net), 0, "")


async def _cost(group: Group, joiners: list[str]) -> Cost:
    """Measure the mean cost of these joins, and the tree's mean size before and after them."""
    before = len((await group.tree()).links)
    start = time.perf_counter()
    reports = await group.join(*joiners)
    seconds = time.perf_counter() - start
    links = (before + len((await group.tree()).links)) // 2
    messages = sum(report.messages for report in reports)
    for_ending = sum(report.details.get("termination_messages", 0) for report in reports)
    return Cost(links, *(total / len(joiners) for total in (1000 * seconds, messages, for_ending)))
