"""A hint names the command as the user has to type it."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from controller import InputError, Network
from controller.cli import main
from controller.commands import Session

ROOT = Path(__file__).parents[3]


@pytest.fixture
def clone(tmp_path):
    """Holds the real scripts/run, with this environment in place of the one that it would make."""
    (tmp_path / "scripts").mkdir()
    shutil.copy(ROOT / "scripts/run", tmp_path / "scripts")
    (tmp_path / "scripts/environment.sh").write_text('prepare() { PATH="$PWD/env bin:$PATH"; }')
    (program := tmp_path / "env bin/mcastlab").parent.mkdir()
    program.write_text(f"#!{sys.executable}\nfrom controller.cli import main\nexit(main())")
    program.chmod(0o755)
    return tmp_path


@pytest.mark.parametrize(
    ("command", "on_path"),
    [
        ("scripts/run", False),
        ("'env bin/mcastlab'", False),
        ("mcastlab", True),
        (shlex.join([sys.executable, "-m", "mcastlab"]), False),
    ],
    ids=["clone", "path", "installed", "module"],
)
def test_the_demo_ends_with_a_command_that_works(command, on_path, clone):
    path = f"{clone}/env bin:{os.defpath}" if on_path else os.defpath
    settings = {"cwd": clone, "env": os.environ | {"PATH": path}, "text": True}
    out = subprocess.check_output(["sh", "-c", f"{command} demo --virtual"], **settings)
    assert out.endswith(f"Try it yourself: {command} shell abilene\n")


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        ("--help", "Start with `50%/run demo`"),
        ("shell --help", "`50%/run topology list`"),
        ("shell --nonsense", "`50%/run shell --help`"),
        ("dissector --help", "$(50%/run dissector)"),
        ("topology show qqqqq", "`50%/run topology list`"),
        ("run net.edges save.txt --virtual", "50%/run topology show net.edges"),
        ("topology show topohub:geant", f'{sys.executable} -m pip install ".[networks]"'),
    ],
)
def test_hints_name_the_launcher(words, hint, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MCASTLAB_COMMAND", "50%/run")
    monkeypatch.setattr("topologies.hub.networks", lambda: None)
    Path("net.edges").write_text("a b\nc d\nc c")
    Path("save.txt").write_text("")
    try:
        main(words.split())
    except SystemExit as stop:
        assert stop.code == 0
    assert hint in " ".join("".join(capsys.readouterr()).split())


async def test_commands_name_the_launcher(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MCASTLAB_COMMAND", "scripts/run")
    async with Network("abilene", virtual=True) as network:
        await Session(network).run("save a.txt")
        with pytest.raises(InputError, match="use `scripts/run shell`"):
            await Session(network, sandboxed=True).run("save a.txt")
    assert Path("a.txt").read_text() == "# scripts/run run abilene a.txt --virtual\n"
