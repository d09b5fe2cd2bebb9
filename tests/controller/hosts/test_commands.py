"""`host`, `on` and jobs, and that nothing outlives the network."""

import json
import os
import pty
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from controller import InputError, Network, NetworkError
from controller.commands import Session

ROOT = Path(__file__).parents[3]
MCASTLAB = [sys.executable, ROOT / "mcastlab.py"]


@pytest.fixture
async def session():
    async with Network("line,nodes=2", virtual=True) as net:
        shown = []
        session = Session(net, show=lambda result: shown.append(result.text))
        session.shown = shown
        await session.run("host h 0")
        yield session


async def test_words_reach_the_program_as_typed(session):
    done = await session.run("""on h printf '%s|' a=b $HOME "x & y" * 0 1 ';' '&' # a comment""")
    assert done.data == {
        "command": "on",
        "host": "h",
        "exit": 0,
        "output": "a=b|$HOME|x & y|*|0|1|;|&|",
    }
    done = await session.run("""on h sh -c 'echo out; printf "\\033[2J" >&2; exit 3'""")
    assert (done.data["exit"], done.data["output"]) == (3, "out\n\x1b[2J")
    assert "\x1b" not in "".join(session.shown)


async def test_jobs(session, until):
    first = await session.run("""on h sh -c 'trap "" INT; echo ready; sleep 99' &""")
    await session.run("on h echo done &  # The second.")
    await until(lambda: "[1] ready" in session.shown)
    assert psutil.Process(first.data["pid"]).name() == "sh"
    assert (await session.run("job 2 wait")).data["output"] == "done\n"
    assert [job["exit"] for job in (await session.run("jobs")).data["jobs"]] == [None, 0]
    assert (await session.run("job 1 stop")).data["exit"] == -signal.SIGKILL


async def test_mistakes_are_named(session):
    for line, error in {
        "host h 1": "already a host",
        "host 'a b' 1": "no host name",
        "on g true": "unknown host",
        "on h &": "name a program",
        "on h no-such-program": "cannot run 'no-such-program' on h: No such file",
        "job 1 wait": "no job",
        "group g 0 wave address=10.0.0.1": "from 224.0.1.0",
        "group g 0 wave ttl=ignore": "needs an address",
    }.items():
        with pytest.raises((InputError, NetworkError), match=error):
            await session.run(line)
    with pytest.raises(InputError, match="not allowed in this console"):
        await Session(session.network, sandboxed=True).run("on h true")


async def test_a_host_has_only_its_own_network_and_can_be_entered(session):
    (host,) = (await session.run("hosts")).data["hosts"]
    look = "hostname; id -u; ls /sys/class/net"
    entered = subprocess.run(
        [*shlex.split(host["enter"]), "sh", "-c", look], capture_output=True, text=True
    )
    name, user, *devices = entered.stdout.split()
    assert (name, int(user), "eth0" in devices) == ("h", os.getuid(), True)
    routes = (await session.network.hosts["h"].run("cat", "/proc/net/route")).stdout
    assert {line.split()[0] for line in routes.splitlines()[1:]} == {"eth0"}


def test_nothing_outlives_a_killed_controller():
    command = [*MCASTLAB, "run", "line,nodes=2", "-", "--json"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as run:
        run.stdin.write("host h 0\non h sh -c 'setsid sleep 99 & sleep 99' &\n")
        run.stdin.flush()
        job = psutil.Process([json.loads(run.stdout.readline()) for _ in range(2)][1]["pid"])
        while len(job.children()) < 2:
            pass
        family = psutil.Process(run.pid).children(recursive=True)
        run.kill()
    _, left = psutil.wait_procs(family, 30)
    assert [each for each in left if each.status() != psutil.STATUS_ZOMBIE] == []


def test_a_shell_on_a_host_gets_the_keys_and_ctrl_c(tmp_path):
    pid, terminal = pty.fork()
    if not pid:
        os.execve(
            sys.executable,
            [*MCASTLAB, "shell", "line,nodes=2"],
            os.environ | {"TERM": "xterm", "PROMPT_TOOLKIT_NO_CPR": "1"},
        )

    def expect(pattern, then):
        seen = b""
        while not re.search(pattern, seen):
            seen += os.read(terminal, 4096)
        os.write(terminal, then)

    expect(b"mcastlab>", b"host h 0\r")
    expect(rb"(?s)10\.1\.0\.2.*mcastlab>", b"on h env PS1=in-$(hostname)% bash --norc\r")
    expect(b"in-h%", b"sh -c 'echo $((6*7)); exec sleep 99'\r")
    expect(b"42", b"\x03")
    expect(b"in-h%", b"exit 5\r")
    expect(b"(?s)exit status 5.*mcastlab>", f"save {tmp_path}/s.txt\r".encode())
    expect(b"(?s)wrote.*mcastlab>", b"quit\r")
    assert "\n# did not finish: on h env" in (tmp_path / "s.txt").read_text()
    assert os.waitpid(pid, 0)[1] == 0
    os.close(terminal)


def test_the_manuals_pytest_example(tmp_path):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/hosts.md").read_text(), re.S)
    (tmp_path / "test_example.py").write_text(example)
    subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, check=True)


def test_where_namespaces_are_refused_one_line_says_so_and_all_else_works():
    forbid = 'echo 0 > /proc/sys/user/max_user_namespaces; exec "$@"'  # In a namespace of our own.
    command = ["unshare", "-Ur", "sh", "-c", forbid, "sh", *MCASTLAB, "shell", "line,nodes=2"]
    done = subprocess.run(command, input="host h 0\npingall\n", capture_output=True, text=True)
    assert re.fullmatch("error: hosts need user namespaces.*max_user_namespaces.*\n", done.stderr)
    assert "2 of 2 pings arrived" in done.stdout
