"""Runs the tasks that a journal lacks, on any executor."""

import time
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait

from controller.errors import NetworkError
from controller.experiments.journal import MemoryJournal
from controller.experiments.model import Outcome, Task, perform
from topologies.names import counted

ATTEMPTS = 3
MOST_FAILURES = 10  # After this many failed tasks the fault is probably general, so stop.


def run_tasks(
    tasks: list[Task],
    journal: MemoryJournal,
    executor: Executor,
    slots: int,
    progress: Callable[[str], None] = lambda text: None,
) -> None:
    """`slots` is how many tasks the executor runs at once. A failed task does not stop the rest."""
    waiting = deque(task for task in tasks if task.key not in journal.done)
    forecast = _Forecast(len(tasks), list(waiting))
    running: dict[Future[Outcome], Task] = {}
    attempts: Counter[str] = Counter()
    failures: list[str] = []
    try:
        while running or (waiting and len(failures) < MOST_FAILURES):
            while waiting and len(running) < 2 * slots and len(failures) < MOST_FAILURES:
                task = waiting.popleft()
                attempts[task.key] += 1
                running[_submit(executor, task)] = task
            progress(forecast.text())
            wait(running, timeout=1, return_when=FIRST_COMPLETED)
            # Ask each future, because `wait` does not report one that somebody else cancelled.
            for future in [future for future in running if future.done()]:
                task = running.pop(future)
                try:
                    outcome = future.result()
                except (Exception, CancelledError) as error:
                    if attempts[task.key] < ATTEMPTS:
                        waiting.appendleft(task)
                        continue
                    cause = str(error) or type(error).__name__
                    outcome = Outcome({}, 0.0, f"lost its worker {ATTEMPTS} times: {cause}")
                if outcome.error is None:
                    journal.record(task.key, outcome)
                else:
                    failures.append(f"{task.key}: {outcome.error}")
                forecast.finish(task)
    finally:
        for future in running:
            future.cancel()
    if failures:
        raise NetworkError(
            f"{counted(len(failures), 'task')} failed, and the same command tries again;"
            f" the first was {failures[0]}"
        )


def _submit(executor: Executor, task: Task) -> Future[Outcome]:
    try:
        return executor.submit(perform, task)
    except RuntimeError as error:  # The executor is broken, or was shut down.
        raise NetworkError(f"the workers are gone ({error}); the same command resumes") from None


class _Forecast:
    def __init__(self, total: int, waiting: list[Task]) -> None:
        self._total = total
        self._finished = total - len(waiting)
        self._weight_left = sum(task.weight for task in waiting)
        self._weight_done = 0.0
        self._start = self._latest = time.monotonic()

    def finish(self, task: Task) -> None:
        self._finished += 1
        self._weight_done += task.weight
        self._weight_left -= task.weight
        self._latest = time.monotonic()

    def text(self) -> str:
        text = f"{self._finished:,} of {counted(self._total, 'task')} done"
        if not self._weight_done:
            return text
        pace = (self._latest - self._start) / self._weight_done
        left = pace * self._weight_left - (time.monotonic() - self._latest)
        return f"{text}, about {rough_time(max(1.0, left))} left"


def rough_time(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
