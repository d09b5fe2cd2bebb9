"""The `mcastlab` fixture, in pytest runs of a user's own."""

import os
import re
import subprocess
import sys
from pathlib import Path

MANUAL = Path(__file__).parents[2] / "docs" / "pytest.md"

USERS_TESTS = """
import asyncio, os, pytest

async def watch(mcastlab, **options):
    net = await mcastlab("tan-harris", **options)
    group = await net.group("my tv", "S", "dmg")
    await group.join("E")
    with open("pids", "a") as file:
        print(*{node.pid or "" for node in await net.nodes()}, file=file)
    return net

@pytest.mark.asyncio
async def test_live_failure(mcastlab):
    await watch(mcastlab, processes=2)
    assert False

def test_failure_under_asyncio_run(mcastlab):
    asyncio.run(watch(mcastlab, processes=2))
    assert False

@pytest.mark.asyncio(loop_scope="module")
async def test_success_on_a_lasting_loop(mcastlab):
    await watch(mcastlab, processes=2)

@pytest.mark.asyncio(loop_scope="module")
async def test_no_router_outlives_its_test():
    pids = open("pids").read().split()
    assert len(pids) == 6
    for pid in pids:
        with pytest.raises(ProcessLookupError):
            os.kill(int(pid), 0)

@pytest.mark.asyncio
async def test_failure_after_closing(mcastlab):
    await (await watch(mcastlab, virtual=True)).close()
    assert False

@pytest.mark.asyncio
async def test_bad_topology(mcastlab):
    with pytest.raises(ValueError):
        await mcastlab("abilen")
"""


def run_pytest(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.py").write_text(text)
    env = {key: value for key, value in os.environ.items() if not key.startswith("PYTEST_")}
    env["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"  # The others are slow to load.
    command = [sys.executable, "-m", "pytest", "-pmcastlab", "-pasyncio", "-Werror", "--tb=short"]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert not done.stderr
    return done.stdout


def test_failures_show_trees_and_events_and_nothing_is_left(tmp_path):
    out = run_pytest(tmp_path, test_mine=USERS_TESTS)
    assert "3 failed, 3 passed in" in out
    live, under_run, closed = re.split(r"_+ test_\w+ _+", out)[1:]
    for report in (live, under_run):
        assert re.search(r"mcastlab: tan-harris.*'my tv' \(dmg\)\n◆ S\n.*● E", report, re.DOTALL)
        assert "recent events" in report and "neighbor_up" in report
    assert "no tree" in closed and "neighbor_up" in closed


def test_a_run_that_does_not_use_it_keeps_its_own_modules(tmp_path):
    tests = """
import sys, controller

def test_ours(pytestconfig):
    assert controller.MINE and "mcastlab_pytest" in sys.modules
    assert not {"router", "topologies", "numpy", "msgpack"} & sys.modules.keys()
    assert not pytestconfig.pluginmanager.get_hookcallers(sys.modules["mcastlab_pytest"])

def test_asking_says_what_is_in_the_way(mcastlab): ...
"""
    out = run_pytest(tmp_path, controller="MINE = True", test_mine=tests)
    assert "1 passed, 1 error in" in out and "controller.py" in out


def test_the_manuals_example(tmp_path):
    examples = re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    assert re.search(r"= \d+ passed in", run_pytest(tmp_path, test_manual="\n".join(examples)))


async def test_it_is_found_without_being_named(mcastlab):
    assert (await (await mcastlab("tan-harris", virtual=True)).pingall()).failed == []
