"""Repeat a paper's evaluation, or run a sweep of your own.

NAME is wave, dmg, delay-bound, radius or sbt, or a sweep file in TOML:

  topologies = ["abilene", "waxman,nodes=50"]
  algorithms = ["spt", "kmb", "wave wc=1 wd=0"]
  group_sizes = [3, 6, 9]
  seeds = 10

DIR gets a CSV row for each sample, plots and report.md. After Ctrl-C or a
crash, the same command resumes. Results depend on the seed, not on the workers.
On a finished folder it only redraws, so another --format costs no samples.
"""

import json
import os
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from controller import values
from controller.cli import options
from controller.commands import terminal
from controller.drivers.launcher import cores
from controller.errors import InputError, NetworkError
from controller.experiments import results
from controller.experiments.model import Experiment
from controller.experiments.papers import PAPERS, paper
from controller.experiments.pool import MOST_PROCESSES, workers
from controller.experiments.report import PLOT_FORMATS
from controller.experiments.runner import rough_time
from topologies import hints
from topologies.names import counted, printable, unknown
lazy from controller.experiments.sweep_file import read_sweep

MOST_SAMPLES = 10_000
_VERDICTS = {"yes": "reproduced", "no": "not reproduced", "unclear": "unclear"}


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("name", metavar="NAME", help=f"{', '.join(PAPERS)}, or a sweep file")
    add("--out", metavar="DIR", required=True, help="the folder for the results")
    add("--format", choices=PLOT_FORMATS, default="png", help="of the plots (png)")
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--quick", action="store_true", help="a small run, for a first look")
    size.add_argument("--full", action="store_true", help="the paper's own size, however long")
    size.add_argument(
        "--headline", action="store_true", help="radius: its main case, at the paper's length"
    )
    add("--samples", metavar="N", help="random networks for each point; in a sweep, seeds")
    add("--seed", metavar="N", type=int, default=0, help="seed of networks and groups (0)")
    place = parser.add_mutually_exclusive_group()
    place.add_argument("--processes", metavar="N", help="worker processes (one a core)")
    place.add_argument("--cluster", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    add("--json", action="store_true", help="print what run.json holds, as one line")
    options.add_network_options(parser, "plugin")


def main(args: Namespace) -> None:
    slots = cores()
    if args.processes is not None:
        slots = values.count(args.processes, "--processes", MOST_PROCESSES)
    if not args.out:
        raise InputError("--out needs the name of a folder")
    folder = Path(os.path.expanduser(args.out))
    with terminal.output_reserved():  # A plugin may print as it loads.
        experiment = _experiment(args, folder)
    if not results.can_plot():
        terminal.say(f"note: for plots, run {hints.install('plot')} in a clone, then this again")
    progress = terminal.Progress()
    try:
        finished = results.run_experiment(
            experiment, folder, workers(args.cluster, slots), progress, args.format
        )
    except KeyboardInterrupt:
        terminal.say(f"interrupted; the same command resumes from what is in {folder}")
        raise
    finally:
        progress.clear()
    if args.json:
        print(json.dumps({"command": "experiment", "out": str(folder), **finished.summary}))
    else:
        print("\n".join(map(printable, _summary(finished, folder))))
    if failures := finished.report.failures:
        raise NetworkError(f"{counted(len(failures), 'sample')} failed; the first: {failures[0]}")


def _experiment(args: Namespace, folder: Path) -> Experiment:
    samples = args.samples
    if samples is not None:
        samples = values.count(samples, "--samples", MOST_SAMPLES)
    if args.headline and args.name != "radius":
        raise InputError("--headline goes with radius")
    if args.name in PAPERS:
        if args.plugins:
            raise InputError("--plugin goes with a sweep file; a paper runs its own algorithms")
        scale = next((s for s in ("quick", "full", "headline") if getattr(args, s)), "default")
        experiment = paper(args.name, scale, args.seed, samples)
        # If the folder holds more samples than the default, keep that number unless the user asks
        # for fewer. An earlier release may have had a larger default.
        stored = min(results.samples_in(folder), MOST_SAMPLES)
        if scale == "default" and samples is None and stored > experiment.samples:
            return paper(args.name, scale, args.seed, stored)
        return experiment
    path = Path(args.name)
    if not (path.suffix or os.path.isfile(path)):
        raise InputError(unknown("experiment", args.name, PAPERS))
    if args.full:
        raise InputError("--full goes with a paper; a sweep file sets its own size")
    return read_sweep(path, args.seed, samples, quick=args.quick, more_plugins=args.plugins)


def _summary(finished: results.Finished, folder: Path) -> Iterator[str]:
    report, summary = finished.report, finished.summary
    for claim in report.claims:
        yield f"{_VERDICTS[claim.reproduced.word]}: {claim.paper}"
        yield f"    {claim.ours}"
    if report.cuts:
        yield f"smaller than the paper: {'; '.join(report.cuts)}"
    yield f"wrote {', '.join(summary['files'])} in {folder}"
    yield f"the samples took {rough_time(summary['cpu_seconds'])} of CPU time"
