"""Sweeps on a Dask cluster on 127.0.0.1."""

import os
import re
import signal
import subprocess
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from controller import NetworkError, check
from tests.clusters import MCASTLAB, Cluster, alive, until
from tests.controller.checking.mutants import MUTANTS

# It draws from the shared generator and goes through a set of strings, as a careless plugin would.
PLUGIN = """
import os, random, time
import networkx as nx
from router import algorithm

@algorithm("careless")
def careless(graph, source, members):
    if gate := os.environ.get("GATE"):
        open(os.path.join(gate, str(os.getpid())), "w").close()
        while not os.path.exists(os.path.join(gate, "open")):
            time.sleep(0.01)
    weights = {name: random.random() for name in {f"r{node}" for node in graph}}
    paths = nx.shortest_path(nx.DiGraph(graph), source, weight=lambda a, b, _: weights[f"r{b}"])
    return {link for member in members for link in nx.utils.pairwise(paths[member])}
"""
SWEEP = """
topologies = ["abilene", "waxman,nodes=12"]
algorithms = ["careless", "wave", "radius"]
group_sizes = [2, 4]
seeds = 3
plugins = "careless.py"
"""


@contextmanager
def sweep(folder, out, *options):
    (folder / "careless.py").write_text(PLUGIN)
    (folder / "sweep.toml").write_text(SWEEP)
    # Plots only take time, and Python takes None for a module that is not installed.
    (folder / "sitecustomize.py").write_text("import sys; sys.modules['matplotlib'] = None")
    command = [MCASTLAB, "experiment", "sweep.toml", "--out", out, *options]
    env = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(folder), str(Path(__file__).parents[4])])
    }
    with subprocess.Popen(command, cwd=folder, env=env, stderr=subprocess.PIPE, text=True) as run:
        try:
            yield run
        finally:
            run.kill()


def finish(run):
    lines = run.communicate()[1].splitlines()
    return run.returncode, [line for line in lines if not re.match(r"note:|\d of 6|writing", line)]


def held_at(gate):
    return psutil.Process(int(until(lambda: os.listdir(gate), "a task reaches the gate")[0]))


@pytest.mark.ci
def test_a_sweep_equals_the_local_one_through_every_loss(tmp_path):
    with sweep(tmp_path, "local", "--processes", "1") as run:
        assert finish(run) == (0, [])
    expected = (tmp_path / "local/samples.csv").read_text()
    assert len(expected.splitlines()) == 1 + 2 * 3 * 2 * 3
    (gate := tmp_path / "gate").mkdir()

    with Cluster() as cluster:
        (doomed,) = cluster.add({"env": {"GATE": str(gate)}})
        with sweep(tmp_path, "far", "--cluster", cluster.address):
            held = held_at(gate)
        until(lambda: not alive([held]), "a killed controller's task ends")
        until(lambda: not cluster.descendants(), "no other task starts")
        for mark in gate.iterdir():
            mark.unlink()

        cluster.add({"threads": 2})
        with sweep(tmp_path, "far", "--cluster", cluster.address) as run:
            held = held_at(gate)
            doomed.close()
            assert finish(run) == (0, [])
        assert (tmp_path / "far/samples.csv").read_text() == expected
        until(lambda: not alive([held]) and not cluster.descendants(), "the processes end")


@pytest.mark.ci
def test_a_crash_costs_one_call_and_a_lost_cluster_ends_the_wait(monkeypatch):
    from controller.drivers.cluster.sweeps import cluster_executor

    with Cluster() as cluster:
        (worker,) = cluster.add({})
        with cluster_executor(cluster.address) as (executor, slots):
            assert slots == 1
            with pytest.raises(BrokenExecutor, match=f"{worker.address} exited with status 7"):
                executor.submit(os._exit, 7).result()
            with pytest.raises(ZeroDivisionError):
                executor.submit(divmod, 1, 0).result()

            monkeypatch.setattr("controller.drivers.cluster.sweeps.LOOKS_WITHOUT_WORKERS", 1)
            waiting = executor.submit(signal.pause)
            worker.close()
            with pytest.raises(BrokenExecutor, match="has no workers left"):
                waiting.result()

        cluster.add({})
        with cluster_executor(cluster.address) as (executor, _):
            waiting = executor.submit(signal.pause)
            processes = until(cluster.descendants, "the call starts")
            cluster.scheduler.close()
            with pytest.raises(BrokenExecutor, match="lost the Dask scheduler"):
                waiting.result()
            with pytest.raises(NetworkError, match="the same command resumes"):
                executor.submit(abs, 1)
        until(lambda: not alive(processes), "the call's process ends")


@pytest.mark.ci
async def test_check_finds_on_a_cluster_what_it_finds_locally(tmp_path):
    path = MUTANTS["never prunes"].write(tmp_path)
    settings = {"plugins": path, "seeds": 60, "out": tmp_path}
    with Cluster() as cluster:
        cluster.add({})
        remote = await check("reverse-path", cluster=cluster.address, **settings)
    assert remote.failures
    assert remote == await check("reverse-path", **settings)
