"""However the controller ends, no process is left."""

import asyncio
import json
import os
import select
import signal
import subprocess
import sys

import pytest

from controller import Network, NetworkError
from tests.sizes import ci

# No `if __name__ == "__main__"` guard, on purpose.
SCRIPT = """
import asyncio, json, sys
from controller import Network

async def main():
    async with Network("abilene") as net:
        group = await net.group("g", "Seattle", "wave")
        await group.join("Atlanta")
        await group.stream(rate=100)
        print(json.dumps([node.pid for node in await net.nodes()]), flush=True)
        if sys.argv[1] == "exception":
            raise RuntimeError("on purpose")
        if sys.argv[1] != "normal":
            await asyncio.Event().wait()

asyncio.run(main())
"""


@pytest.mark.parametrize("ending", ["normal", "SIGINT", "SIGKILL", *ci("exception", "SIGTERM")])
def test_no_process_is_left(ending, tmp_path):
    (tmp_path / "router.py").write_text("raise SystemExit('the stray router.py was imported')")
    command = [sys.executable, "-P", "-c", SCRIPT, ending]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=tmp_path, start_new_session=True, **pipes) as controller:
        pids = json.loads(controller.stdout.readline())
        if ending.startswith("SIG"):
            os.killpg(controller.pid, getattr(signal, ending))  # As a terminal would.
        # Every process of the network holds the standard error pipe, so its end is theirs.
        while select.select([controller.stderr], [], [], 60)[0]:
            if not controller.stderr.read1():
                break
        else:
            pytest.fail("a process outlived the controller")
    assert len(set(pids)) == 11
    assert controller.returncode != 0 or ending == "normal"
    for pid in pids:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


async def test_two_networks_run_side_by_side():
    async def use(net, source, member):
        group = await net.group("same name", source, "dmg")
        await group.join(member)
        return (await group.send(count=50)).delivered

    async with Network("abilene") as one, Network("tan-harris") as other:
        results = await asyncio.gather(use(one, "Seattle", "Atlanta"), use(other, "S", "F"))
        assert results == [{"Atlanta": 50}, {"F": 50}]
        assert (await one.stats()).drops == (await other.stats()).drops == {}


@pytest.mark.parametrize("turns", [1, 5, 20])
async def test_a_cancelled_launch_leaves_nothing(turns):
    net = Network("abilene")
    launch = asyncio.create_task(net.start())
    for _ in range(turns):
        await asyncio.sleep(0)
    launch.cancel()
    with pytest.raises(asyncio.CancelledError):
        await launch
    fork_server = net._control.driver._launcher._fork_server
    assert fork_server is None or not fork_server.running
    with pytest.raises(NetworkError, match="not running"):
        await net.nodes()


def launch_with_descriptors(soft, hard):
    script = f"""
import resource, sys
resource.setrlimit(resource.RLIMIT_NOFILE, ({soft}, {hard}))
from controller.cli import main
sys.argv[1:] = ["run", "ring,nodes=100", "-", "--processes", "1", "--unshaped"]
sys.exit(main())
"""
    return subprocess.run([sys.executable, "-c", script], input="", capture_output=True, text=True)


def test_the_soft_limit_on_descriptors_is_raised():
    assert launch_with_descriptors(50, 170).returncode == 0


def test_too_few_descriptors_is_one_clear_line():
    result = launch_with_descriptors(50, 80)
    assert result.returncode == 2
    assert result.stderr.count("\n") == 1
    assert "too few file descriptors" in result.stderr
