"""`save` writes a script that gives the same result."""

import asyncio
import contextlib
import json
import shlex
from pathlib import Path

import pytest

from controller import InputError, JoinRefused, Network, NetworkError
from controller.cli import main
from controller.commands import Session


def saved(name="saved.txt"):
    return Path(name).read_text().splitlines()


def answers(capsys, *arguments):
    assert main([*arguments, "--json"]) == 0
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


def test_its_first_line_replays_a_network_built_from_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("links.txt").write_text("link 'a b' x=1 add loss=30% burst=3\nlink x=1 é add")
    Path("built.txt").write_text("""
        router "a b" add x=-1 y=2
        router x=1 add
        router é add
        source links.txt
        group tv "a b" wave
        join tv é   # and a comment
        help
        send tv count=200
        save "my script.txt"
    """)
    first = answers(capsys, "run", "built.txt", "--virtual", "--seed", "7")
    _, _, *arguments = shlex.split(saved("my script.txt")[0])
    assert arguments == ["run", "my script.txt", "--virtual", "--seed=7"]
    *again, tree = answers(capsys, *arguments)
    assert again == [each for each in first if each["command"] not in ("source", "help", "save")]
    assert again[-1]["lost"] and tree["links"] == [["a b", "x=1"], ["x=1", "é"]]
    assert first[-1]["commands"] == len(again) + 1


async def test_idle_time_is_kept_only_where_it_matters(session, do):
    net = session.network
    await do("group tv Seattle wave", "join tv Denver")
    await net.wait(60)
    await do("link Seattle Denver down")
    await net.wait(60)
    await do("stream tv rate=10")
    await net.wait(2.5)
    await do("stream tv stop", "link Seattle Denver up", "tree tv", "save saved.txt")
    assert saved()[:1] + saved()[3:] == [
        "# mcastlab run abilene saved.txt --virtual",
        "link Seattle Denver down",
        "wait",
        "stream tv rate=10",
        "wait 2.500",
        "stream tv stop",
        "link Seattle Denver up",
        "tree tv",
    ]


async def test_what_failed_is_replayed_only_as_far_as_it_went(session, do):
    await do("group tv Seattle wave")
    with pytest.raises(InputError):
        await do("join tv Nowhere")
    with pytest.raises(JoinRefused):
        await do('join tv Denver "New York" max_delay=12')
    await do("expect tv members=2", "save saved.txt")
    assert saved()[2:] == [
        '# did not finish: join tv Denver "New York" max_delay=12',
        "join tv Denver max_delay=12",
        "# failed: expect tv members=2",
        "tree tv",
    ]


async def test_the_time_of_an_interrupted_wait_is_kept_in_one_pause(session, do):
    net = session.network
    await do("group tv Seattle wave", "stream tv rate=1")
    began, waiting = net.now, asyncio.create_task(do("wait 1h"))
    await net.wait(2)
    waiting.cancel()
    await asyncio.wait([waiting])
    with pytest.raises(InputError):
        await do("join tv Nowhere")
    await net.wait(1)
    await do("groups", "save saved.txt")
    assert saved()[3:6] == ["# did not finish: wait 1h", f"wait {net.now - began:.3f}", "groups"]


@pytest.mark.parametrize("line", ["save net.edges", "save ./s.txt", "capture a b s.txt", "save -"])
def test_a_runs_own_inputs_are_not_overwritten(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"net.edges": "a b", "s.txt": line}
    for name, text in files.items():
        Path(name).write_text(text)
    assert main(["run", "net.edges", "s.txt", "--virtual"]) == 2
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


@pytest.mark.parametrize(
    "lines",
    [
        ["join g Denver Atlanta max_delay=10 for=1s", "wait 0.89"],
        ["join g Denver for=1s", "join g Sunnyvale max_delay=1", "wait 0.89"],
        ["join g Denver for=1s", "join g Atlanta max_delay=10", "join g Houston max_delay=1"],
        ["join g Denver Sunnyvale Atlanta Houston max_delay=10 for=1s"],
        ["join g Denver for=1h", "link Seattle Denver down", "expect g members=2", "groups"],
        ["link Seattle Denver down", "join g Atlanta max_delay=10", "routes Seattle"],
    ],
)
async def test_the_time_of_a_failed_command_is_replayed_once(lines, session, do):
    for line in ["group g Seattle wave", *lines]:
        with contextlib.suppress(JoinRefused):
            await do(line)
    await do("save saved.txt")
    async with Network("abilene", virtual=True) as again:
        await Session(again).run_file(Path("saved.txt"))
        assert await again.routes("Seattle") == await session.network.routes("Seattle")
        assert again.get_group("g").members == session.network.get_group("g").members
        if "for=" in lines[0]:
            assert again.now == pytest.approx(session.network.now, abs=1e-5)


@pytest.mark.parametrize("last", ["Nowhere", "Denver", "Chicago", "Houston"])
async def test_a_join_with_one_bad_name_adds_nobody(last, session, do):
    await do("group g Seattle wave", "join g Chicago", "router Houston kill")
    with pytest.raises((InputError, NetworkError)):
        await do(f"join g Denver {last}")
    assert session.network.get_group("g").members == ["Chicago"]


def test_a_network_with_lans_is_replayed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("built.txt").write_text("""
        router s add
        router a add
        router b add
        lan "front desk" add snooping=true x=1 y=2
        lan x=1 add
        link s "front desk" add
        link a "front desk" add loss=20%
        link "front desk" b add priority=3
        link a x=1 add
        link b x=1 add
        link s "front desk" priority=9
        wait
        group tv s pim-ssm
        join tv a b
        lan x=1 kill
        wait
        send tv count=100
        lans
        links
        save saved.txt
    """)
    *first, _ = answers(capsys, "run", "built.txt", "--virtual")
    *again, tree = answers(capsys, *shlex.split(saved()[0])[2:])
    assert [each for each in again if each != {"command": "wait", "seconds": 0}] == first
    assert [(lan["dr"], lan["up"]) for lan in again[-2]["lans"]] == [("s", True), (None, False)]
    assert again[-3]["lost"] and len(tree["across"]) == 2
