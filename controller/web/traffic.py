"""Works out from the links' counters where packets have just passed, and at what rate."""

import time
from collections import deque
from typing import Any

from controller.network.group import record_of
from controller.network.network import (
    Network,
    fabric_of,
    telemetry_of,
)
from router.runtime.settings import Arc
from router.runtime.shaping import LinkUse

STEP = 0.5  # Seconds of the network's time between the readings that rates come from.
READINGS = 3
Uses = dict[Arc, LinkUse]


class TrafficMonitor:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._loads = telemetry_of(network).loads
        self._last: Uses | None = None
        self._readings: deque[tuple[float, Uses]] = deque(maxlen=READINGS)
        self._reports: dict[str, object] = {}
        self._sending: set[str] = set()

    async def read(self) -> dict[str, dict[str, Any]]:
        """Read the counters, and return the updates for the tabs, by kind of message."""
        uses, now = await self._loads.read(), self._network.now
        if self._network.hosts:  # Their cables are not on the map.
            channels = fabric_of(self._network).channels
            uses = {arc: use for arc, use in uses.items() if arc in channels}
        before, self._last = uses if self._last is None else self._last, uses
        crossed = [(*arc, use.packets) for arc, use in _growth(before, uses).items() if use.packets]
        news: dict[str, dict[str, Any]] = {}
        senders = self._senders()
        if crossed:
            news["traffic"] = {"at": time.monotonic(), "arcs": crossed, "groups": senders}
        if not self._readings or now >= self._readings[-1][0] + STEP:
            self._readings.append((now, uses))
        news["load"] = {"rates": self._rates()}
        return news

    def _rates(self) -> list[tuple[float, ...]]:
        """Return each link's sender and receiver, and its packets, bytes and drops a second."""
        (began, before), (ended, after) = self._readings[0], self._readings[-1]
        return [
            (*arc, *(float(f"{count / (ended - began):.3g}") for count in use))
            for arc, use in _growth(before, after).items()
        ]

    def _senders(self) -> list[str]:
        """Return the groups that have sent since the last poll, which link counters do not tell."""
        groups = self._network.groups
        sending = {
            each.name
            for each in map(record_of, groups.values())
            if any(sender.is_sending for sender in each.senders.values())
        }
        reports: dict[str, object] = {name: group.last_report for name, group in groups.items()}
        ended = {name for name in groups if reports[name] is not self._reports.get(name)}
        senders = sorted(self._sending | sending | ended)
        self._sending, self._reports = sending, reports
        return senders


def _growth(before: Uses, after: Uses) -> Uses:
    """Return the increase in each link's counters.

    A link that was removed and added again restarts from zero. Its increase is then taken as zero.
    """
    pairs = ((arc, before.get(arc, LinkUse()), use) for arc, use in after.items())
    return {
        arc: LinkUse(*(max(0, b - a) for a, b in zip(old, new, strict=True)))
        for arc, old, new in pairs
        if new != old
    }
