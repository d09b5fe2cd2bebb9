"""Look for bugs in an algorithm, with random networks, joins and faults.

Each seed gives a network and a schedule, which runs in virtual time. Whenever
the network has settled, every member that can be reached must get each packet
once, and a declared tree must be sound. No handler may raise or loop, and when
all members have left, nothing may be left behind.

A failure is shrunk to a short script, which `run` replays.
Exit status: 0 every schedule passed; 1 one failed; 2 bad input.
"""

import dataclasses
import json
import textwrap
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator

from controller.cli import options
from controller.commands import terminal
from controller.errors import InputError, NetworkError
from topologies.names import printable, shown
lazy from controller.checking.campaign import check
lazy from controller.checking.report import CheckResult, commands_in, hints_in


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("algorithm", metavar="ALGORITHM", help="a built-in one, or one that a plugin adds")
    add("options", metavar="OPTION=VALUE", nargs="*", default=[], help="the group's options")
    add(
        "--seeds",
        metavar="N|FIRST-LAST",
        default="1000",
        help="how many schedules, or which (1000)",
    )
    add("--within", metavar="DURATION", help="the time that soft state gets after settling")
    add("--out", metavar="FOLDER", help="where failures' scripts go (check-ALGORITHM)")
    place = parser.add_mutually_exclusive_group()
    place.add_argument("--processes", metavar="N", help="worker processes (one a core)")
    place.add_argument("--cluster", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    add("--json", action="store_true", help="print the result as one line of JSON")
    options.add_network_options(parser, "plugin")


async def main(args: Namespace) -> None:
    progress = terminal.Progress()
    try:
        with terminal.output_reserved():  # A plugin may print as it loads.
            result = await check(
                args.algorithm,
                seeds=args.seeds,
                within=args.within,
                out=args.out,
                plugins=args.plugins,
                processes=args.processes,
                cluster=args.cluster,
                options=dict(map(_option, args.options)),
                progress=progress,
            )
    finally:
        progress.clear()
    if args.json:
        print(json.dumps(dataclasses.asdict(result)))
    else:
        print("\n".join(map(printable, _report(result))), flush=True)
    if result.failures:
        raise NetworkError(str(result))


def _option(word: str) -> tuple[str, str]:
    name, equals, value = word.partition("=")
    if not equals:
        raise InputError(f"{shown(word)} is not OPTION=VALUE; check takes one algorithm at a time")
    return name, value


def _report(result: CheckResult) -> Iterator[str]:
    if not result.failures:
        yield str(result)
    for failure in result.failures:
        yield from textwrap.wrap(
            f"Seed {failure.seed}, {failure.property}: {failure.message}",
            79,
            break_long_words=False,
            break_on_hyphens=False,
        )
        yield ""
        yield from (f"    {line}" for line in commands_in(failure))
        yield ""
        yield from hints_in(failure)
        yield ""
