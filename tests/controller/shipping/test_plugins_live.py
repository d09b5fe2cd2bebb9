"""Plugins in real router processes, however they were defined."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from controller import Network, NetworkError
from controller.cli import main
from router import algorithm, trees

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"

DEFINITION = """\
import asyncio, helpers
from controller import Network
from router import algorithm, trees

with open("runs", "a") as log:
    log.write("run\\n")

def choose(graph, source, members):
    return getattr(trees, helpers.CHOICE)(graph, source, members)
"""
USE = """\
@algorithm("mine")
def mine(graph, source, members):
    return choose(graph, source, members)

async def main():
    async with Network("tan-harris", processes=2) as net:
        group = await net.group("g", "S", "mine")
        await group.join("E", "F", "M")
        print("cost", (await group.tree()).cost)
"""
NOTEBOOK = """\
import sys
from IPython.core.interactiveshell import InteractiveShell
sys.path.append("")
shell = InteractiveShell.instance()
for cell in sys.argv[1:]:
    shell.run_cell(cell, store_history=True).raise_error()
"""


def python(folder, *arguments, input=None):
    (folder / "helpers.py").write_text("CHOICE = 'kmb'\n")
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, input=input, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert (folder / "runs").read_text() == "run\n"
    return done.stdout


def test_a_script_with_no_main_guard_runs_once(tmp_path):
    (tmp_path / "script.py").write_text(DEFINITION + USE + "asyncio.run(main())\n")
    assert python(tmp_path, "script.py") == "cost 11.0\n"


def test_pythons_own_prompt(tmp_path):
    typed = (DEFINITION + USE).replace("\n@", "\n\n@") + "\nasyncio.run(main())\n"
    assert "cost 11.0\n" in python(tmp_path, "-i", input=typed)


def test_notebook_cells(tmp_path, monkeypatch):
    pytest.importorskip("IPython")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    cells = "%xmode Plain\n" + DEFINITION, USE + "await main()\n"
    assert "cost 11.0\n" in python(tmp_path, "-c", NOTEBOOK, *cells)


async def test_a_definition_in_a_test_survives_a_restart_and_names_its_failure():
    most = 2

    @algorithm("fussy")
    def fussy(graph, source, members):
        assert len(members) <= most, "too many"
        return trees.kmb(graph, source, members)

    async with Network("tan-harris", hello=0.1) as net:
        group = await net.group("g", "S", "fussy")
        await group.join("E", "F")
        await net.router("S").kill()
        await net.router("S").start()
        await net.settled()
        assert (await group.send(5)).delivered == {"E": 5, "F": 5}
        line = fussy.__code__.co_firstlineno + 2
        with pytest.raises(NetworkError, match=rf"live\.py, line {line}: AssertionError: too many"):
            await group.join("M")


async def test_reverse_path_heals():
    plugin = EXAMPLES / "reverse_path.py"
    async with Network("tan-harris", processes=2, hello=0.1, plugins=[plugin]) as net:
        group = await net.group("g", "S", "reverse-path")
        await group.join("E", "F", "M")
        await net.link(*(await group.tree()).links[0]).down()
        await net.settled()
        assert await group.check() == []
        assert (await group.send(5)).delivered == dict.fromkeys("EFM", 5)


def test_compare_outlives_a_plugin_that_ends_its_process(tmp_path, capsys):
    (tmp_path / "fatal.py").write_text(
        "import os, router\nrouter.algorithm('fatal')(lambda graph, source, members: os._exit(1))\n"
    )
    words = "compare tan-harris --source S --members E,F,M --processes 2 --hello 100ms --json"
    plugins = [f"--plugin={path}" for path in (tmp_path / "fatal.py", EXAMPLES / "reverse_path.py")]
    assert main([*words.split(), *plugins, "--algorithms=fatal,radius,kmb,reverse-path"]) == 1
    fatal, *others = json.loads(capsys.readouterr().out)["algorithms"]
    assert fatal["status"] == "failed"
    assert [row["cost"] for row in others] == [11, 11, 13]
