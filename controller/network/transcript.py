"""What has been done to a network, as a script that does it again.

The time between two commands is kept only where something was running against the clock. Elsewhere
the script just waits for the routers to settle, if they had.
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

SHORTEST_PAUSE = 0.02  # Seconds. Less than this is the time between two lines of a script.
_RESOLUTION = 1e-6  # Seconds. A pause is written to six decimal places.


class Pause(NamedTuple):
    lines: list[str]
    ended: float
    settled: int


class PartialCommand(NamedTuple):
    """A line that does what a command had done by the time `ended`."""

    line: str
    ended: float


class Transcript:
    """One for a network, whichever shells, scripts and pages its commands come from."""

    def __init__(
        self, control: Control, topology: object, flags: dict[str, Any], plugins: Sequence[StrPath]
    ) -> None:
        """The rest is how the network was launched, for the script's first line."""
        self._control = control
        is_named = topology is None or isinstance(topology, str | os.PathLike)
        self.topology = topology if is_named else "TOPOLOGY"
        self._flags = [f"--{k}" if v is True else f"--{k}={v}" for k, v in flags.items() if v]
        self.plugins = plugins
        self._lines: list[str] = []
        self._since = 0.0  # The script has got this far on the network's clock.
        self._is_timed = False
        self._shortest = SHORTEST_PAUSE  # The next pause is left out if it is shorter.
        self._settled = 0  # How many rewirings it has waited for.

    async def pause(self) -> Pause:
        """What stands for the time since the last command."""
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
        """The time that the script does not spend on it goes into the next pause, however short."""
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

    async def script(self, file_name: str) -> str:
        """It ends by showing each group's tree."""
        lines = [*self._lines, *(await self.pause()).lines]
        trees = [f"tree {quote(group.name)}" for group in self._control.groups.values()]
        if lines[-len(trees) :] != trees:
            lines += trees
        topology = [] if self.topology is None else [str(self.topology)]
        plugins = (f"--plugin={path}" for path in self.plugins)
        launch = (
            f"{hints.program()} run {shlex.join([*topology, file_name, *self._flags, *plugins])}"
        )
        return "".join(f"{line}\n" for line in [f"# {printable(launch)}", *lines])
