import shlex

import pytest

from controller.cli import main
from controller.experiments import pool, results


@pytest.fixture
def experiment(capsys, tmp_path, monkeypatch):
    """Runs the subcommand in this process, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(["experiment", *shlex.split(line)]), *capsys.readouterr())


@pytest.fixture
def in_process(monkeypatch):
    """Saves starting workers and drawing plots, where a test is about neither."""
    from concurrent.futures import ThreadPoolExecutor

    monkeypatch.setattr(pool, "LocalExecutor", lambda _: ThreadPoolExecutor(1))
    monkeypatch.setattr(results, "can_plot", lambda: False)
