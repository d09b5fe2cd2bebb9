"""The examples in the manual run, and the manual covers every command and option."""

import os
import re
import subprocess
import sysconfig
from pathlib import Path

import pytest

from controller.cli import build_parser, main
from controller.commands.topics import TOPICS

DOCS = Path(__file__).parents[3] / "docs"


def examples(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
    assert found
    return found


@pytest.mark.parametrize("script", examples("commands.md", "mcastlab"), ids=lambda s: s[:24])
def test_script_examples(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("example.txt").write_text(script)
    assert main(["run", "abilene", "example.txt", "--virtual"]) == 0


def test_command_line_examples(tmp_path):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    for example in examples("cli.md", "sh"):
        done = subprocess.run(["sh", "-ec", example], cwd=tmp_path, env=os.environ | {"PATH": path})
        assert done.returncode == 0


def test_every_command_and_option_is_in_the_manual():
    page = (DOCS / "commands.md").read_text()
    for command in (command for topic in TOPICS.values() for command in topic):
        rows = "".join(re.findall(rf"^\| `{command.name}\b.*", page, re.MULTILINE))
        assert rows, command.name
        assert all(f"{option}=" in rows for option in command.options), command.name
    usage = build_parser().parse_args(["demo"]).parser.format_usage()
    assert all(flag in (DOCS / "cli.md").read_text() for flag in re.findall(r"--\w+", usage))
