"""Runs an experiment into a folder: the journal, CSV tables, plots, report.md and run.json."""

import csv
import importlib.util
import io
import json
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import AbstractContextManager
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from controller.errors import NetworkError
from controller.experiments.journal import Journal, MemoryJournal, heading
from controller.experiments.model import Experiment, Row, Tables
from controller.experiments.report import Report
from controller.experiments.runner import run_tasks
from topologies.files import write_atomically
lazy from controller.experiments import plots

Workers = AbstractContextManager[tuple[Executor, int]]


class Finished(NamedTuple):
    report: Report
    summary: dict[str, Any]  # What run.json holds.
    tables: Tables


def can_plot() -> bool:
    return importlib.util.find_spec("matplotlib") is not None


def samples_in(folder: Path) -> int:
    """Return the number of samples in the last run that finished in this folder, or 0."""
    try:
        return int(json.loads((folder / "run.json").read_bytes())["samples"])
    except OSError, ValueError, LookupError, TypeError, OverflowError, RecursionError:
        return 0


def run_experiment(
    experiment: Experiment,
    folder: Path,
    workers: Workers,
    progress: Callable[[str], None] = lambda text: None,
    plot_format: str = "png",
) -> Finished:
    """Run the tasks that the folder's journal lacks, and write the results.

    `workers` is a context manager that gives an executor and its number of slots. It is entered
    only if there is work to do.
    """
    with Journal(folder, experiment) as journal:
        try:
            if any(task.key not in journal.done for task in experiment.tasks):
                with workers as (executor, slots):
                    run_tasks(experiment.tasks, journal, executor, slots, progress)
        except NetworkError:
            _write_tables(folder, _tables(experiment, journal))
            raise
        progress("writing the report")
        return _write_results(experiment, journal, progress, plot_format)


def run_in_memory(
    experiment: Experiment, workers: Workers, progress: Callable[[str], None]
) -> tuple[Tables, Report]:
    """Run all the tasks, and write nothing."""
    journal = MemoryJournal()
    with workers as (executor, slots):
        run_tasks(experiment.tasks, journal, executor, slots, progress)
    tables = _tables(experiment, journal)
    return tables, experiment.report(tables)


def _tables(experiment: Experiment, journal: MemoryJournal) -> Tables:
    """Gather the rows, in the order of the tasks and not of their finishing."""
    tables: Tables = {}
    for task in experiment.tasks:
        if task.key in journal.done:
            for name, rows in journal.done[task.key].tables.items():
                tables.setdefault(name, []).extend(rows)
    return tables


def _write_tables(folder: Path, tables: Tables) -> None:
    for name, rows in tables.items():
        write_atomically(folder / f"{Path(name).name}.csv", _csv(rows))


def _write_results(
    experiment: Experiment, journal: Journal, progress: Callable[[str], None], plot_format: str
) -> Finished:
    folder, tables = journal.folder, _tables(experiment, journal)
    _write_tables(folder, tables)
    report = experiment.report(tables)
    _write_tables(folder, report.derived)
    files = [f"{name}.csv" for name in tables | report.derived]
    if can_plot():
        for plot in report.plots:
            progress("drawing the plots")
            files.append(f"{plot.name}.{plot_format}")
            write_atomically(folder / files[-1], plots.image(plot, plot_format))
    markdown = report.markdown(with_plots=can_plot(), plot_format=plot_format)
    write_atomically(folder / "report.md", markdown)
    cpu_seconds = sum(journal.done[task.key].cpu_seconds for task in experiment.tasks)
    summary = heading(experiment) | {
        "samples": experiment.samples,
        "version": version("mcastlab"),
        "cpu_seconds": round(cpu_seconds, 1),
        "files": ["report.md", *files],
        "claims": [c._asdict() | {"reproduced": c.reproduced.word} for c in report.claims],
        "cuts": report.cuts,
        "failures": report.failures,
    }
    write_atomically(folder / "run.json", json.dumps(summary, indent=2) + "\n")
    return Finished(report, summary, tables)


def _csv(rows: list[Row]) -> str:
    text = io.StringIO()
    columns = list(dict.fromkeys(column for row in rows for column in row))
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")):
        return "'" + value  # A spreadsheet would run it as a formula.
    return value
