"""What an experiment is made of, and what a worker does with one task."""

import asyncio
import time
from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass
from random import Random
from typing import Any, NamedTuple

import uvloop

from controller.experiments.report import Report
from router import failures, plugins

Row = dict[str, Any]
Tables = dict[str, list[Row]]  # Each becomes NAME.csv. Every experiment has "samples".


@dataclass(frozen=True)
class Task:
    """One function call, whose rows depend only on its arguments.

    It can be pickled, so it can run in any process.
    """

    key: str  # Names it in the journal and in errors.
    function: Callable[..., Tables | Coroutine[Any, Any, Tables]]
    arguments: tuple[Any, ...]
    shipments: tuple[tuple[Any, ...], ...] = ()  # The source of the plugins that it needs.
    # Its expected duration relative to other tasks, used to estimate the time left.
    weight: float = 1.0


@dataclass(frozen=True)
class Experiment:
    """A list of tasks, and the function that reports on their rows.

    `parameters` holds everything but the seed that affects a task's rows. Raising `samples` only
    adds tasks, so a finished run can be extended.
    """

    name: str
    seed: int
    samples: int
    parameters: Mapping[str, Any]
    tasks: list[Task]
    report: Callable[[Tables], Report]


class Outcome(NamedTuple):
    tables: Tables
    cpu_seconds: float
    error: str | None = None


def perform(task: Task) -> Outcome:
    """Run a task, and return any error of its own in the outcome.

    So if the future for this call raises, the cause is a lost worker and not the task.
    """
    start = time.thread_time()
    try:
        for shipment in task.shipments:
            plugins.install(*shipment)
        work = task.function(*task.arguments)
        tables = uvloop.run(work) if asyncio.iscoroutine(work) else work
    except (Exception, SystemExit) as error:
        return Outcome({}, time.thread_time() - start, failures.explain(error))
    assert isinstance(tables, dict)
    return Outcome(tables, time.thread_time() - start)


def stream(*path: object) -> Random:
    """Return a random generator that depends only on `path`, such as a seed and a purpose."""
    return Random("/".join(map(str, path)))
