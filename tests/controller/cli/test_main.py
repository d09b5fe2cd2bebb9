"""The command line, run in this process and in virtual time."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from controller.cli import main


@pytest.fixture
def mcastlab(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_the_demo_fits_a_terminal(mcastlab):
    status, out, err = mcastlab("demo --virtual")
    assert (status, err) == (0, "")
    assert max(map(len, out.splitlines())) <= 80
    assert re.search(r"^ +radius +dmg +wave +pim-sm$", out, re.MULTILINE)
    assert re.search(r"Delivered, of 400 +400 +400 +400 +400", out)


def test_the_demo_in_json(mcastlab):
    groups = json.loads(mcastlab("demo --virtual --json")[1])["groups"]
    assert [group["algorithm"] for group in groups] == ["radius", "dmg", "wave", "pim-sm"]
    for group in groups:
        assert group["send"]["delivered"] == dict.fromkeys(group["tree"]["members"], 100)


@pytest.mark.parametrize(
    ("last", "status", "commands", "error"),
    [
        ("expect g cost=11", 0, ["expect", "nodes"], None),
        ("expect g cost<11", 1, ["expect"], "expected cost<11 of g, but cost is 11"),
        ("leave g EE", 2, [], "unknown router 'EE'; did you mean 'E'?"),
    ],
)
def test_a_script_stops_at_its_first_error(mcastlab, last, status, commands, error):
    Path("s.txt").write_text(f"group g S radius\njoin g E F M\n{last}\nnodes\n")
    actual, out, err = mcastlab("run tan-harris s.txt --virtual --json")
    assert actual == status
    assert [json.loads(line)["command"] for line in out.splitlines()][2:] == commands
    assert err == (f"mcastlab: s.txt, line 3: {error}\n" if error else "")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("shel abilene", "did you mean 'shell'"),
        ("topology sho abilene", "did you mean 'show'"),
        ("run abilene", "required: SCRIPT"),
        ("run abilene missing.txt", "missing.txt"),
        ("shell abilen", "did you mean 'abilene'"),
        ("demo --virtal", "did you mean '--virtual'"),
        ("--json demo", "goes after the command"),
        ("demo abilene", "unexpected argument"),
        ("demo --processes 0", "from 1 up"),
        ("demo --seed x", "whole number"),
        ("demo --hello soon", "a time such as"),
        ("topology convert abilene nowhere/a.json", "cannot write"),
    ],
)
def test_bad_input_is_one_line_and_status_2(mcastlab, line, message):
    status, out, err = mcastlab(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_topology_show_convert_and_list(mcastlab):
    Path("n.edges").write_text('A B\nB "New York" 3 2.5\nA A\n')
    shown = json.loads(mcastlab("topology show n.edges --json")[1])
    assert shown["nodes"] == ["A", "B", "New York"]
    assert shown["links"][1].items() >= {"a": "B", "b": "New York", "cost": 3, "delay": 2.5}.items()
    assert f"note: {shown['notes'][0]}" in mcastlab("topology show n.edges")[1]
    assert mcastlab("topology convert n.edges n.out --format graphml")[0] == 0
    assert json.loads(mcastlab("topology show n.out --json")[1])["links"] == shown["links"]
    assert all(name in mcastlab("topology list")[1] for name in ("abilene", "waxman", "GraphML"))
    assert json.loads(mcastlab("topology list --json")[1])["command"] == "topology list"


OFFICE = "#@ lan sw snooping=true\n#@ lan idle\nb sw priority=7\na sw\na c\n"


def test_topology_show_lists_lans_apart_from_routers(mcastlab):
    Path("n.edges").write_text(OFFICE)
    shown = json.loads(mcastlab("topology show n.edges --json")[1])
    assert shown["nodes"] == ["b", "a", "c"]
    assert shown["lans"] == [{"name": "sw", "routers": ["b", "a"]}, {"name": "idle", "routers": []}]
    assert [(k["a"], k["b"]) for k in shown["links"]] == [("b", "sw"), ("a", "sw"), ("a", "c")]
    assert mcastlab("topology show n.edges")[1].splitlines()[-3:] == [
        "LAN sw (snooping): b (priority 7), a",
        "LAN idle: no routers",
        "n: 3 routers, 2 LANs, 3 links",
    ]
    assert json.loads(mcastlab("topology show abilene --json")[1])["lans"] == []


def test_topology_convert_keeps_lans(mcastlab):
    Path("n.edges").write_text(OFFICE)
    assert "3 routers, 2 LANs, 3 links" in mcastlab("topology convert n.edges n.dot")[1]
    assert mcastlab("topology show n.dot") == mcastlab("topology show n.edges")


def test_a_launch_mentions_its_assumptions_in_one_line(mcastlab):
    Path("n.edges").write_text("A B\nA B 2\nA A\nC D\n")
    Path("empty.txt").touch()
    status, out, err = mcastlab("run n.edges empty.txt --virtual")
    assert (status, out, err.count("\n")) == (0, "", 1)
    assert "mcastlab topology show n.edges" in err


def test_version(mcastlab, capsys):
    with pytest.raises(SystemExit, match="0"):
        mcastlab("--version")
    assert re.fullmatch(r"mcastlab \d+\.\d+\S*\n", capsys.readouterr().out)


def test_the_seed_reaches_a_generator_that_has_none(mcastlab):
    def links(words):
        return json.loads(mcastlab(f"topology show --json {words}")[1])["links"]

    third = links("waxman,nodes=9,seed=3")
    assert links("waxman,nodes=9 --seed 3") == links("waxman,9,seed=3 --seed 4") == third
    assert links("waxman,nodes=9") == links("waxman,nodes=9 --seed 0") != third
    Path("s.txt").write_text("links")
    launched = json.loads(mcastlab("run waxman,nodes=9 s.txt --virtual --json --seed 3")[1])
    assert [link["delay"] for link in launched["links"]] == [link["delay"] for link in third]
    Path("ring").write_text("A B\n")
    assert len(links("ring --seed 3")) == 1


def test_processes_in_virtual_time_get_a_warning(mcastlab):
    Path("empty.txt").touch()
    status, _, err = mcastlab("run line,nodes=2 empty.txt --virtual --processes 2")
    assert status == 0 and "--processes is ignored" in err


def test_what_a_plugin_prints_stays_out_of_json(mcastlab):
    Path("loud.py").write_text(
        "import router\nprint('loading')\n"
        "router.algorithm('loud')(lambda graph, source, members: print('called') or [(0, 1)])\n"
    )
    Path("s.txt").write_text("group g 0 loud\njoin g 1")
    status, out, err = mcastlab("run line,nodes=2 s.txt --virtual --json --plugin loud.py")
    assert [json.loads(line)["command"] for line in out.splitlines()] == ["group", "join"]
    assert (status, err) == (0, "loading\ncalled\n")


SCRIPT = 'group télé Seattle wave\njoin télé "New York"  # east\n\nexpect télé cost=5\n'


@pytest.mark.parametrize(
    "saved",
    [
        SCRIPT.replace("\n", "\r\n").encode("utf-8-sig"),
        SCRIPT.replace("\n", " \r").encode("utf-16"),
        SCRIPT.replace('"New York"', "“New York”").encode("cp1252"),
        SCRIPT.replace("é", "e\u0301", 2).replace("join ", "\tjoin\xa0").strip().encode(),
    ],
    ids=["notepad", "utf-16", "word", "pasted"],
)
def test_scripts_as_people_save_them(mcastlab, saved):
    Path("s.txt").write_bytes(saved)
    status, out, _ = mcastlab("run abilene s.txt --virtual")
    assert (status, out.splitlines()[-1]) == (0, "ok: télé cost=5")


@pytest.mark.parametrize("line", ["compare net.csv --csv ./net.csv", "run net.csv s --pcap s"])
def test_an_output_never_replaces_an_input(line, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    files = {"net.csv": "source,target\nA,B\n", "s": "nodes\n"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert main([*line.split(), "--virtual"]) == 2
    assert "would overwrite" in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


@pytest.mark.parametrize(
    ("script", "status", "shown"),
    [
        ("link Seattle Denver down oneway\nlinks", 0, r"→ +Denver +down .*\n.*← +Denver +up "),
        (
            "group r Seattle radius\njoin r Houston 'New York'\ntree r",
            0,
            r"Los Angeles\n.*Houston  \(again\)",
        ),
        (
            "group g Seattle dmg\nstream g rate=1\njoin g Houston for=1ms\nwait 3s\n"
            "stream g stop\nexpect g delivered",
            1,
            "no member stayed long enough",
        ),
    ],
)
def test_output_does_not_mislead(script, status, shown, tmp_path, capsys):
    (tmp_path / "s").write_text(script)
    assert main(["run", "abilene", str(tmp_path / "s"), "--virtual"]) == status
    assert re.search(shown, "".join(capsys.readouterr()))


def test_the_entry_point_imports_nothing_slow_before_it_handles_ctrl_c():
    code = "import sys, controller.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"asyncio", "router", "topologies", "numpy"} & set(loaded)
