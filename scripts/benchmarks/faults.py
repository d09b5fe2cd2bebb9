"""Faults in large networks: settling after a cut, and noticing that a relay has crashed."""

import random
import time
from statistics import median

from benchmarks.idle import percent_of_a_core
from benchmarks.networks import flaps, joined_group, regular
from benchmarks.sheet import Sheet
from controller import Group, Network


async def measure(sheet: Sheet) -> None:
    routers, ring = sheet.size(1000, 40), sheet.size(300, 12)
    await _cuts(sheet, regular(routers), f"{routers:,} routers", sheet.size(9, 1), 0.25)
    await _cuts(sheet, f"ring,nodes={ring}", f"a ring of {ring}", sheet.size(3, 1), 1)
    await _crashes(sheet, routers)


async def _cuts(sheet: Sheet, topology: str, label: str, cuts: int, target: float) -> None:
    """Time the settling after cuts of random links. Each is restored before the next is cut."""
    start = time.perf_counter()
    async with Network(topology, unshaped=True) as net:
        launch, times, messages = time.perf_counter() - start, [], []
        for link in random.Random(1).sample(list(net.topology.links), cuts):
            before, start = sum((await net.stats()).messages.values()), time.perf_counter()
            await net.link(link.a, link.b).down()
            await net.settled()
            times.append(time.perf_counter() - start)
            messages.append(sum((await net.stats()).messages.values()) - before)
            await net.link(link.a, link.b).up()
            await net.settled()
    sheet.figure(f"{label}: launch", launch, "s")
    sheet.figure(
        "settling after a cut", median(times), "s", f"{min(times):.2f} to {max(times):.2f}"
    )
    sheet.figure("its messages", round(median(messages)))
    sheet.at_most("a cut over the launch", median(times) / launch, target)


async def _crashes(sheet: Sheet, routers: int) -> None:
    """Time the detection of a crash of the relay with the most children, on shaped links."""
    async with Network(regular(routers)) as net:
        group = await joined_group(net, "wave", sheet.size(40, 8))
        idle = await percent_of_a_core(net, sheet)
        sheet.at_most(f"idle, with a tree of {len(group.members)} members", idle, 10, "% of a core")
        sheet.at_most("link flaps", await flaps(net), 0, "")
        runs = [await _crash(net, group, n / sheet.size(3, 1)) for n in range(sheet.size(3, 1))]
    first, last, gap, settled = zip(*runs, strict=True)
    sheet.at_most("a relay's crash is noticed, at the latest", max(first), 2, "s")
    sheet.figure("all its neighbours know", median(last), "s")
    sheet.figure("the longest gap in a stream", median(gap), "s")
    sheet.figure("the routes and the tree have settled", median(settled), "s")


async def _crash(net: Network, group: Group, phase: float) -> tuple[float, ...]:
    """Crash a relay. `phase` says when, as a share of the second between two liveness checks."""
    tree = (await group.tree()).to_networkx()
    relay = max(sorted(set(tree) - {group.source, *group.members}), key=tree.degree)
    await group.stream(rate=10)
    await net.wait(0.5 + (phase - net.now) % 1)
    killed = net.now
    await net.router(relay).kill()
    await net.settled()
    settled = net.now - killed
    gap = max((await group.stop_stream()).longest_gap.values()) / 1000
    noticed = [e.time - killed for e in net.events if e.kind == "neighbor_down" and e.time > killed]
    return min(noticed), max(noticed), gap, settled
