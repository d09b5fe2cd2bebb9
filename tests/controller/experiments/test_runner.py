"""The runner needs nothing but concurrent.futures."""

import os
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import nullcontext

import pytest

from controller.errors import NetworkError
from controller.experiments import runner
from controller.experiments.model import Experiment, Task
from controller.experiments.pool import LocalExecutor
from controller.experiments.report import Report
from controller.experiments.results import run_experiment


def inverse(number):
    return {"samples": [{"number": number, "inverse": 1 / number}]}


def inverses(*numbers, function=inverse):
    tasks = [Task(f"number {number}", function, (number,)) for number in numbers]
    return Experiment("inverses", 0, 1, {}, tasks, lambda tables: Report("Inverses", ""))


def run(experiment, folder, executor, slots=1, **more):
    with executor:
        run_experiment(experiment, folder, nullcontext((executor, slots)), **more)
    return (folder / "samples.csv").read_text()


class Unreliable(Executor):
    """Loses its first call and cancels its second, so those two finish last."""

    calls = 0

    def submit(self, function, *args):
        future = Future()
        self.calls += 1
        if self.calls == 1:
            future.set_exception(ConnectionError("gone"))
        elif self.calls == 2:
            future.cancel()
        else:
            future.set_result(function(*args))
        return future


def test_lost_tasks_are_done_again_and_keep_their_place(tmp_path):
    text = run(inverses(1, 2, 4, 5), tmp_path, Unreliable(), slots=2)
    assert text == "number,inverse\n1,1\n2,0.5\n4,0.25\n5,0.2\n"


def test_a_failed_task_is_named_and_the_others_are_kept(tmp_path):
    with pytest.raises(NetworkError, match=r"1 task failed.* number 0: .*ZeroDivisionError"):
        run(inverses(1, 0, 2), tmp_path, ThreadPoolExecutor(1))
    assert (tmp_path / "samples.csv").read_text() == "number,inverse\n1,1\n2,0.5\n"


def test_a_task_that_always_kills_its_worker_is_given_up(tmp_path):
    with pytest.raises(NetworkError, match=r"lost its worker 3 times: .* exited with status 7"):
        run(inverses(7, function=os._exit), tmp_path, LocalExecutor(1))


def test_an_executor_that_takes_no_more_work_is_a_plain_error(tmp_path):
    executor = ThreadPoolExecutor(1)
    executor.shutdown()
    with pytest.raises(NetworkError, match="the same command resumes"):
        run(inverses(1), tmp_path, executor)


def test_progress_forecasts_from_this_runs_pace(tmp_path, monkeypatch):
    clock, seen = [0.0], []

    def a_minute(number):
        clock[0] += 60
        return inverse(number)

    class Inline(Unreliable):
        calls = 2

    monkeypatch.setattr(runner, "time", type("Clock", (), {"monotonic": lambda: clock[0]}))
    run(inverses(1, 2, function=a_minute), tmp_path, Inline())
    run(inverses(*range(1, 11), function=a_minute), tmp_path, Inline(), progress=seen.append)
    # Two more tasks are handed out, and so two minutes pass, before each message.
    assert seen[:2] == ["2 of 10 tasks done", "4 of 10 tasks done, about 4 min left"]
