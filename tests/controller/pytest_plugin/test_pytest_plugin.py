"""The `mcastlab` fixture, in pytest runs of a user's own."""

import os
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
MANUAL = ROOT / "docs" / "pytest.md"

USERS_TESTS = """
import asyncio, os, pathlib, pytest, pytest_asyncio, uvloop

SCOPE = "scope" if pytest_asyncio.__version__.startswith("0.23") else "loop_scope"
on_a_lasting_loop = pytest.mark.asyncio(**{SCOPE: "module"})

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

@pytest.mark.parametrize("library", [asyncio, uvloop])
def test_failure_after_its_loop_is_closed_with_tasks_pending(mcastlab, library):
    loop = library.new_event_loop()
    for _ in range(2):
        loop.run_until_complete(watch(mcastlab, processes=1))
    loop.close()
    assert False

@pytest.fixture
def checked_afterwards(mcastlab):
    loop = asyncio.new_event_loop()
    net = loop.run_until_complete(watch(mcastlab, virtual=True))
    yield
    assert loop.run_until_complete(net.check()) == []
    loop.close()

def test_another_fixture_has_the_network_to_its_end(checked_afterwards):
    pass

@on_a_lasting_loop
async def test_success_on_a_lasting_loop(mcastlab):
    await watch(mcastlab, processes=2)

@on_a_lasting_loop
async def test_no_router_outlives_its_test():
    pids = pathlib.Path("pids").read_text().split()
    assert len(pids) == 10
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


def run_pytest(folder, site=None, **files):
    setting = "asyncio_default_fixture_loop_scope = function"  # 0.23 refuses it; later ones ask.
    old = version("pytest-asyncio").startswith("0.23")
    (folder / "pytest.ini").write_text(f"[pytest]\n{'' if old else setting}")
    for name, text in files.items():
        (folder / f"{name}.py").write_text(text)
    env = {key: value for key, value in os.environ.items() if not key.startswith("PYTEST_")}
    env["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"  # The others are slow to load.
    if site is not None:
        env["PYTHONPATH"] = str(site)
    command = [sys.executable, "-m", "pytest", "-pmcastlab", "-pasyncio", "-Werror", "--tb=short"]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert not done.stderr
    return done.stdout


def test_failures_show_trees_and_events_and_nothing_is_left(tmp_path):
    out = run_pytest(tmp_path, test_mine=USERS_TESTS)
    assert "5 failed, 4 passed in" in out
    *running, closed = re.split(r"_+ test_\S+ _+", out)[1:]
    for report in running:
        assert re.search(r"mcastlab: tan-harris.*'my tv' \(dmg\)\n◆ S\n.*● E", report, re.DOTALL)
        assert "recent events" in report and "neighbor_up" in report
    assert "no tree" in closed and "neighbor_up" in closed


BESIDE_THEIR_OWN = """
import importlib, os, sys, pytest
import {name} as mine

def test_a_run_that_does_not_use_it_is_left_alone(pytestconfig):
    loaded = {{"router", "controller", "topologies", "numpy", "msgpack"}} & sys.modules.keys()
    assert loaded == {{"{name}"}}
    assert not pytestconfig.pluginmanager.get_hookcallers(sys.modules["mcastlab_pytest"])

@pytest.mark.asyncio
@pytest.mark.parametrize("virtual", [False, True])
async def test_with_both(mcastlab, virtual):
    import router
    from controller import InputError
    assert router.__file__.startswith({home!r})
    router.algorithm("mine")(lambda graph, source, members: [(0, 1), (1, 2)])
    net = await mcastlab("line,nodes=3", virtual=virtual)
    group = await net.group("g", "0", "mine")
    await group.join("2")
    with pytest.raises(InputError):
        await group.join("2")
    assert (await group.send(3)).delivered == {{"2": 3}} and await net.check() == []
    assert mine.MINE and not virtual, "fails on purpose"

def test_afterwards():
    assert importlib.import_module("{name}") is mine
    assert not [name for name in sys.modules if name.startswith("{name}.")]
"""


@pytest.mark.parametrize("install", ["editable", "wheel"])
def test_in_a_project_with_modules_named_as_ours(tmp_path, install):
    site, name, others = None, "router", {}
    if install == "wheel":
        site, name = tmp_path / "site", "controller"
        others = dict.fromkeys(["router", "topologies"], "raise SystemExit('not ours')")
        pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check", "install"]
        options = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile"]
        subprocess.run([*pip, *options, "--target", site, ROOT], check=True)
    (project := tmp_path / "project").mkdir()
    tests = BESIDE_THEIR_OWN.format(name=name, home=str(site or ""))
    out = run_pytest(project, site, test_mine=tests, **{name: "MINE = True"}, **others)
    assert "1 failed, 3 passed in" in out
    assert "fails on purpose" in out and "group 'g' (mine)" in out


def test_the_manuals_example(tmp_path):
    examples = re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    assert re.search(r"= \d+ passed in", run_pytest(tmp_path, test_manual="\n".join(examples)))


async def test_it_is_found_without_being_named(mcastlab):
    assert (await (await mcastlab("tan-harris", virtual=True)).pingall()).failed == []


async def test_with_no_topology_it_starts_empty_and_can_still_report(mcastlab):
    net = await mcastlab(virtual=True)
    assert await net.nodes() == []
    await net.add_router("A")
    await mcastlab.networks[0]._describe()
    assert "router_added" in mcastlab.networks[0].description
