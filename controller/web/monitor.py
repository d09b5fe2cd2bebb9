"""Polls the network a few times a second for the open pages, and not at all if none is open.

It never waits for a page. It gives each update to every `Tab`, which sends it when it can.
"""

import asyncio
import time
import typing
from typing import Any

from controller.commands import terminal
from controller.errors import InputError, NetworkError
from controller.network.network import (
    Network,
    events_of,
    group_records_of,
    telemetry_of,
)
from controller.render.layout import Point
from controller.reports import Event
from controller.traffic.gateways import Ingress
from controller.viewer import outline
from controller.viewer.places import Places
from controller.web import views
from controller.web.history import History
from controller.web.traffic import TrafficMonitor
from router.events import Announced

INTERVAL = 0.1
# After a poll, pause this many times as long as the poll took, up to LONGEST_PAUSE. This keeps
# polling to about a quarter of the time in a large network.
PAUSE_PER_WORK = 3
LONGEST_PAUSE = 1.0
LONGEST_TICK = 0.5
SOFT_STATE_INTERVAL = 1.0
_REDRAWS = {"link_changed", "router_moved", "lan_moved"} | {
    f"{part}_{change}" for part in ("router", "lan", "link") for change in ("added", "removed")
}


class Subscriber(typing.Protocol):
    shown: list[str]

    def update(self, kind: str, content: dict[str, Any]) -> None: ...

    def announce(self, event: dict[str, Any]) -> None: ...

    def reload(self) -> None: ...


class Monitor:
    def __init__(self, network: Network, history: History, notice: str | None = None) -> None:
        """Each page is shown the `notice` as it opens."""
        self._notice = notice
        self.network = network
        self.history = history
        self.places = Places(network)
        self.places.follow_events()
        self.speed = 1.0  # Seconds of virtual time for each second of the wall clock.
        self._events = events_of(network)
        self._records = group_records_of(network)
        self._tabs: set[Subscriber] = set()
        self._wanted = asyncio.Event()
        self._one_look_at_a_time = asyncio.Lock()
        self._stale = True
        self._surveyed = 0.0
        self._groups: list[dict[str, Any]] = []
        self._topology: dict[str, Any] | None = None
        self._traffic = TrafficMonitor(network)
        # The members that are cut off, as pairs of a router's id and a group's number.
        self._cut_off: set[tuple[int, int]] = set()

    def add(self, tab: Subscriber) -> None:
        self._tabs.add(tab)
        self._send_topology()
        if self._notice is not None:
            tab.update("notice", {"text": self._notice})
        self._stale = True
        self._wanted.set()

    def remove(self, tab: Subscriber) -> None:
        self._tabs.discard(tab)
        if not self._tabs:
            self._wanted.clear()
            self._traffic = TrafficMonitor(self.network)

    def reload_tabs(self) -> None:
        """Another network is taking this one's place."""
        for tab in self._tabs:
            tab.reload()

    def move(self, name: str, point: Point) -> None:
        self.places.move(name, point)
        self._topology = None
        self._send_topology()

    async def run(self) -> None:
        events = self._events
        events.emulator_watchers.append(self._on_event)
        events.listeners(Announced).append(self._on_announced)
        try:
            ticked = time.monotonic()
            while True:
                await self._wanted.wait()
                began = time.monotonic()
                if self.network.virtual and self.speed and not self._paced():
                    await self._tick(self.speed * min(began - ticked, LONGEST_TICK))
                ticked = began
                await self.look()
                work = time.monotonic() - began
                await asyncio.sleep(min(max(INTERVAL, PAUSE_PER_WORK * work), LONGEST_PAUSE))
        finally:
            events.emulator_watchers.remove(self._on_event)
            events.listeners(Announced).remove(self._on_announced)

    async def look(self, *, afresh: bool = False) -> None:
        async with self._one_look_at_a_time:
            self._stale |= afresh
            try:
                await self._look()
            except InputError, NetworkError:
                self._stale = True  # A group was removed or a process died during the poll.
            # Report a bug of ours, instead of letting the page freeze without a word.
            except Exception as error:
                self._events.warn(terminal.describe(error))

    def _tell(self, kind: str, content: dict[str, Any]) -> None:
        for tab in self._tabs:
            tab.update(kind, content)

    def _send_topology(self) -> None:
        self._topology = self._topology or outline.topology(self.network, self.places.points())
        self._tell("topology", self._topology)

    def _paced(self) -> bool:
        """Whether an ingress or a host already keeps virtual time level with the wall clock.

        If so, the monitor must not advance the clock as well, or it would run too fast.
        """
        gateways = (each for group in self.network.groups.values() for each in group.gateways)
        ingress = any(isinstance(each, Ingress) for each in gateways)
        return ingress or bool(self.network.hosts)

    async def _tick(self, seconds: float) -> None:
        try:
            await self.network.wait(seconds)
        except NetworkError as error:
            self.speed = 0
            self._events.warn(f"the clock has stopped: {error}")

    async def _look(self) -> None:
        network = self.network
        busy = await telemetry_of(network).busy_routers()
        groups = views.groups(network)
        # Read the trees only if one may have changed. That can be costly: for radius, it takes a
        # probe through the whole network.
        changing = bool(busy) or groups != self._groups
        # Packets and background timers change a tree too, and leave no router busy.
        # Nor does a router hear of every group that a host's program joins.
        soft = network.hosts or any(each.traits.data_driven for each in self._records.values())
        due = soft and time.monotonic() > self._surveyed + SOFT_STATE_INTERVAL
        if self._stale or changing or due:
            self._surveyed = time.monotonic()
            # After a change, read the trees once more at the next poll. A member whose time has
            # expired may not have left its tree yet.
            self._stale, self._groups = changing, groups
            shown = {name for tab in self._tabs for name in tab.shown}
            state = await views.state(network, shown, self.history)
            self._send_topology()
            self._tell("state", state)
        self._tell("clock", {"now": round(network.now, 3), "busy": busy, "speed": self.speed})
        for kind, content in (await self._traffic.read()).items():
            self._tell(kind, content)

    def _on_event(self, event: Event) -> None:
        self._stale = True
        if event.kind in _REDRAWS:
            self._topology = None
        self._announce(event)

    def _on_announced(self, time: float, node: int, announced: Announced) -> None:
        """A member's troubles are told in pairs: cut off, and back. A join has its own report."""
        self._stale = True
        group, member = self._records.get(announced.group), (node, announced.group)
        # A computed tree drops members for a moment whenever it changes, and says no more.
        if group is None or not group.traits.rejoins:
            return
        if announced.name == "cut_off":
            self._cut_off.add(member)
        elif announced.name == "attached" and member in self._cut_off:
            self._cut_off.remove(member)
        else:
            return
        self._announce(self._events.as_event(time, node, announced, group.name))

    def _announce(self, event: Event) -> None:
        if (news := views.event(event)) is not None:
            for tab in self._tabs:
                tab.announce(news)
