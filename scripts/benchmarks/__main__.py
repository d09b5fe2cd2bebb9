"""Measure mcastlab beside its yardsticks and peers, in one run, and print the ratios."""

import argparse
import asyncio
import os
import platform

import psutil
import uvloop

from benchmarks import (
    faults,
    forwarding,
    hosts,
    idle,
    joins,
    lan,
    launch,
    radius,
    repair,
    shaped,
    steiner,
    timing,
    virtual,
)
from benchmarks.sheet import Sheet

SECTIONS = {
    "launch": launch.measure,
    "lan": lan.measure,
    "forwarding": forwarding.measure,
    "shaped": shaped.measure,
    "faults": faults.measure,
    "virtual": virtual.measure,
    "idle": idle.measure,
    "timing": timing.measure,
    "joins": joins.measure,
    "repair": repair.measure,
    "radius": radius.measure,
    "hosts": hosts.measure,
    "steiner": steiner.measure,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)} (all)")
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--tiny", action="store_true", help="only see that it all runs")
    size.add_argument("--huge", action="store_true", help="also launch 10,000 routers (5 GB)")
    args = parser.parse_args()
    if unknown := set(args.sections) - set(SECTIONS):
        parser.error(f"no section is called {min(unknown)!r}; there are {', '.join(SECTIONS)}")

    memory = psutil.virtual_memory().total / 2**30
    print(f"{os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()} {platform.machine()},")
    print(f"Python {platform.python_version()}, load {os.getloadavg()[0]:.1f} at the start")
    sheet = Sheet(tiny=args.tiny, huge=args.huge)
    for name in args.sections or SECTIONS:
        print(f"\n{name}")
        with asyncio.Runner(loop_factory=uvloop.new_event_loop) as runner:
            runner.run(SECTIONS[name](sheet))
    print(f"\n{sheet.met} targets met, {sheet.missed} missed")


if __name__ == "__main__":
    main()
