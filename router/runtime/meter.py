"""Measurement. It stands outside the routers, so it checks them rather than trusting them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from router.seen import Seen
from router.wire import Packet

LATE = 0.005  # Seconds behind schedule from which a packet counts as late.


class Receipts(NamedTuple):
    distinct: int
    duplicates: int
    delay_sum: float
    first_at: float
    last_at: float
    longest_gap: float


class FlowReading(NamedTuple):
    transmissions: int
    cost: int
    counters: dict[str, int]
    drops: dict[str, int]
    receipts: dict[int, Receipts]
    worst_lateness: float


class _Receiver:
    def __init__(self, now: float) -> None:
        self.seen = Seen()
        self.distinct = self.duplicates = 0
        self.delay_sum = self.gap = 0.0
        self.first_at = self.last_at = now
        self.was_away = False


class FlowMeter:
    """One flow, in one process."""

    def __init__(self) -> None:
        self.held = 0  # Packets on a link, and sources with more to send.
        self.waiting: list[Callable[[], None]] = []  # Called when nothing is held.
        self.transmissions = 0
        self.cost = 0
        self.counters: Counter[str] = Counter()
        self.drops: Counter[str] = Counter()
        self.worst_lateness = 0.0
        self._receivers: dict[int, _Receiver] = {}

    def wake(self) -> None:
        waiting, self.waiting = self.waiting, []
        for callback in waiting:
            callback()

    def note_lateness(self, lateness: float, packets: int) -> None:
        if lateness > LATE:
            self.counters["late"] += packets
            self.worst_lateness = max(self.worst_lateness, lateness)

    def excuse_absence(self, node: int) -> None:
        """The time since its last packet is no gap: it had left the group."""
        if node in self._receivers:
            self._receivers[node].was_away = True

    def deliver(self, node: int, packet: Packet, now: float) -> None:
        receiver = self._receivers.get(node)
        if receiver is None:
            receiver = self._receivers[node] = _Receiver(now)
        count = packet.count
        if count > 1 and receiver.seen.is_mixed(packet.first, count):
            for single in packet.split():
                self.deliver(node, single, now)
        elif receiver.seen.admit(packet.first, count):
            receiver.distinct += count
            receiver.delay_sum += count * (now - packet.sent_at)
            if receiver.was_away:
                receiver.was_away = False
            elif now - receiver.last_at > receiver.gap:
                receiver.gap = now - receiver.last_at
            receiver.last_at = now
        else:
            receiver.duplicates += count

    def read(self) -> FlowReading:
        receipts = {
            node: Receipts(r.distinct, r.duplicates, r.delay_sum, r.first_at, r.last_at, r.gap)
            for node, r in self._receivers.items()
        }
        counts = dict(self.counters), dict(self.drops)
        return FlowReading(self.transmissions, self.cost, *counts, receipts, self.worst_lateness)


class Totals:
    """Counts for all the routers of one process."""

    def __init__(self) -> None:
        self.messages: Counter[str] = Counter()
        self.counters: Counter[str] = Counter()
        self.drops: Counter[str] = Counter()
        self.by_group: Counter[int] = Counter()
        self.by_join: dict[tuple[int | None, int | None], Counter[str]] = {}  # Only watched ones.

    def count_messages(
        self, kind: str, messages: int, group: int | None = None, cause: int | None = None
    ) -> None:
        if not messages:
            return
        self.messages[kind] += messages
        if group is not None:
            self.by_group[group] += messages
            if (join := self.by_join.get((group, cause))) is not None:
                join[kind] += messages
