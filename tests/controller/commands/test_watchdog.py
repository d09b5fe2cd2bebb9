"""`watchdog` ends a command that would never end, and the session goes on."""

import subprocess
import sys

import pytest

import mcastlab
from controller import InputError, Network
from controller.commands import Session

PLUGINS = {
    "def on_join(self):\n        while True: pass": "line 5: on_join is stuck in a loop",
    "def on_join(self):\n        self.call_later(0, self.on_join)": "never come to rest",
    "def on_join(self):\n        while True:\n            try:\n                while True: pass\n"
    "            except BaseException: pass": "on_join is stuck in a loop",
}


@pytest.mark.parametrize("body", PLUGINS, ids=["loop", "timers", "catches everything"])
def test_it_stops_a_plugin_that_runs_away(body, tmp_path):
    (tmp_path / "mine.py").write_text(
        f"from mcastlab import *\n@algorithm('mine')\nclass Mine(Protocol):\n    {body}\n"
    )
    command = [sys.executable, mcastlab.__file__, "run", "tan-harris", "-", "--virtual"]
    done = subprocess.run(
        [*command, "--plugin", tmp_path / "mine.py"],
        input="group g S mine\nwatchdog 0.2s\njoin g E\n",
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert PLUGINS[body] in done.stderr


async def test_it_is_refused_live_and_in_the_web_console():
    async with Network("line,nodes=2") as net:
        with pytest.raises(InputError, match="for virtual time"):
            await Session(net).run("watchdog 1s")
        with pytest.raises(InputError, match="not allowed in this console"):
            await Session(net, sandboxed=True).run("watchdog 1s")
