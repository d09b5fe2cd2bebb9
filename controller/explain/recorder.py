"""Keeps the routers' trace of the latest joins, within a fixed amount of memory.

Each traced event is filed under the router whose join it belongs to. The events are kept packed,
and the oldest joins are forgotten when there are too many.
"""

import weakref
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field

import msgpack

from controller.events import Events
from controller.network.group_record import GroupRecord
from controller.network.network import (
    Network,
    events_of,
    group_records_of,
    require_running,
    telemetry_of,
)
from router import Traced
from router.events import Announced, MessageTraced, Noted, Refused

MOST_JOINS = 1000
MOST_BYTES = 32 << 20
MOST_EVENTS_A_JOIN = 50_000


@dataclass
class Record:
    """The trace of one join. `members` are those that the group had at the time."""

    ticket: int
    members: list[int]
    size: int = 0
    packed: deque[bytes] = field(default_factory=deque)

    def events(self) -> list[Traced]:
        """Sorted by time, because the processes' reports do not arrive in order."""
        fields = (msgpack.unpackb(each, strict_map_key=False) for each in self.packed)
        return sorted((Traced(*each) for each in fields), key=lambda event: event.time)


class Recorder:
    def __init__(self, events: Events, groups: Mapping[int, GroupRecord]) -> None:
        self.events, self._groups = events, groups
        self._pack = msgpack.Packer(default=repr).pack  # A plugin's message may hold anything.
        self._records: dict[tuple[int, int], Record] = {}
        self._size = 0
        joins = (join for group in groups.values() for join in group.joins.values())
        # A join whose ticket is at most this may have no record, because it was made before
        # tracing began or has been forgotten since.
        self._horizon: int = max((join.ticket for join in joins), default=0)
        events.listeners(MessageTraced).append(self._on_message)
        events.listeners(Noted).append(self._on_note)
        events.listeners(Announced).append(self._on_announced)
        events.listeners(Refused).append(self._on_refused)

    def find(self, group: GroupRecord, node: int) -> Record | None:
        """The record of the router's latest join. It is empty if the join needed no message."""
        record, join = self._records.get((group.number, node)), group.joins.get(node)
        if join is None or (record is not None and record.ticket == join.ticket):
            return record
        members = list(group.members)
        return Record(join.ticket, members) if join.ticket > self._horizon else None

    def _on_message(self, time: float, node: int, sent: MessageTraced) -> None:
        kind, to = sent.kind, sent.destination
        event = Traced(time, kind, node, sent.fields, sent.neighbor, to)
        # A message usually belongs to the join that caused it. But a new branch that passes a
        # waiting member completes that member's join too. So a message that names a joiner, and
        # a verdict, which is addressed to one, belong to that joiner.
        is_verdict = kind == "verdict" and to is not None
        joiner = to if is_verdict else event.request.get("joiner", sent.cause)
        of_a_join = bool(event.request) or (kind != "withdraw" and "attempt" in event.facts)
        self._add(sent.group, joiner, event, of_a_join=of_a_join)

    def _on_note(self, time: float, node: int, note: Noted) -> None:
        self._add(note.group, note.cause, Traced(time, note.step, node, note.facts), of_a_join=True)

    def _on_announced(self, time: float, node: int, announced: Announced) -> None:
        if announced.name == "attached":
            details = self.events.as_event(time, node, announced, announced.group).details
            facts = {"attached_to": details.get("attached_to")}
            event = Traced(time, "attached", node, facts, is_outcome=True)
            self._add(announced.group, node, event, of_a_join=True)

    def _on_refused(self, time: float, node: int, refused: Refused) -> None:
        event = Traced(time, "refused", node, {"reason": refused.reason}, is_outcome=True)
        self._add(refused.group, node, event, of_a_join=True)

    def _add(self, number: int, joiner: int | None, event: Traced, *, of_a_join: bool) -> None:
        """File an event under the joiner's latest join.

        `of_a_join` is false if a leave could have caused the event too. Such an event is kept only
        while the router is a member.
        """
        group = self._groups.get(number)
        if group is None or joiner is None:
            return
        key, join = (number, joiner), group.joins.get(joiner)
        if not of_a_join and (join is None or (join.departure or event.time + 1) <= event.time):
            return
        record = self._records.get(key)
        if record is None or (join is not None and join.ticket != record.ticket):
            self._forget(key)
            ticket = 0 if join is None else join.ticket
            record = self._records[key] = Record(ticket, list(group.members))
        elif event.kind == "attached" or (event.kind == "request" and event.request.get("repair")):
            # A rejoin may come long after the join, when the group has other members.
            record.members = list(group.members)
        record.packed.append(self._pack(event))
        growth = len(record.packed[-1])
        if len(record.packed) > MOST_EVENTS_A_JOIN:
            growth -= len(record.packed.popleft())
        record.size += growth
        self._size += growth
        while len(self._records) > MOST_JOINS or self._size > MOST_BYTES:
            self._forget(next(iter(self._records)))

    def _forget(self, key: tuple[int, int]) -> None:
        if (record := self._records.pop(key, None)) is not None:
            self._size -= record.size
            self._horizon = max(self._horizon, record.ticket)


# A recorder is kept alive by its network's event listeners, and so goes when the network does.
_recorders: weakref.WeakSet[Recorder] = weakref.WeakSet()


async def record_joins(network: Network) -> Recorder:
    """Trace this network's joins from now on, so that they can be explained."""
    events = events_of(network)
    if (recorder := next((each for each in _recorders if each.events is events), None)) is None:
        require_running(network)
        _recorders.add(recorder := Recorder(events, group_records_of(network)))
        await telemetry_of(network).start_tracing()
    return recorder
