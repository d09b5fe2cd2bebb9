"""The whole `mcastlab run` command, from its start to its exit, with the routes converged."""

import contextlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil

from benchmarks.networks import regular
from benchmarks.programs import HERE, NotInstalled, python_result, require, result_of
from benchmarks.sheet import Sheet
from topologies import load

DEBIAN_PYTHON = "/usr/bin/python3"
MEMORY_POLL = 0.25


class Launch(NamedTuple):
    seconds: float
    gigabytes: float
    flaps: int


async def measure(sheet: Sheet) -> None:
    small, medium, large = sheet.size(100, 10), sheet.size(1000, 40), sheet.size(5000, 60)
    launches = [_launch(small) for _ in range(sheet.repeats)]
    seconds = median(each.seconds for each in launches)
    sheet.figure(f"mcastlab, {small:,} routers", seconds, "s")
    try:
        built, reachable = mininet(small, sheet)
        sheet.figure("Mininet with babeld: built", built, "s")
        sheet.figure("Mininet with babeld: all reachable", reachable, "s")
        sheet.at_least("Mininet's time over ours", reachable / seconds, 20)
    except NotInstalled as reason:
        sheet.skip("Mininet with babeld", reason)

    # Alternate the two, so that a change in the machine's speed affects both alike.
    pairs = [(_launch(medium), _bare(medium)) for _ in range(sheet.repeats)]
    launches += [ours for ours, _ in pairs]
    seconds, bare = median(p[0].seconds for p in pairs), median(p[1] for p in pairs)
    sheet.figure(f"mcastlab, {medium:,} routers", seconds, "s")
    sheet.figure(f"bare Bellman-Ford, {medium:,} routers", bare, "s")
    sheet.at_most("our time over the bare one's", seconds / bare, 3)

    launches.append(_launch(large))
    sheet.at_most(f"mcastlab, {large:,} routers", launches[-1].seconds, 60, "s")
    sheet.at_most("its peak memory", launches[-1].gigabytes, 4, "GB")
    sheet.figure(f"bare Bellman-Ford, {large:,} routers", bare := _bare(large), "s")
    if sheet.huge:
        launches.append(_launch(10_000))
        sheet.figure("mcastlab, 10,000 routers", launches[-1].seconds, "s")
        sheet.at_most(f"over the bare one's for {large:,}", launches[-1].seconds / bare, 3.3)
        sheet.at_most("its peak memory", launches[-1].gigabytes, 5, "GB")
    sheet.at_most("link flaps", sum(each.flaps for each in launches), 0, "")


def _launch(routers: int) -> Launch:
    return launch_of(regular(routers), "--unshaped")


def launch_of(topology: str, *options: str) -> Launch:
    command = Path(sys.executable).with_name("mcastlab")
    arguments = ["run", topology, str(HERE / "stats.txt"), *options, "--json"]
    start, peak = time.perf_counter(), 0
    with subprocess.Popen([command, *arguments], stdout=subprocess.PIPE) as process:
        while True:
            try:
                output, _ = process.communicate(timeout=MEMORY_POLL)
                break
            except subprocess.TimeoutExpired:
                peak = max(peak, _resident(process.pid))
    seconds = time.perf_counter() - start
    if process.returncode:
        raise SystemExit(f"the launch of {topology} failed")
    return Launch(seconds, peak / 1e9, json.loads(output)["counters"].get("neighbors_lost", 0))


def _resident(pid: int) -> int:
    """Add up the memory of a process and its descendants. Shared pages count once for each."""
    total = 0
    with contextlib.suppress(psutil.Error):
        parent = psutil.Process(pid)
        for process in [parent, *parent.children(recursive=True)]:
            total += process.memory_info().rss
    return total


def _links(routers: int) -> list[tuple[int, int, int]]:
    links = load(regular(routers)).links
    return [(int(link.a), int(link.b), round(link.forward.cost)) for link in links]


def _bare(routers: int) -> float:
    return float(python_result("yardsticks/bellman_ford.py", routers, given=_links(routers)))


def mininet(routers: int, sheet: Sheet) -> list[float]:
    require("mnexec", "babeld", "unshare", DEBIAN_PYTHON)
    if os.geteuid():
        raise NotInstalled("it needs root")
    if sheet.tiny:
        raise NotInstalled("even a few routers take it a long time")
    # Its links and processes end with these namespaces, so it needs no clean-up command.
    apart = ["unshare", "--net", "--pid", "--mount-proc", "--fork", "--kill-child"]
    script = HERE / "peers/mininet_babeld.py"
    return list(result_of(*apart, DEBIAN_PYTHON, script, routers, given=_links(routers)))
