"""Records the commands given to a network, as a script that replays them.

The time between two commands matters only while something depends on the clock: a stream, a host,
or a group or membership that will expire. The script then has a `wait` of that length. Otherwise it
has a plain `wait` wherever the routers had settled after a fault.
"""

import math
import os
import re
import shlex
from collections.abc import Sequence
from typing import Any, NamedTuple

from controller.network.control import Control
from topologies import hints
from topologies.files import StrPath
from topologies.names import printable
from topologies.words import quote

# Seconds. A shorter pause is just the time between two lines of a script, and is left out.
SHORTEST_PAUSE = 0.02
_RESOLUTION = 1e-6  # Seconds. A pause is written to six decimal places.


class Pause(NamedTuple):
    """The `wait` lines for the time up to `ended`, which cover `settled` link changes."""

    lines: list[str]
    ended: float
    settled: int


class PartialCommand(NamedTuple):
    """A script line that repeats the part of a command that was done by the time `ended`."""

    line: str
    ended: float


class Transcript:
    """A network has one transcript, shared by all shells, scripts and pages that control it."""

    def __init__(
        self, control: Control, topology: object, flags: dict[str, Any], plugins: Sequence[StrPath]
    ) -> None:
        """`topology`, `flags` and `plugins` describe the launch, for the script's first line."""
        self._control = control
        is_named = topology is None or isinstance(topology, str | os.PathLike)
        self.topology = topology if is_named else "TOPOLOGY"
        self.first_topology = control.fabric.topology
        self.flags = {name: value for name, value in flags.items() if value}
        self.plugins = plugins
        self._lines: list[str] = []
        self._since = 0.0  # The script has got this far on the network's clock.
        self._is_timed = False
        self._shortest = SHORTEST_PAUSE  # The next pause is left out if it is shorter.
        # How many link changes the script has waited for the routers to settle after.
        self._settled = 0

    async def pause(self) -> Pause:
        """Return the `wait` line, if one is needed, for the time since the last command."""
        control, now = self._control, self._control.driver.now
        if self._is_timed and now - self._since >= self._shortest:
            seconds = f"{now - self._since:.6f}".removesuffix("000")
            return Pause([f"wait {seconds}"], now, self._settled)
        if self._settled < control.rewirings and not await control.driver.busy_routers():
            return Pause(["wait"], now, control.rewirings)
        return Pause([], now, self._settled)

    def add(self, pause: Pause, line: str) -> None:
        self._write(pause, [line], self._control.driver.now)
        self._shortest = SHORTEST_PAUSE

    def add_unfinished(
        self, pause: Pause, comment: str, progress: PartialCommand | None = None
    ) -> None:
        """Record a failed or interrupted command as a comment, with any part that succeeded.

        The replay will not spend the time that the rest of the command took. So that time is added
        to the next pause, which is written however short it is.
        """
        if progress is not None:
            self._write(pause, [f"# {comment}", progress.line], progress.ended)
        else:
            self._write(pause, [f"# {comment}"], pause.ended)
            self._settled = pause.settled  # The command may have waited, but its comment does not.
        self._shortest = _RESOLUTION

    def _write(self, pause: Pause, lines: list[str], until: float) -> None:
        control = self._control
        self._lines += [*pause.lines, *(re.sub("[\r\n]", " ", line).strip() for line in lines)]
        self._since = until
        self._settled = pause.settled if control.disturbed else control.rewirings
        self._is_timed = bool(control.hosts.by_name) or any(
            group.streams
            or control.driver.now < group.ends_at < math.inf
            or any(join.departure for join in group.members.values())
            for group in control.groups.values()
        )

    async def script(self, file_name: str, more: Sequence[str] = ()) -> str:
        """Return the text of the script. After any `more` lines, it shows each group's tree."""
        lines = [*self._lines, *(await self.pause()).lines, *more]
        trees = [f"tree {quote(group.name)}" for group in self._control.groups.values()]
        if lines[-len(trees) :] != trees:
            lines += trees
        topology = [] if self.topology is None else [str(self.topology)]
        plugins = (f"--plugin={path}" for path in self.plugins)
        flags = (f"--{k}" if v is True else f"--{k}={v}" for k, v in self.flags.items())
        launch = f"{hints.program()} run {shlex.join([*topology, file_name, *flags, *plugins])}"
        return "".join(f"{line}\n" for line in [f"# {printable(launch)}", *lines])
