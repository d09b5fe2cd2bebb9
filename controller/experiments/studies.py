"""`compare` and `sweep`, for scripts and notebooks. See docs/notebooks.md.

They check Python's arguments, and then call what the commands call. The measuring is done in other
processes, so the caller's event loop and random generators are left alone.
"""

import contextlib
import numbers
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import uvloop

from controller import values
from controller.commands import terminal
from controller.drivers.launcher import cores
from controller.errors import InputError
from controller.experiments import apart, pool, results, sweep_file
from controller.experiments import compare as comparing
from controller.experiments.compare import Case, Entrant
from controller.experiments.compare_report import Comparison
from controller.experiments.report import PLOT_FORMATS
from controller.experiments.study_results import ComparisonResult, SweepResult
from controller.network.network import Network
from controller.shipping.loading import load_plugin
from topologies import load
from topologies.files import StrPath, atomic_writer, is_among
from topologies.generators import seeded
from topologies.names import shown, unknown
from topologies.words import split_words


async def compare(
    topology: Any,
    *,
    algorithms: Iterable[str] | None = None,
    source: str | None = None,
    members: Iterable[str] | None = None,
    size: int | None = None,
    max_delay: float | str | None = None,
    time_limit: float | str = "10s",
    no_optimum: bool = False,
    csv: StrPath | None = None,
    virtual: bool = False,
    seed: int = 0,
    processes: int | str | None = None,
    unshaped: bool = False,
    hello: float | str | None = None,
    timeout: float | str | None = None,
    pcap: StrPath | None = None,
    pcap_format: str = "mcastlab",
    plugins: Iterable[StrPath] = (),
    cluster: str | None = None,
) -> ComparisonResult:
    """Run one group under each algorithm, as `mcastlab compare` does.

    `topology` is anything that `load` takes. An algorithm that fails gets a row that says so.
    """
    _check_seed(seed)
    if members is not None and size is not None:
        raise InputError("give members or size, not both")
    if not isinstance(cluster, str | None):
        raise InputError(f"cluster must be a scheduler's address, not {shown(cluster)}")
    files = [_path(each, "plugins") for each in _listed(plugins)]
    inputs = [topology, *files] if isinstance(topology, str | os.PathLike) else files
    for name, output in {"csv": csv, "pcap": pcap}.items():
        if output is not None and is_among(_path(output, name), inputs):
            raise InputError(f"{name} would overwrite {output}, which this run reads")
    limit = values.positive_duration(time_limit, "time_limit")
    count = None if size is None else values.count(size, "size")
    names = None if members is None else [str(member) for member in _listed(members)]
    settings: dict[str, Any] = {
        "virtual": virtual,
        "seed": seed,
        "processes": processes,
        "unshaped": unshaped,
        "hello": hello,
        "timeout": timeout,
        "pcap": pcap,
        "pcap_format": pcap_format,
        "cluster": cluster,
    }

    def work(tick: apart.Tick) -> ComparisonResult:
        for file in files:
            load_plugin(file)
        bound = comparing.delay_bound(max_delay)
        lineup = _lineup(algorithms, bound)
        spec = seeded(topology, seed) if isinstance(topology, str) else topology
        loaded = load(spec)
        sender = None if source is None else str(source)
        case = Case(loaded, *comparing.choose_group(loaded, sender, names, count, seed), bound)
        shipments = apart.shipments_of(entrant.algorithm for entrant in lineup)
        # Open the file first, so that a mistyped folder is reported before the long run.
        with contextlib.nullcontext() if csv is None else atomic_writer(csv) as output:
            arguments = case, lineup, settings, None if no_optimum else limit
            comparison = apart.in_process(shipments, tick, _compare, *arguments)
            if output is not None:
                output.write(comparison.as_csv().encode())
        return ComparisonResult(comparison)

    return await apart.in_thread(work)


async def sweep(
    *,
    topologies: Iterable[Any],
    algorithms: Iterable[str],
    group_sizes: Iterable[int] | int,
    seeds: Iterable[int] | int = sweep_file.USUAL_SEEDS,
    baseline: str | None = None,
    script: StrPath | None = None,
    plugins: Iterable[StrPath] = (),
    out: StrPath | None = None,
    format: str = "png",
    quick: bool = False,
    seed: int = 0,
    processes: int | None = None,
    cluster: Any = None,
) -> SweepResult:
    """Run the algorithms on many networks and groups, as `mcastlab experiment` runs a sweep file.

    With `out`, that folder gets the command's files, and the same call resumes from it. A sample
    that fails gets a row that says so.
    """
    _check_seed(seed)
    if format not in PLOT_FORMATS:
        raise InputError(unknown("format", format, PLOT_FORMATS))
    if processes is not None and cluster is not None:
        raise InputError("give processes or cluster, not both")
    slots = cores()
    if processes is not None:
        slots = values.count(processes, "processes", pool.MOST_PROCESSES)
    folder = None if out is None else Path(_path(out, "out"))
    fields: dict[str, Any] = {
        "algorithms": _listed(algorithms),
        "group_sizes": _listed(group_sizes),
        "seeds": int(seeds) if _is_whole(seeds) else _listed(seeds),  # type: ignore[arg-type]
        "plugins": [_path(each, "plugins") for each in _listed(plugins)],
    }
    if baseline is not None:
        fields["baseline"] = baseline
    if script is not None:
        fields["script"] = _path(script, "script")

    def work(tick: apart.Tick) -> SweepResult:
        fields["topologies"] = [
            os.fspath(each) if isinstance(each, str | os.PathLike) else values.checked(load, each)
            for each in _listed(topologies)
        ]
        experiment = sweep_file.make_sweep(fields, seed, quick, tick)
        line = terminal.Progress()

        def progress(text: str) -> None:
            tick()
            line(text)

        try:
            workers = pool.workers(cluster, slots)
            if folder is None:
                return SweepResult(*results.run_in_memory(experiment, workers, progress))
            finished = results.run_experiment(experiment, folder, workers, progress, format)
            return SweepResult(finished.tables, finished.report)
        finally:
            line.clear()

    return await apart.in_thread(work)


def _compare(
    case: Case, lineup: list[Entrant], settings: dict[str, Any], time_limit: float | None
) -> Comparison:
    """Measure and solve. This runs in a process of its own."""

    def launch() -> Network:
        network = Network(case.topology, **settings)
        settings["pcap"] = None  # A second launch must not replace the capture.
        return network

    settings = dict(settings)
    progress = terminal.Progress()
    try:
        rows = uvloop.run(comparing.measure(case, lineup, launch, progress, settings["seed"]))
        comparison = Comparison(case, rows)
        if time_limit is not None:
            comparison.add_optimum(time_limit, progress)
    finally:
        progress.clear()
    return comparison


def _lineup(algorithms: Iterable[str] | None, bound: float | None) -> list[Entrant]:
    """Parse the algorithms. An option's value may be in quotes, as in a sweep, or bare."""
    if algorithms is None:
        return comparing.entrants(None, bound)
    if not (specs := _listed(algorithms)):
        raise InputError("algorithms needs at least one name")
    for spec in specs:
        if not isinstance(spec, str):
            raise InputError(f'algorithms takes names, as in @algorithm("name"), not {shown(spec)}')
    return [
        comparing.entrant(spec, values.checked(split_words, spec), bound)
        if re.search("=[\"']", spec)
        else comparing.entrants([spec], bound)[0]
        for spec in dict.fromkeys(specs)
    ]


def _listed(given: Any) -> list[Any]:
    """Return the items of a list, a range or an array. Anything else counts as a list of one."""
    is_graph = hasattr(given, "is_directed")
    is_one = isinstance(given, str | bytes) or is_graph or not isinstance(given, Iterable)
    return [int(item) if _is_whole(item) else item for item in ([given] if is_one else given)]


def _is_whole(value: object) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def _path(given: object, what: str) -> str:
    if not isinstance(given, str | os.PathLike) or not os.fspath(given):
        raise InputError(f"{what} takes a path, not {shown(given)}")
    return str(os.path.expanduser(given))


def _check_seed(seed: object) -> None:
    if type(seed) is not int:
        raise InputError(f"seed must be a whole number, not {shown(seed)}")
