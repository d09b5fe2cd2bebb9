"""The examples in the manual run, and the manual covers every command and option."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from controller.cli import main
from controller.cli.dispatch import build_parser
from controller.commands.topics import TOPICS
from router import Protocol
from tests.messages import built_in_messages
from topologies.words import split_words

DOCS = Path(__file__).parents[3] / "docs"


def examples(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
    assert found
    return found


@pytest.mark.parametrize("script", examples("scripts.md", "mcastlab"), ids=lambda s: s[:24])
def test_script_examples(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("example.txt").write_text(script)
    assert main(["run", "abilene", "example.txt", "--virtual"]) == 0


def test_every_line_of_every_script_starts_with_a_command():
    """This includes the scripts for hosts, which need namespaces and other programs to run."""
    commands = {command.name for topic in TOPICS.values() for command in topic}
    for page in DOCS.glob("*.md"):
        for script in re.findall(r"```mcastlab[^\n]*\n(.*?)```", page.read_text(), re.DOTALL):
            lines = filter(None, map(split_words, script.splitlines()))
            assert {words[0] for words in lines} <= commands, page.name


@pytest.fixture
def sh(tmp_path):
    """Runs a page's shell examples, as if in a clone, and returns what they print."""
    shutil.copytree(DOCS / "examples", tmp_path / "docs" / "examples")
    (tmp_path / "scripts").mkdir()
    (tmp_path / "scripts/run").symlink_to(Path(sysconfig.get_path("scripts"), "mcastlab"))
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])

    def run(page):
        script = "".join(examples(page, "sh"))
        settings = {"cwd": tmp_path, "env": os.environ | {"PATH": path}, "encoding": "utf-8"}
        return subprocess.check_output(["sh", "-ec", script], **settings)

    return run


def test_command_line_examples(sh):
    assert '"command": "routes"' in sh("cli.md")


def test_compare_prints_what_its_page_shows(sh, tmp_path):
    assert examples("compare.md", "text")[0] in sh("compare.md")
    columns = (tmp_path / "results.csv").read_text().partition("\n")[0].split(",")
    assert all(f"`{column}`" in (DOCS / "compare.md").read_text() for column in columns[1:])


def test_the_plugins_page(sh, tmp_path):
    out = sh("plugins.md")
    assert re.search(r"^nearest-first +\d.*\nreverse-path +\d", out, re.MULTILINE)
    assert examples("plugins.md", "text")[0] in out
    assert "\nok: g valid\n" in out
    function, protocol, *_, script = examples("plugins.md", "python")
    assert (DOCS / "examples" / "nearest_first.py").read_text().endswith(function)
    assert (DOCS / "examples" / "reverse_path.py").read_text().endswith(protocol)
    (tmp_path / "script.py").write_text(script)
    subprocess.run([sys.executable, tmp_path / "script.py"], check=True)
    public = [name for name in (*vars(Protocol), *Protocol.__annotations__) if name[0] != "_"]
    assert all(f"`{name}" in (DOCS / "plugin-api.md").read_text() for name in public)


def test_the_check_page(sh, tmp_path):
    assert sh("check.md") == examples("check.md", "text")[0]
    (tmp_path / "script.py").write_text(examples("check.md", "python")[0])
    subprocess.run([sys.executable, "script.py"], check=True, cwd=tmp_path)


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_the_capture_page(sh):
    out = sh("capture.md")
    assert examples("capture.md", "text")[0] in out
    assert re.search(r"^ *60$", out, re.MULTILINE)
    assert re.search(r"Kansas City . Houston .* graft", out)
    built_in = [
        kind for kind, cls in built_in_messages().items() if cls.__module__.startswith("router.")
    ]
    assert all(f"`{kind}`" in (DOCS / "capture.md").read_text() for kind in built_in)


def test_the_tutorial_live(sh, tmp_path, capsys):
    (tmp_path / "typed.txt").write_text("".join(examples("tutorial.md", "mcastlab")))
    assert main(["run", "abilene", str(tmp_path / "typed.txt")]) == 0
    out = rest = capsys.readouterr().out
    for shown in examples("tutorial.md", "text"):
        assert shown in rest
        rest = rest.partition(shown)[2]
    assert "Kansas City wins" in out
    lost = dict(re.findall(r"^(Houston|Los Angeles) +\d+ +(\d+) ", out, re.MULTILINE))
    assert lost["Los Angeles"] == "0" != lost["Houston"]

    rows = re.findall(r"^(\w+) +(\d+) +\S+ +\S+ +(\S+) ", sh("tutorial.md"), re.MULTILINE)
    assert min(rows, key=lambda row: int(row[1]))[0] == "kmb"
    assert max(rows, key=lambda row: float(row[2]))[0] == "kmb"


def test_every_command_and_option_is_in_the_manual():
    page = (DOCS / "commands.md").read_text()
    for command in (command for topic in TOPICS.values() for command in topic):
        rows = "".join(re.findall(rf"^### {command.name}\n\n((?:    .*\n)+)", page, re.MULTILINE))
        assert rows, command.name
        assert all(f"{option}=" in rows for option in command.options), command.name
    usage = build_parser().parse_args(["demo"]).parser.format_usage()
    assert all(flag in (DOCS / "cli.md").read_text() for flag in re.findall(r"--\w+", usage))


def test_the_trace_page(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("typed.txt").write_text(examples("trace.md", "mcastlab abilene")[0])
    assert main(["run", "abilene", "typed.txt", "--virtual"]) == 0
    assert examples("trace.md", "text")[0] in capsys.readouterr().out
    assert Path("tv.svg").read_text() == (DOCS / "images/trace.svg").read_text()
