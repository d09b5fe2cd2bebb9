"""`compare` and `sweep`, as a script or a notebook calls them."""

import asyncio
import inspect
import json
import os
import random
import re
import subprocess
import sys
import threading
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import psutil
import pytest
from IPython.core.formatters import DisplayFormatter

from controller.cli import main
from controller.experiments import results
from mcastlab import InputError, algorithm, compare, load, sweep

ROOT = Path(__file__).parents[3]
GROUP = {"source": "S", "members": ["E", "F"], "no_optimum": True}
SMALL = {"topologies": ["tan-harris"], "group_sizes": [2], "seeds": 2, "processes": 1}
CELL = """
import networkx as nx
from mcastlab import algorithm
WEIGHT = "cost"
@algorithm("mine")
def mine(graph, source, members):
    paths = nx.shortest_path(nx.DiGraph(graph), source, weight=WEIGHT)
    return {link for member in members for link in nx.utils.pairwise(paths[member])}
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_cell(text, name="cell"):
    exec(compile(text, name, "exec"), {"__name__": "__main__"})


def html_of(value):
    return ElementTree.fromstring(f"<all>{DisplayFormatter().format(value)[0]['text/html']}</all>")


@pytest.mark.ci
async def test_compare_gives_what_the_command_does():
    before = random.getstate()
    lineup = ["wave wc=0", "pim-sm:rp=@random"]
    table = await compare(
        "waxman,nodes=9", algorithms=lineup, size=3, seed=4, max_delay=50, virtual=True, csv="a.csv"
    )
    assert random.getstate() == before
    line = "compare waxman,nodes=9 --size 3 --seed 4 --max-delay 50 --virtual --csv b.csv"
    command = [sys.executable, ROOT / "mcastlab.py", *line.split()]
    command += ["--algorithms", ",".join(lineup)]
    data = json.loads(subprocess.check_output([*command, "--json"]))
    assert json.loads(json.dumps(table.rows)) == data["algorithms"]
    assert (table.source, table.members) == (data["source"], data["members"])
    assert table.optimum["cost"] == data["optimum"]["cost"]
    assert Path("a.csv").read_text() == Path("b.csv").read_text()
    names = [row[0].text for row in html_of(table).find("table/tbody")]
    assert names == [*lineup, "(optimum)"] and "Excess %" in repr(table)


@pytest.mark.parametrize("virtual", [True, pytest.param(False, marks=pytest.mark.ci)])
async def test_compare_takes_a_notebooks_algorithms_and_keeps_a_failure_to_its_row(virtual):
    run_cell(CELL + "@algorithm('bad')\ndef bad(graph, source, members):\n    return 1 / 0\n")
    lineup = ["bad", "mine", 'pim-sm rp="B"', "reverse-path"]
    plugin = ROOT / "docs/examples/reverse_path.py"
    table = await compare("tan-harris", algorithms=lineup, virtual=virtual, plugins=plugin, **GROUP)
    bad, mine, _, other = table.rows
    assert [row["status"] for row in table.rows] == ["failed", "ok", "ok", "ok"]
    assert "ZeroDivisionError" in bad["note"] and mine["cost"] == other["cost"]


def test_a_sweep_writes_nothing_or_else_the_commands_folder(monkeypatch):
    monkeypatch.setattr(results, "can_plot", lambda: False)
    settings = SMALL | {"algorithms": ["spt", "kmb"], "baseline": "kmb"}
    study = asyncio.run(sweep(**settings | {"seeds": range(2), "group_sizes": np.array([2])}))
    assert not os.listdir() and len(study.rows) == 4 and study.failures == []
    assert {(row["algorithm"], row["pairs"]) for row in study.differences} == {("spt", 2)}
    assert asyncio.run(sweep(**settings, out=Path("out"))).rows == study.rows
    written = {path: path.read_bytes() for path in Path("out").iterdir()}
    del settings["processes"]
    Path("s.toml").write_text("".join(f"{k} = {json.dumps(v)}\n" for k, v in settings.items()))
    assert main(["experiment", "s.toml", "--out", "out"]) == 0
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == written
    assert "tan-harris: difference from kmb" in repr(study)


@pytest.mark.ci
async def test_a_sweep_takes_graphs_and_shows_their_names_as_text():
    name = '<img src=x onerror="a">&$x$'
    graphs = [nx.cycle_graph(5), nx.path_graph(4)]
    for graph in graphs:
        graph.name = name
    run_cell(CELL)
    study = await sweep(**SMALL | {"topologies": graphs}, algorithms=["mine"])
    assert [row["topology"] for row in study.rows[:2]] == [name, f"{name} (2)"]
    page = html_of(study)
    assert name in [each.text for each in page.iter("b")] and len(page.findall("table")) == 2
    assert [img.get("src")[:22] for img in page.iter("img")] == ["data:image/png;base64,"] * 3


async def test_a_folder_resumes_after_a_cell_is_run_again_but_not_after_it_is_changed(monkeypatch):
    monkeypatch.setattr(results, "can_plot", lambda: False)
    run_cell(CELL)
    first = await sweep(**SMALL, algorithms=["mine"], out="out")
    journal = Path("out/journal.jsonl").read_bytes()
    run_cell("# Moved down.\n" + CELL, "another cell")
    assert (await sweep(**SMALL, algorithms=["mine"], out="out")).rows == first.rows
    for old, new in (('"cost"', '"delay"'), ("in members", "in members[:1]")):
        run_cell(CELL.replace(old, new))
        with pytest.raises(InputError, match="holds results with plugins"):
            await sweep(**SMALL, algorithms=["mine"], out="out")
    assert Path("out/journal.jsonl").read_bytes() == journal


@pytest.mark.ci
def test_a_scripts_protocol_resumes_in_another_run_of_it():
    def run(text, hash_seed):
        Path("study.py").write_text(
            f"{text}\nimport asyncio, mcastlab\n"
            f"print(asyncio.run(mcastlab.sweep(algorithms='cbt', out='out', **{SMALL})).failures)"
        )
        env = os.environ | {"PYTHONHASHSEED": hash_seed}
        return subprocess.run([sys.executable, "study.py"], env=env, capture_output=True, text=True)

    protocol = (ROOT / "docs/examples/core_tree.py").read_text()
    assert run(protocol, "1").stdout == run("\n" + protocol, "2").stdout == "[]\n"
    assert "holds results with plugins" in run(protocol.replace("0.05", "0.5"), "1").stderr


async def test_an_algorithm_that_only_the_script_uses_is_sent_too():
    Path("c.txt").write_text("group other $source cbt core=@center\njoin other $members\n")
    plugin = ROOT / "docs/examples/core_tree.py"
    study = await sweep(**SMALL, algorithms="spt", script="c.txt", plugins=[plugin])
    assert study.failures == [] and all(row["center"] for row in study.rows)


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(
    "call",
    [
        lambda: compare("tan-harris", algorithms="stuck", virtual=True, csv="a.csv", **GROUP),
        lambda: sweep(**SMALL, algorithms="stuck"),
        pytest.param(
            lambda: compare("tan-harris", algorithms="stuck", **GROUP), marks=pytest.mark.ci
        ),
        pytest.param(
            lambda: sweep(**SMALL, algorithms="stuck", script="c.txt"), marks=pytest.mark.ci
        ),
    ],
    ids=["compare", "sweep", "live", "rehearsal"],
)
async def test_the_loop_runs_on_and_cancelling_ends_even_a_stuck_algorithm(call):
    @algorithm("stuck")
    def stuck(graph, source, members):
        open("stuck", "w").close()
        threading.Event().wait()

    Path("c.txt").write_text("wait 1s\n")
    before = set(psutil.Process().children(recursive=True))
    task = asyncio.create_task(call())
    while not os.path.exists("stuck"):
        assert not (await asyncio.wait([task], timeout=0.02))[0], task.result()
    started = set(psutil.Process().children(recursive=True)) - before
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    assert started and not set(psutil.Process().children()) - before
    assert sorted(os.listdir()) == ["c.txt", "stuck"]
    async with asyncio.timeout(30):
        while any(map(is_running, started)):
            await asyncio.sleep(0.02)


@pytest.mark.parametrize(
    ("call", "keywords", "message"),
    [
        (compare, {"algorithms": ["wav"]}, "did you mean 'wave'"),
        (compare, {"algorithms": []}, "at least one name"),
        (compare, {"algorithms": [len]}, "algorithms takes names"),
        (compare, {"members": "Denvr"}, "did you mean 'Denver'"),
        (compare, {"members": ["Denver"], "size": 2}, "not both"),
        (compare, {"seed": "1"}, "seed must be a whole number"),
        (compare, {"hello": 0}, "hello must be at least"),
        (sweep, {"algorithms": ["wav"]}, "^unknown algorithm 'wav'"),
        (sweep, {"algorithms": ["locked"]}, "'lock' cannot be pickled.*load_plugin$"),
        (sweep, {"baseline": "kmb"}, "unknown baseline 'kmb'"),
        (sweep, {"group_sizes": [2.5]}, "takes whole numbers"),
        (sweep, {"topologies": load("abilene"), "group_sizes": 11}, "has 11 routers"),
        (sweep, {"topologies": [3]}, "a topology is a file"),
        (sweep, {"seeds": 0}, "seeds must be from 1"),
        (sweep, {"format": "gif"}, "unknown format 'gif'"),
        (sweep, {"out": ""}, "out takes a path"),
        (sweep, {"cluster": "127.0.0.1:1"}, "not both"),
    ],
)
async def test_bad_input(call, keywords, message):
    lock = threading.Lock()
    algorithm("locked")(lambda graph, source, members: lock)
    usual = SMALL if call is sweep else {"topology": "abilene", "virtual": True}
    with pytest.raises(InputError, match=message):
        await call(**usual | {"algorithms": ["spt"]} | keywords)
    assert not os.listdir()


def test_the_manual_names_every_keyword():
    page = (ROOT / "docs/notebooks.md").read_text()
    for call in (compare, sweep):
        (row,) = re.findall(rf"^\| `{call.__name__}\(.*", page, re.MULTILINE)
        assert all(re.search(rf"[`(]{name}\b", row) for name in inspect.signature(call).parameters)
