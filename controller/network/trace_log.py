"""The steps that routers report while a trace runs, within a fixed amount of memory.

One log serves the `trace` command, every open page and saved recordings. Each of those says what
it wants traced, and the routers are asked for the sum.

Beside its message, a step lists the values that it gave to parts of the network's state. So the
state at any step is found by applying the steps up to it, in order of time, to the `base` state.
When the log is full, the oldest steps are applied to `base` and forgotten. Each part has a key,
and the value None if it no longer exists:

    node ID             whether that router or LAN is `dead`
    link A B            its two ends, cost, delay, and whether it is cut
    group NUMBER        what a map needs to know of the group
    router NUMBER ID    that router's membership and `mroute` entries for the group
    dr ID               the LANs whose designated router it takes itself to be

Every router on a LAN hears a message for everybody, each in a step of its own. Those steps share
one `id`, and count as one message.
"""

import dataclasses
import itertools
import json
from collections import deque
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple

from controller.drivers.base import Driver
from controller.errors import InputError
from controller.events import Events
from controller.fabric import Fabric
from controller.network.entries import changes_between, named_entries
from controller.network.group_record import GroupRecord
from controller.network.notation import Description, describe_message, describe_packet
from controller.reports import Event, TracedMessage, title_of
from controller.ways import lan_between
from router.events import GroupChange, PacketHeard, Stepped
from router.links.wire import is_lan
from router.runtime.operations import Operations
from router.runtime.tracer import TraceFilter
from topologies.names import shown
from topologies.words import quote

MOST_STEPS = 20_000
MOST_BYTES = 16 << 20  # Of the steps, written as JSON.
_MOST_SHARED = 256  # The latest messages for a whole LAN, which others there may yet report.
_FAULTS = {
    "link_down": "The link from {node} to {neighbor} is cut",
    "link_up": "The link from {node} to {neighbor} is restored",
    "link_changed": "The link from {node} to {neighbor} is changed",
    "link_added": "A link from {node} to {neighbor} is added",
    "link_removed": "The link from {node} to {neighbor} is removed",
    "router_killed": "{node} crashes",
    "router_started": "{node} starts again",
    "router_added": "{node} is added",
    "router_removed": "{node} is removed",
    "lan_killed": "The switch of {node} crashes",
    "lan_started": "The switch of {node} starts again",
    "lan_added": "{node} is added",
    "lan_removed": "{node} is removed",
}


class HeardMessage(NamedTuple):
    """`hops` are its link, or its two cables, each with the seconds that it takes."""

    id: int
    group: str | None
    sender: int
    receiver: int
    hops: list[tuple[int, int, float]]
    kind: str
    label: str
    fields: dict[str, Any]

    def as_json(self) -> dict[str, Any]:
        return self._asdict() | {"title": title_of(self.kind, self.label, self.fields)}


class TraceStep(NamedTuple):
    serial: int
    time: float
    node: int | None
    message: HeardMessage | None
    changes: list[tuple[str | None, str]]  # Sentences, each after the name of its group.
    sent: list[str]
    state: dict[str, Any]

    def as_json(self) -> dict[str, Any]:
        return self._asdict() | {"message": self.message and self.message.as_json()}


class TraceLog:
    def __init__(
        self, driver: Driver, fabric: Fabric, events: Events, groups: Mapping[int, GroupRecord]
    ) -> None:
        self._driver, self._fabric, self._groups = driver, fabric, groups
        self.base: dict[str, Any] = {}
        self.steps: deque[TraceStep] = deque()
        self.latest = 0  # The serial of the last step. They count from 1.
        self._sizes: deque[int] = deque()
        self._size = 0
        self._state: dict[str, Any] = {}  # After the last step.
        self._network: dict[str, Any] = {}  # The part of that which no router reports.
        self._wishes: dict[Hashable, TraceFilter] = {}  # By who has asked.
        # For each group that a user has traced, the last step before the start, and at the stop.
        self._spans: dict[int, tuple[int, int | None]] = {}
        self._shared: dict[Hashable, tuple[int, set[int]]] = {}  # Its id, and who has heard it.
        events.listeners(Stepped).append(self._on_stepped)
        events.emulator_watchers.append(self._on_event)

    # Asking for a trace

    async def want(self, asker: Hashable, wanted: TraceFilter) -> None:
        self._wishes[asker] = wanted
        self._note_network([])
        await self._driver.establish("steps", Operations.trace_steps, self._sum_of_wishes())
        await self._driver.barrier()

    def withdraw(self, asker: Hashable) -> None:
        if self._wishes.pop(asker, None) is None:
            return
        if self._wishes:
            self._driver.establish_nowait("steps", Operations.trace_steps, self._sum_of_wishes())
        else:
            self._driver.withdraw("steps", Operations.trace_steps, None)

    def _sum_of_wishes(self) -> TraceFilter:
        sets = [wish.groups for wish in self._wishes.values()]
        groups = None if None in sets else frozenset().union(*filter(None, sets))
        return TraceFilter(groups, any(wish.routing for wish in self._wishes.values()))

    async def start(self, group: GroupRecord) -> None:
        await self.want(group.number, TraceFilter(frozenset([group.number])))
        self._spans[group.number] = self.latest, None

    async def stop(self, group: GroupRecord) -> None:
        start, end = self._span(group)
        if end is not None:
            raise InputError(f"the trace of {shown(group.name)} has already been stopped")
        await self._driver.barrier()
        self._spans[group.number] = start, self.latest
        self.withdraw(group.number)

    def forget_group(self, number: int) -> None:
        self._spans.pop(number, None)
        self.withdraw(number)

    # Reading

    @property
    def has_traced_a_group(self) -> bool:
        return bool(self._spans)

    async def has_messages(self) -> bool:
        await self._driver.barrier()
        return any(step.message for step in self.steps)

    @property
    def forgotten(self) -> int:
        """How many steps have been dropped to make room."""
        return self.latest - len(self.steps)

    def is_whole(self, group: GroupRecord) -> bool:
        return self.forgotten <= self._span(group)[0]

    def after(self, serial: int) -> Iterator[TraceStep]:
        return itertools.islice(self.steps, max(0, serial - self.forgotten), None)

    async def messages(self, group: GroupRecord) -> list[TracedMessage]:
        start, end = self._span(group)
        await self._driver.barrier()
        names, by_id = self._fabric.names, dict[int, TracedMessage]()
        steps = (step for step in self.after(start) if end is None or step.serial <= end)
        # Each process reports in order, but the processes' reports overtake each other.
        for step in sorted(steps, key=lambda step: step.time):
            if (got := step.message) is not None and got.group == group.name:
                earlier = by_id.pop(got.id).changes if got.id in by_id else []
                changes = earlier + [text for about, text in step.changes if about == group.name]
                ends = names[got.sender], names[got.receiver]
                by_id[got.id] = TracedMessage(
                    step.time, *ends, got.kind, got.label, got.fields, changes
                )
        return list(by_id.values())

    def _span(self, group: GroupRecord) -> tuple[int, int | None]:
        if group.number not in self._spans:
            command = f"trace {quote(group.name)} start"
            raise InputError(f"{shown(group.name)} has not been traced; begin with `{command}`")
        return self._spans[group.number]

    # Writing

    def _on_event(self, event: Event) -> None:
        if self._wishes and event.kind in _FAULTS:
            text = _FAULTS[event.kind].format(node=event.node, **event.details)
            self._note_network([(None, text)])

    def _note_network(self, changes: list[tuple[str | None, str]], at: float | None = None) -> None:
        fabric, network = self._fabric, dict[str, Any]()
        for node in fabric.far_ends.keys() - fabric.removed:
            network[f"node {node}"] = {"dead": node in fabric.crashed}
        for link in fabric.topology.links:
            a, b = fabric.node_id(link.a), fabric.node_id(link.b)
            a, b = (b, a) if is_lan(a) else (a, b)
            channel, is_cut = fabric.channels[a, b], not fabric.down.isdisjoint([(a, b), (b, a)])
            network[f"link {a} {b}"] = [a, b, channel.cost, channel.delay, is_cut]
        for number in filter(self._sum_of_wishes().has, self._groups):
            network[f"group {number}"] = self._groups[number].outline()
        state = dict.fromkeys(self._network) | network
        # A crash takes a router's state with it, and the router cannot report that.
        for node, number in itertools.product(fabric.crashed, self._groups):
            state |= {f"router {number} {node}": None, f"dr {node}": None}
        self._network = network
        self._add(self._driver.now if at is None else at, None, None, changes, [], state)

    def _on_stepped(self, time: float, node: int, step: Stepped) -> None:
        if any(n in self._groups and f"group {n}" not in self._network for n in step.changes):
            self._note_network([], time)
        state: dict[str, Any] = {f"dr {node}": list(step.dr_of) or None}
        changes: list[tuple[str | None, str]] = []
        name = self._fabric.names[node]
        for lan in set(step.dr_of).difference(self._state.get(f"dr {node}", ())):
            changes.append((None, f"{name} is the designated router of {self._fabric.names[lan]}"))
        for number, change in step.changes.items():
            key, group = f"router {number} {node}", self._groups.get(number)
            state[key] = group and self._router_state(group, node, change, time)
            if group is not None:
                texts = changes_between(self._state.get(key), state[key])
                changes += [(group.name, f"{name} {text}") for text in texts]
        sent = dict.fromkeys(filter(None, itertools.starmap(self._sent, step.sent)))
        changes = [] if step.is_baseline else changes
        self._add(time, node, self._arrival(node, step), changes, list(sent), state)

    def _router_state(
        self, group: GroupRecord, node: int, change: GroupChange, time: float
    ) -> dict[str, Any] | None:
        named = named_entries(self._fabric, group, node, change.entries, time)
        entries = [dataclasses.asdict(entry) for entry in named]
        if not (change.member or entries):
            return None
        return {"time": time, "member": change.member, "entries": entries}

    def _sent(self, neighbor: int, message: bytes) -> str | None:
        if (found := describe_message(message, self._fabric, self._groups)) is None:
            return None
        receiver = neighbor if found.for_all_on is None else found.for_all_on
        return f"{found.label} to {self._fabric.names[receiver]}"

    def _arrival(self, node: int, step: Stepped) -> HeardMessage | None:
        fabric, sender, heard = self._fabric, step.neighbor, step.heard
        found: Description | None = None
        if sender is None or heard is None:
            return None
        if isinstance(heard, PacketHeard):
            if heard.group in self._groups:
                found = describe_packet(heard, fabric, self._groups[heard.group])
            lan, sameness = heard.lan, (heard.flow, heard.first)
        else:
            found = describe_message(heard, fabric, self._groups)
            lan, sameness = lan_between(fabric, sender, node), (hash(heard), 0)
        if found is None:
            return None
        id, receiver = self.latest + 1, node
        if found.for_all_on is not None:
            receiver = lan = found.for_all_on
            id = self._shared_id((sender, lan, sameness), node)
        ends = [sender, node] if lan is None else [sender, lan, node]
        hops = [(a, b, self._seconds(a, b)) for a, b in itertools.pairwise(ends)]
        group = None if found.group is None else found.group.name
        return HeardMessage(
            id, group, sender, receiver, hops, found.kind, found.label, found.fields
        )

    def _shared_id(self, message: Hashable, node: int) -> int:
        """A router that hears the same message again has heard a new transmission of it."""
        if message not in self._shared or node in self._shared[message][1]:
            self._shared.pop(message, None)
            self._shared[message] = self.latest + 1, set()
            if len(self._shared) > _MOST_SHARED:
                del self._shared[next(iter(self._shared))]
        id, listeners = self._shared[message]
        listeners.add(node)
        return id

    def _seconds(self, tail: int, head: int) -> float:
        channel = self._fabric.channels.get((tail, head))
        return channel.delay / 1000 if channel is not None and self._fabric.shaped else 0.0

    def _add(
        self,
        time: float,
        node: int | None,
        message: HeardMessage | None,
        changes: list[tuple[str | None, str]],
        sent: list[str],
        state: dict[str, Any],
    ) -> None:
        state = {key: value for key, value in state.items() if value != self._state.get(key)}
        if not (message or changes or state):
            return
        self.latest += 1
        step = TraceStep(self.latest, round(time, 6), node, message, changes, sent, state)
        _apply(state, self._state)
        self.steps.append(step)
        self._sizes.append(len(json.dumps(step)))
        self._size += self._sizes[-1]
        while len(self.steps) > MOST_STEPS or self._size > MOST_BYTES:
            _apply(self.steps.popleft().state, self.base)
            self._size -= self._sizes.popleft()


def _apply(changes: Mapping[str, Any], state: dict[str, Any]) -> None:
    for key, value in changes.items():
        if value is None:
            state.pop(key, None)
        else:
            state[key] = value
