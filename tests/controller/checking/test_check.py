"""`check` passes what is right, and gives a short script that fails for what is not."""

import asyncio
import json
import shlex
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import mcastlab
from controller import InputError, NetworkError, check
from controller.checking.campaign import _assignment
from controller.checking.report import Failure, commands_in, hints_in
from controller.checking.schedules import building_ends, first_topology
from controller.checking.tasks import schedule_for
from controller.cli import main
from router import Protocol, algorithm
from router.algorithms import BUILT_IN
from tests.controller.checking.mutants import EXAMPLES, MUTANTS, PROTOCOLS
from tests.sizes import ci, slow

QUICK_MUTANTS = ["never prunes", "removes a stranger", "never quits"]
ON_LANS_ONLY = ["takes neighbours for interfaces"]


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def replay(script, plugin):
    """In a process of its own, since a watchdog needs the main thread."""
    command = [sys.executable, mcastlab.__file__, "run", script, "--virtual", "--plugin", plugin]
    return subprocess.run(command, capture_output=True, text=True)


def plugin(body, keywords=""):
    Path("mine.py").write_text(
        f"from mcastlab import *\n@algorithm('mine')\nclass Mine(Protocol{keywords}):\n{body}\n"
    )
    return "mine.py"


@pytest.mark.parametrize("name", [*QUICK_MUTANTS, *ci(*sorted(MUTANTS.keys() - QUICK_MUTANTS))])
async def test_a_mutant_is_caught_with_a_short_script_that_the_original_passes(name, tmp_path):
    mutant = MUTANTS[name]
    algorithm, within = PROTOCOLS[mutant.example]
    result = await check(algorithm, plugins=[path := mutant.write(tmp_path)], within=within)
    assert mutant.property in [failure.property for failure in result.failures]
    for failure in result.failures:
        commands = commands_in(failure)
        assert sum(line.startswith("router") and line.endswith("add") for line in commands) <= 6
        assert len(commands) - building_ends(commands) <= 10
        assert commands[-1].startswith("expect")
        has_lan = any(line.startswith("lan") for line in commands)
        assert has_lan == (name in ON_LANS_ONLY)
    script = result.failures[0].script
    assert replay(script, path).returncode == 1
    assert replay(script, EXAMPLES / path.name).returncode == 0


@pytest.mark.parametrize("seeds", [10, *slow(1000)])
@pytest.mark.parametrize("example", PROTOCOLS)
async def test_the_examples_pass(example, seeds):
    name, within = PROTOCOLS[example]
    result = await check(name, plugins=EXAMPLES / f"{example}.py", within=within, seeds=seeds)
    assert (bool(result), result.seeds, result.failures) == (True, seeds, [])
    assert not Path(f"check-{name}").exists()


@pytest.mark.parametrize("seeds", [*ci(25), *slow(1000)])
@pytest.mark.parametrize("name", BUILT_IN)
async def test_the_built_in_algorithms_pass(name, seeds):
    first = list(BUILT_IN).index(name) * seeds
    assert (await check(name, seeds=range(first, first + seeds))).failures == []


async def test_soft_state_fails_without_time_and_the_report_says_so():
    result = await check("soft-state", plugins=EXAMPLES / "soft_state.py", seeds=5)
    assert result.failures
    assert all("--within" in failure.message for failure in result.failures)


async def test_a_branch_that_no_tree_declares_is_found_by_its_packets():
    path = plugin(
        """
    def __init__(self):
        self.ever = set()
    def on_members_changed(self):
        self.ever |= self.router.members
    def on_packet(self, packet, sender):
        return self.neighbors if self.ever else []""",
        ", members=True",
    )
    [failure] = (await check("mine", plugins=path, seeds=3)).failures
    assert failure.property == "nothing-left"
    assert commands_in(failure)[-1] == "expect g wasted<=0"
    assert "expected wasted<=0 of g, but wasted is 2" in replay(failure.script, path).stderr


async def test_flooding_leaves_nothing_behind_however_much_it_wastes():
    path = plugin("    def on_packet(self, packet, sender): return self.neighbors")
    assert (await check("mine", plugins=path, seeds=10)).failures == []


@pytest.mark.ci
async def test_a_loop_is_reported_with_its_line_and_the_run_goes_on():
    path = plugin(
        """
    def on_packet(self, packet, sender):
        return self.neighbors
    def on_leave(self):
        while self.me == 3: pass
        assert self.me != 2"""
    )
    failures = {each.property: each for each in (await check("mine", plugins=path)).failures}
    assert failures.keys() == {"loop", "exception"}
    assert "mine.py, line 8: on_leave is stuck in a loop" in failures["loop"].message
    replayed = replay(failures["loop"].script, path)
    assert (replayed.returncode, "mine.py, line 8" in replayed.stderr) == (1, True)


async def test_a_worker_that_dies_is_an_error():
    path = plugin("    def on_join(self): __import__('os')._exit(3)")
    with pytest.raises(NetworkError, match="lost 3 times: the process exited with status 3"):
        await check("mine", plugins=path, seeds=1)


async def test_an_algorithm_of_the_running_program_and_its_display():
    @algorithm("local")
    class Local(Protocol):
        def on_join(self):
            raise ValueError("<b>")

    result = await check("local", seeds=2)
    assert [failure.property for failure in result.failures] == ["exception"]
    assert not result
    assert "--plugin FILE_WITH_YOUR_CODE.py" in hints_in(result.failures[0])[0]
    assert "&lt;b&gt;" in result._repr_html_()
    assert "ValueError: <b>" not in result._repr_html_()
    assert "group g r0 local" in result._repr_html_()


@pytest.mark.ci
async def test_the_result_does_not_depend_on_the_workers(tmp_path):
    path = MUTANTS["ignores routes"].write(tmp_path)
    one, three = [await check("reverse-path", plugins=path, processes=n) for n in (1, 3)]
    assert one == three
    assert one.seeds > max(failure.seed for failure in one.failures)


async def test_cancelling_leaves_no_process():
    before, started = set(psutil.Process().children()), asyncio.Event()
    task = asyncio.create_task(check("spt", seeds=10**6, progress=lambda text: started.set()))
    await started.wait()
    task.cancel()
    await asyncio.gather(task, return_exceptions=True)
    assert set(psutil.Process().children()) <= before


@pytest.mark.parametrize("core", ["@center", "@random", "r2"])
async def test_a_core_that_is_given_stays_in_the_script(core, tmp_path):
    path = MUTANTS["never quits"].write(tmp_path)
    failure, *_ = (await check("cbt", plugins=path, seeds=2, core=core)).failures
    assert any(line.startswith("group") and " core=r" in line for line in commands_in(failure))


async def test_a_mutant_that_needs_a_lan_passes_the_schedules_that_have_none(tmp_path):
    path = MUTANTS[ON_LANS_ONLY[0]].write(tmp_path)
    assert await check("cbt", plugins=path, seeds=range(0, 20, 2))


@pytest.mark.parametrize("rp", ["r0,r2", ["r0", "r2"], "@center,@random", "r0,@center", None])
def test_an_option_that_takes_several_routers_gets_one_or_two(rp):
    assignment = _assignment("pim-sm", {"rp": rp}, None)
    schedules = [schedule_for(assignment, seed) for seed in range(40)]
    lists = [each[building_ends(each)].partition(" rp=")[2].split(",") for each in schedules]
    for schedule, routers in zip(schedules, lists, strict=True):
        assert len(set(routers)) == len(routers)
        assert routers == [""] or set(routers) <= set(first_topology(schedule).nodes)
    if rp in ("r0,r2", ["r0", "r2"]):
        assert lists == [["r0", "r2"]] * 40
    else:
        assert set(map(len, lists)) == {1, 2}


def test_the_command_and_its_hints(tmp_path, capsys):
    path = MUTANTS["never prunes"].write(tmp_path).rename("my plugin.py")
    command = ["check", "reverse-path", "--plugin", str(path), "--seeds", "3-5", "--out", "a b"]
    assert main([*command, "--json"]) == 1
    result = json.loads(capsys.readouterr().out)
    assert (result["algorithm"], result["seeds"]) == ("reverse-path", 3)
    assert list(result["failures"][0]) == ["seed", "property", "message", "script"]

    *commands, play = hints_in(failure := Failure(**result["failures"][0]))
    recording = Path(failure.script).with_suffix(".html")
    assert play == f"Play:   {recording}, in any browser"
    assert '"label":"join"' in recording.read_text()
    run, web = map(shlex.split, commands)
    assert main(run[run.index("run") :]) == 1
    watch = [sys.executable, mcastlab.__file__, *web[web.index("web") :]]
    with subprocess.Popen(watch, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout.readline().startswith("http://127.0.0.1:")
        finally:
            server.terminate()


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("wav", "did you mean 'wave'"),
        ("wave dmg", "is not OPTION=VALUE"),
        ("wave wx=1", "unknown wave option"),
        ("wave wc=fast", "wc"),
        ("wave --seeds 1 wx=1", "unknown wave option"),
        ("mine", "--plugin"),
        ("wave duration=3s", "duration= cannot be checked"),
        ("pim-sm rp=Seattle", "@center, @random"),
        ("pim-sm rp=r0,lan0", "not 'lan0'"),
        ("pim-sm rp=r0,r0", "none twice"),
        ("wave --seeds 0", "seeds must be"),
        ("wave --seeds 9-3", "seeds must be"),
        ("wave --seeds 1-x", "seeds must be"),
        ("wave --within soon", "within"),
        ("wave --plugin absent.py", "absent.py"),
        ("wave --out /dev/null", "not a folder"),
    ],
)
def test_bad_input(words, complaint, capsys):
    assert main(["check", *words.split()]) == 2
    assert complaint in capsys.readouterr().err


async def test_bad_input_from_python():
    with pytest.raises(InputError, match="seeds must be"):
        await check("wave", seeds=range(-1, 3))
