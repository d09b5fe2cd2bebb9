"""What each group has been through. A tree depends on that, as well as on its algorithm."""

import weakref
from typing import Any

from controller.network.group_record import GroupRecord
from controller.network.network import (
    Network,
    events_of,
    group_records_of,
)
from controller.reports import Event

_CHANGES = {"router_killed", "router_started", "lan_killed", "lan_started"} | {
    f"link_{change}" for change in ("down", "up", "changed", "added", "removed")
}
# Keyed by the join's ticket, a number that is unique in the network.
_Joins = dict[int, dict[str, int]]


class History:
    """Each group's joins since it was last empty, and the faults that each member has seen."""

    def __init__(self, network: Network) -> None:
        self._groups = group_records_of(network)
        self._joins: weakref.WeakKeyDictionary[GroupRecord, _Joins] = weakref.WeakKeyDictionary()
        events_of(network).emulator_watchers.append(self._on_event)

    def note_joins(self) -> None:
        """Record any new joins. Call this after each command, when refused joins are known."""
        for group in self._groups.values():
            members, joins = _members(group), self._joins.setdefault(group, {})
            if joins.keys().isdisjoint(members):
                joins.clear()
            for ticket, node in members.items():
                joins.setdefault(ticket, {"node": node, "faults": 0})

    def of(self, group: GroupRecord) -> list[dict[str, Any]]:
        members, joins = _members(group), sorted(self._joins.get(group, {}).items())
        return [join | {"member": ticket in members} for ticket, join in joins]

    def _on_event(self, event: Event) -> None:
        if event.kind in _CHANGES:
            for group, joins in self._joins.items():
                for ticket in joins.keys() & _members(group):
                    joins[ticket]["faults"] += 1


def _members(group: GroupRecord) -> dict[int, int]:
    return {join.ticket: node for node, join in group.members.items()}
