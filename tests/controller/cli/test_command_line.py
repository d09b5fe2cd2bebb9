"""The installed command as a process: pipes, signals and a terminal."""

import json
import os
import pty
import re
import select
import signal
import subprocess
import sys
import sysconfig
from contextlib import contextmanager
from pathlib import Path
from subprocess import PIPE

import psutil
import pytest

MCASTLAB = str(Path(sysconfig.get_path("scripts")) / "mcastlab")
STUCK = """import router
@router.algorithm("stuck")
def stuck(graph, source, members):
    while True: print("here", flush=True) if members else 0; members = None
"""


def run(*args, script=b"", **settings):
    return subprocess.run([MCASTLAB, *args], input=script, capture_output=True, **settings)


@contextmanager
def started(*args, **settings):
    settings = {"stdin": PIPE, "stdout": PIPE, "stderr": PIPE} | settings
    with subprocess.Popen(args, **settings) as process:
        try:
            yield process
        finally:
            process.kill()


def ask(process, line):
    process.stdin.write(line.encode() + b"\n")
    process.stdin.flush()
    return json.loads(process.stdout.readline())


def test_the_live_demo_ignores_stray_modules(tmp_path):
    for name in ("router", "controller", "topologies"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('a stray module was imported')")
    done = run("demo", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert re.search(rb"Delivered, of 400 +400 +400 +400", done.stdout)


@pytest.mark.parametrize(
    ("mode", "number"), [("run", signal.SIGINT), ("run", signal.SIGTERM), ("shell", signal.SIGTERM)]
)
def test_a_signal_closes_the_network(mode, number):
    with started(MCASTLAB, mode, "line,nodes=3", "-" if mode == "run" else "--json", "--json") as p:
        pids = [node["pid"] for node in ask(p, "nodes\nwait 1h")["nodes"]]
        p.send_signal(number)
        assert (p.wait(30), p.stderr.read()) == (128 + number, b"")
    for pid in pids:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


def test_a_closed_output_ends_the_run_quietly():
    with started(MCASTLAB, "run", "abilene", "-", "--virtual", "--json") as process:
        ask(process, "nodes")
        process.stdout.close()
        process.stdin.write(b"nodes\n")
        process.stdin.close()
        assert (process.wait(30), process.stderr.read()) == (141, b"")


@pytest.mark.parametrize("closing", ["<&-", ">&-", "2>&-"])
def test_a_stream_may_be_closed_from_the_start(closing):
    command = ["sh", "-c", f'"$0" run line,nodes=2 - --virtual {closing}', MCASTLAB]
    assert subprocess.run(command, input=b"nodes").returncode == 0


def test_a_tree_is_still_a_tree_in_ascii():
    script = b"group g 0 dmg\njoin g 2\ntree g"
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = run("run", "line,nodes=3", "-", "--virtual", script=script, env=environment)
    assert b"@ 0\n`-o 1\n  `-* 2" in done.stdout


def test_accented_names_in_an_ascii_locale(tmp_path):
    (tmp_path / "net.edges").write_bytes("Zürich 北京\n".encode())
    ascii_only = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    settings = {"cwd": tmp_path, "env": os.environ | ascii_only}
    script = "group g Zürich dmg\njoin g 北京\ntree g save=é.dot\nleave g Zürch".encode()
    done = run("run", "net.edges", "-", "--virtual", script=script, **settings)
    assert b"@ Z\\xfcrich\n`-* \\u5317\\u4eac" in done.stdout
    assert done.returncode == 2 and done.stderr.endswith(b"did you mean 'Z\\xfcrich'?\n")
    assert "北京".encode() in (tmp_path / "é.dot").read_bytes()
    words = (
        "net.edges --virtual --json --no-optimum --algorithms dmg --source 北京 --members Zürich"
    )
    assert json.loads(run("compare", *words.split(), **settings).stdout)["members"] == ["Zürich"]


def test_a_signal_stops_a_plugin_that_is_stuck_in_virtual_time(tmp_path):
    (tmp_path / "stuck.py").write_text(STUCK)
    words = "compare line,nodes=2 --virtual --plugin stuck.py --algorithms stuck --pcap a.pcap"
    with started(MCASTLAB, *words.split(), cwd=tmp_path) as process:
        assert b"here\n" in process.stderr
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
        assert b"stopped the plugin at stuck.py, line 4\n" in process.stderr.read()
    assert (tmp_path / "a.pcap").stat().st_size > 1000


def test_one_seed_gives_the_same_bytes():
    script = b"""group tv Seattle wave\njoin tv Houston Chicago "New York"
        link Seattle Denver loss=10% jitter=2ms\nsend tv count=200\nrouter Denver kill\nwait
        tree tv\nnodes\nstats\nevents\npingall"""

    def output(seed, hash_seed):
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        arguments = ("run", "abilene", "-", "--virtual", "--json", "--seed", seed)
        return run(*arguments, script=script, env=environment, check=True).stdout

    assert output("1", "1") == output("1", "2") != output("2", "1")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_piped_shell_carries_on_after_a_mistake(encoding):
    script = "nonsense\r\ngroup télé Seattle wave\r\ngroups".encode(encoding)
    done = run("shell", "abilene", "--virtual", "--json", script=script)
    assert (done.returncode, done.stderr.count(b"\n")) == (0, 1)
    assert json.loads(done.stdout.splitlines()[1])["groups"][0]["name"] == "télé"


def test_a_json_run_imports_nothing_for_display():
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    done = run("run", "line,nodes=2", "-", "--json", script=b"nodes", env=environment, check=True)
    imported = set(re.findall(r"\| +(\w+)", done.stderr.decode()))
    assert "uvloop" in imported
    assert not imported & {"rich", "prompt_toolkit", "networkx", "matplotlib", "yaml"}


@contextmanager
def shell_in_a_terminal(folder, *args):
    """Gives a function that presses keys and waits for text. Ctrl-D must end the shell."""
    screen, device = pty.openpty()
    environment = os.environ | {"XDG_STATE_HOME": str(folder), "PROMPT_TOOLKIT_NO_CPR": "1"}
    # As the controlling terminal, it sends Ctrl-C to the whole process group, as a user's does.
    login = "import os, sys; os.login_tty(0); os.execv(sys.argv[1], sys.argv[1:])"
    command = (sys.executable, "-c", login, MCASTLAB, "shell", *args)
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), device)

    def press(keys, then):
        os.write(screen, keys.encode())
        seen = b""
        while not re.search(then.encode(), seen, re.DOTALL):
            assert select.select([screen], [], [], 30)[0], seen
            seen += os.read(screen, 65536)

    with started(*command, env=environment, cwd=folder, **streams) as shell:
        press("", "mcastlab>")
        yield press
        press("\x04", "\n")
        assert shell.wait(30) == 0
    os.close(screen)
    os.close(device)


def test_the_shell_in_a_terminal(tmp_path):
    with shell_in_a_terminal(tmp_path, "abilene", "--processes", "2") as press:
        press("group tv Seatle wave\r", "did you mean 'Seattle'.*mcastlab>")
        press("half a line\x03", "half a line.*mcastlab>")
        press("group tv Seattle wave\r", "wave from Seattle.*mcastlab>")
        press("join tv new\t", "York")
        press("\r", "New York joined tv.*mcastlab>")
        (tmp_path / "long.txt").write_text("groups\nwait 1h\n")
        press(f"source {tmp_path}/long.txt\r", "Members")
        press("\x03", "still running.*mcastlab>")
        press("send tv count=5\r", "0 lost.*mcastlab>")
    assert '+join tv "New York"' in (tmp_path / "mcastlab/history").read_text()


def test_the_shell_outlives_a_stuck_plugin(tmp_path):
    (tmp_path / "stuck.py").write_text(STUCK)
    with shell_in_a_terminal(tmp_path, "line,nodes=2", "--virtual", "--plugin=stuck.py") as press:
        press("group g 0 stuck\r", "stuck from 0.*mcastlab>")
        press("join g 1\r", "here")
        press("\x03", "stuck.py, line 4: interrupted.*mcastlab>")
        press("group tv 0 wave\r", "wave from 0.*mcastlab>")
        press("join tv 1\r", "1 joined tv.*mcastlab>")


SPINNING = """
import sys
from {module} import {owner} as owner
from controller.cli import main

def spin(*_):
    while True:
        try:
            print("spinning", file=sys.stderr, flush=True)
            while True:
                pass
        except {caught}:
            pass

owner.{function} = spin
sys.exit(main())
"""


def spinning(function, *args, caught="Exception", **settings):
    """The command, with one of its own functions replaced by an endless loop."""
    module, owner, function = function.rsplit(".", 2)
    program = SPINNING.format(module=module, owner=owner, function=function, caught=caught)
    return started(sys.executable, "-c", program, *args, **settings)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        ("controller.commands.hosts.Result", "run line,nodes=3 -"),
        ("controller.commands.hosts.Result", "shell line,nodes=3 --virtual"),
        ("router.multicast.groups.Groups.join", "run line,nodes=3 - --virtual"),
    ],
)
def test_sigterm_ends_a_stuck_command_and_closes_its_network(function, words, tmp_path):
    with spinning(function, *words.split(), "--json", "--pcap=a.pcap", cwd=tmp_path) as process:
        nodes = ask(process, "nodes\ngroup g 0 dmg\njoin g 2\nhosts")["nodes"]
        assert b"spinning\n" in process.stderr
        process.terminate()
        assert (process.wait(30), process.stderr.read()) == (143, b"")
    assert [path.name for path in tmp_path.iterdir()] == ["a.pcap"]
    assert (tmp_path / "a.pcap").stat().st_size > 1000
    assert not any(node["pid"] and psutil.pid_exists(node["pid"]) for node in nodes)


def test_sigterm_ends_a_command_that_catches_every_exception():
    words = ["run", "line,nodes=3", "-", "--json"]
    with spinning("controller.commands.hosts.Result", *words, caught="BaseException") as process:
        ask(process, "nodes\nhosts")
        assert b"spinning\n" in process.stderr
        process.terminate()
        assert process.wait(60) == 143
        process.communicate(timeout=30)  # The routers hold its standard error until they end.


def test_sigterm_outside_the_event_loop_leaves_no_scratch_file(tmp_path):
    words = "compare line,nodes=3 --virtual --algorithms spt --csv a.csv"
    with spinning("controller.experiments.compare.solve", *words.split(), cwd=tmp_path) as process:
        assert b"spinning\n" in process.stderr
        process.terminate()
        assert process.wait(30) == 143
    assert list(tmp_path.iterdir()) == []
