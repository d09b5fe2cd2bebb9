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
from controller.experiments.journal import Journal, heading
from controller.experiments.model import Experiment, Row, Tables
from controller.experiments.report import Report
from controller.experiments.runner import run_tasks
from topologies.files import write_atomically

Workers = AbstractContextManager[tuple[Executor, int]]


class Finished(NamedTuple):
    report: Report
    summary: dict[str, Any]  # What run.json holds.


def can_plot() -> bool:
    return importlib.util.find_spec("matplotlib") is not None


def samples_in(folder: Path) -> int:
    """Return the number of samples in the last run that finished in this folder, or 0."""
    try:
        return int(json.loads((folder / "run.json").read_bytes())["samples"])
    except (OSError, ValueError, LookupError, TypeError, OverflowError, RecursionError):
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
            _write_tables(experiment, journal)
            raise
        progress("writing the report")
        return _write_results(experiment, journal, plot_format)


def _write_tables(experiment: Experiment, journal: Journal) -> Tables:
    """Write the CSV files, with rows in the order of the tasks and not of their finishing."""
    tables: Tables = {}
    for task in experiment.tasks:
        if task.key in journal.done:
            for name, rows in journal.done[task.key].tables.items():
                tables.setdefault(name, []).extend(rows)
    for name, rows in tables.items():
        write_atomically(journal.folder / f"{Path(name).name}.csv", _csv(rows))
    return tables


def _write_results(experiment: Experiment, journal: Journal, plot_format: str) -> Finished:
    folder = journal.folder
    tables = _write_tables(experiment, journal)
    report = experiment.report(tables)
    files = [f"{name}.csv" for name in tables]
    if can_plot():
        from controller.experiments.plots import image

        for plot in report.plots:
            files.append(f"{plot.name}.{plot_format}")
            write_atomically(folder / files[-1], image(plot, plot_format))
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
    return Finished(report, summary)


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
