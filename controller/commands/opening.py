"""Opening a saved script: the network that it was saved from, and running it without delay."""

import math
import re
import shlex
from collections import defaultdict
from typing import Any, NamedTuple

from controller.network.group import record_of
from controller.network.network import Network, fabric_of

# All the pauses of a script share this many seconds, in which streams can still form their trees.
TIME_FOR_PAUSES = 1.0
_SETTING = re.compile(r"--(?:(unshaped)|(seed)=(-?\d{1,18})|(hello)=([\d.]+))", re.ASCII)


class Origin(NamedTuple):
    """What the first line of a saved script says. `settings` are keywords of `Network`."""

    topology: str | None
    settings: dict[str, Any]

    def beside(self, given: dict[str, Any]) -> dict[str, Any]:
        """The `given` settings, with the script's own in place of those that are unset."""
        return given | {key: value for key, value in self.settings.items() if not given.get(key)}


def origin_of(script: str) -> Origin | None:
    """Return None unless `save` wrote the script. Its plugins are code, so they are left out."""
    try:
        words = shlex.split(script.partition("\n")[0])
    except ValueError:
        return None
    names = [word for word in words[3:] if not word.startswith("--")]
    if words[:1] != ["#"] or words[2:3] != ["run"] or len(names) not in (1, 2):
        return None
    if "mcastlab" not in words[1] and not words[1].endswith("run"):
        return None
    settings: dict[str, Any] = {}
    for found in filter(None, map(_SETTING.fullmatch, words)):
        match [part for part in found.groups() if part]:
            case ["seed", number]:
                settings["seed"] = int(number)
            case [name, *value]:
                settings[name] = value[0] if value else True
    return Origin(names[0] if names[1:] else None, settings)


def commands_used(script: str) -> list[str]:
    """The first word of each line that is not blank or a comment."""
    return re.findall(r"^[ \t]*([^\s#]+)", script, re.MULTILINE)


class ShortPauses:
    """Stands in for `Network.wait` on a live network, whose clock cannot be hurried.

    A pause takes only its share of TIME_FOR_PAUSES, and then the network settles. A member
    whose time would have run out meanwhile leaves. Programs on hosts need their time, so
    a network with hosts gets its pauses in full.
    """

    def __init__(self, network: Network, script: str) -> None:
        self._network = network
        self._share = TIME_FOR_PAUSES / max(1, commands_used(script).count("wait"))
        self._skipped = defaultdict[int, float](float)  # Seconds since each join, by its ticket.

    async def wait(self, seconds: float) -> None:
        network = self._network
        if network.hosts or seconds <= self._share:
            await network.wait(seconds)
            return
        began = network.now
        await network.wait(self._share)
        await network.settled()
        skipped = max(0.0, began + seconds - network.now)
        for group in list(network.groups.values()):
            for node, join in record_of(group).members.items():
                self._skipped[join.ticket] += skipped
                if (join.departure or math.inf) <= network.now + self._skipped[join.ticket]:
                    await group.leave(fabric_of(network).names[node])
