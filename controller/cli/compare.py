"""Run one group under every algorithm, and set the results side by side.

Without --source and --members, the group is the topology's terminals, or else
is drawn by --seed. Small cases also get the exact optimum, if HiGHS is
installed. Exit status 1 means that an algorithm failed; the rest are reported.
"""

import contextlib
import copy
import itertools
import sys
from argparse import ArgumentParser, Namespace
from typing import Any

from controller import values
from controller.cli import options
from controller.cli.name_lists import split_algorithms, split_names
from controller.cli.running import run_until_stopped
from controller.commands import Result, terminal
from controller.errors import InputError, NetworkError
from controller.experiments import compare
from controller.experiments.compare_report import Comparison
from controller.shipping.loading import load_plugin
from topologies.files import atomic_writer


def add_arguments(parser: ArgumentParser) -> None:
    options.add_topology(parser)
    add = parser.add_argument
    add("--source", metavar="S", type=terminal.as_text, help="the router that sends")
    names: dict[str, Any] = {"action": "append", "type": terminal.as_text}
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--members", metavar="A,B", help="who joins, in this order", **names)
    group.add_argument("--size", metavar="N", help="draw this many members")
    add("--algorithms", metavar="X,Y", help="only these; options go as in wave:wc=0:wd=1", **names)
    add("--max-delay", metavar="DELAY", help="a bound for the algorithms that take one, in ms")
    add("--time-limit", metavar="TIME", default="10s", help="for the exact optimum (10s)")
    add("--no-optimum", action="store_true", help="do not look for the exact optimum")
    add("--csv", metavar="FILE", nargs="?", const="-", help="print CSV, or also write it to FILE")
    options.add_json(parser)
    options.add_network_options(parser)


def main(args: Namespace) -> None:
    if args.csv == "-" and args.json:
        raise InputError("--json and --csv cannot both print; give --csv a file name")
    with contextlib.ExitStack() as stack:
        # Open the file first, so that a mistyped folder is reported before the long run.
        file = None if args.csv in (None, "-") else stack.enter_context(atomic_writer(args.csv))
        with contextlib.redirect_stdout(sys.stderr):  # A plugin may print.
            comparison = _compare(args)
        if file is not None:
            file.write(comparison.as_csv().encode())
    if args.csv == "-":
        sys.stdout.write(comparison.as_csv())
        if comparison.why_no_optimum:
            terminal.say(f"no optimum: {comparison.why_no_optimum}")
    else:
        terminal.show(Result(comparison.as_json(), comparison.as_table()), args.json)
    if failed := [row for row in comparison.rows if row.status == "failed"]:
        raise NetworkError(f"{failed[0].algorithm} failed: {failed[0].note}")


def _compare(args: Namespace) -> Comparison:
    for path in args.plugins:
        load_plugin(path)
    bound = compare.delay_bound(args.max_delay)
    time_limit = values.positive_duration(args.time_limit, "--time-limit")
    size = None if args.size is None else values.count(args.size, "--size")
    specs = args.algorithms and split_algorithms(args.algorithms, "--algorithms")
    lineup = compare.entrants(specs, bound)
    topology = options.load_topology(args.topology)
    members = args.members and split_names(args.members, "--members", set(topology.nodes))
    group = compare.choose_group(topology, args.source, members, size, args.seed)
    comparison = Comparison(compare.Case(topology, *group, bound), [])
    progress, launches = terminal.Progress(), itertools.count()

    def launch() -> Any:
        settings = copy.copy(args)
        settings.plugins, args.pcap = [], None  # A second launch must not replace the capture.
        return options.launch(topology, settings, timed=False, again=next(launches) > 0)

    async def measure() -> None:
        case = comparison.case
        comparison.rows = await compare.measure(case, lineup, launch, progress, args.seed)

    try:
        run_until_stopped(measure())
        if not args.no_optimum:
            comparison.add_optimum(time_limit, progress)
    finally:
        progress.clear()
    return comparison
