"""A saved script says what it was saved from, and is opened without its pauses."""

import json
from pathlib import Path

import pytest

from controller import Network
from controller.cli import main
from controller.commands import Session
from controller.commands.opening import Origin, ShortPauses, origin_of
from controller.commands.topics import is_script


@pytest.mark.parametrize(
    ("line", "origin"),
    [
        ("# mcastlab run lab.txt", Origin(None, {})),
        ("# scripts/run run 'my net.gml' lab.txt --virtual", Origin("my net.gml", {})),
        (
            "# mcastlab run abilene x --unshaped --seed=-3 --hello=0.2 --plugin=a.py",
            Origin("abilene", {"unshaped": True, "seed": -3, "hello": "0.2"}),
        ),
        ("# Now run this twice", None),
        ("# don't", None),
        ("group tv Seattle wave", None),
    ],
)
def test_the_first_line(line, origin):
    assert origin_of(f"{line}\nwait\n") == origin


@pytest.mark.parametrize("text", ["a b\nb c\n", "router\nA 0 1 1\nB 0 2 2\nlink\nA B 1Mbps\n", ""])
def test_a_topology_is_no_script(text):
    assert not is_script(text)


@pytest.fixture
async def saved(do):
    await do("group tv Seattle wave", "join tv Houston", "router Denver move x=-100 y=45")
    await do("save lab.txt")


@pytest.mark.usefixtures("saved")
def test_run_takes_the_topology_from_a_saved_script(capsys):
    assert main(["run", "lab.txt", "--virtual", "--json"]) == 0
    assert json.loads(capsys.readouterr().out.splitlines()[-1])["members"] == ["Houston"]


@pytest.mark.usefixtures("saved")
@pytest.mark.parametrize("command", ["shell", "compare"])
def test_a_script_in_a_topologys_place_is_named_as_one(command, capsys):
    assert main([command, "lab.txt", "--virtual"]) == 2
    assert "lab.txt is a script, not a topology" in capsys.readouterr().err


async def test_move_changes_only_the_position(do, session):
    await do("router Denver kill")
    assert (await do("router Denver move x=-100 y=45"))["up"] is False
    assert session.network.topology.positions["Denver"] == (-100, 45)


async def test_short_pauses_end_the_stays_that_the_long_ones_would_have():
    lines = ["group g 0 wave", "join g 1 for=10min", "wait 6min", "join g 2 for=10min", "wait 6min"]
    async with Network("line,nodes=3", processes=1) as net:
        session = Session(net)
        session.pause = ShortPauses(net, "\n".join(lines)).wait
        await session.run_file(Path("lab.txt"), "\n".join(lines))
        assert net.groups["g"].members == ["2"]
