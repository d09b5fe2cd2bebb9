"""From meter readings to a report: who should have had which packets, and who did."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from dataclasses import dataclass

from controller.fabric import Fabric
from controller.reports import SendReport
from router.runtime.meter import LATE, FlowReading, Receipts

LATE_SHARE = 0.05  # Of the link crossings, before the report says that the machine fell behind.
_MOST_BURSTS = 4096


@dataclass
class Burst:
    """Packets sent from `start`: at a rate, or with none all at once."""

    start: float
    rate: float | None
    count: float

    def sent_before(self, time: float) -> float:
        if time < self.start:
            return 0
        if self.rate is None or time == math.inf:
            return self.count
        return min(self.count, math.floor((time - self.start) * self.rate) + 1)

    @property
    def end(self) -> float:
        return self.start + (max(0, self.count - 1) / self.rate if self.rate else 0)


class Ledger:
    def __init__(self, fabric: Fabric) -> None:
        self._fabric = fabric
        self.readings: dict[int, FlowReading] = {}  # By process; a dead one's last reading stays.
        self.bursts: list[Burst] = []
        self._stays: dict[int, list[tuple[float, float]]] = {}
        self._members_changed = True

    @property
    def pacing(self) -> bool:
        return bool(self.bursts) and self.bursts[-1].rate is not None

    def add_at_once(self, now: float, count: int) -> None:
        if len(self.bursts) < _MOST_BURSTS or self._members_changed:
            self.bursts.append(Burst(now, None, count))
        else:
            self.bursts[-1].count += count
        self._members_changed = False

    def end_burst(self, now: float) -> int:
        if not self.bursts:
            return 0
        burst = self.bursts[-1]
        burst.count = burst.sent_before(now)
        return int(burst.count)

    def on_join(self, node: int, now: float, departure: float) -> None:
        self._stays.setdefault(node, []).append((now if self.bursts else -math.inf, departure))
        self._members_changed = True

    def on_leave(self, node: int, now: float) -> None:
        if stays := self._stays.get(node):
            stays[-1] = stays[-1][0], min(now, stays[-1][1])
            self._members_changed = True

    def counter(self, name: str) -> int:
        return sum(reading.counters.get(name, 0) for reading in self.readings.values())

    def report(self, now: float) -> tuple[SendReport, str | None]:
        """The report, and the warning in it, if any, that the machine fell behind."""
        readings, names = self.readings.values(), self._fabric.names
        receipts: dict[int, list[Receipts]] = {node: [] for node in self._stays}
        for reading in readings:
            for node, fields in reading.receipts.items():
                receipts.setdefault(node, []).append(Receipts(*fields))
        delivered = {n: sum(r.distinct for r in receipts[n]) for n in sorted(receipts)}
        # A source that was killed from outside may have sent more than it last reported.
        sent = max([self.counter("sent"), *delivered.values()])
        delays = {n: sum(r.delay_sum for r in receipts[n]) / d for n, d in delivered.items() if d}
        loss = {
            node: max(0, self._owed(node, sent, delays.get(node, 0.0), now) - delivered[node])
            for node in sorted(self._stays)
        }
        gaps = {n: self._longest_gap(n, receipts[n], delays.get(n, 0.0), loss[n]) for n in loss}

        transmissions = sum(reading.transmissions for reading in readings)
        drops: Counter[str] = sum((Counter(reading.drops) for reading in readings), Counter())
        arrived = self.counter("received")
        if arrived and arrived < transmissions:
            drops["never_received"] = transmissions - arrived
        lateness = self._lateness(transmissions + sent)
        warnings = [lateness] if lateness else []
        if over := self.counter("over_budget"):
            warnings.append(f"a storm was stopped: {over:,} copies passed a router's budget")
        report = SendReport(
            sent=sent,
            delivered={names[node]: count for node, count in delivered.items()},
            duplicates=sum(r.duplicates for each in receipts.values() for r in each),
            redundant=self.counter("redundant"),
            transmissions=transmissions,
            cost=self._fabric.in_user_units(sum(reading.cost for reading in readings), "cost"),
            lost=sum(loss.values()),
            seconds=round(now - self.bursts[0].start, 6) if self.bursts else 0.0,
            loss={names[node]: count for node, count in loss.items()},
            longest_gap={names[node]: round(gap * 1000, 3) for node, gap in gaps.items()},
            delays={names[node]: round(delay * 1000, 3) for node, delay in delays.items()},
            drops=dict(sorted(drops.items())),
            warnings=warnings,
        )
        return report, lateness

    def _owed(self, node: int, sent: int, delay: float, now: float) -> int:
        """The packets sent during a member's stays, less those on their way when it left."""
        owed = 0.0
        for joined, left in self._stays[node]:
            if joined == -math.inf and left >= now:
                return sent
            last = math.inf if left >= now else left - delay - LATE
            owed += sum(max(0, b.sent_before(last) - b.sent_before(joined)) for b in self.bursts)
        return int(min(sent, owed))

    def _longest_gap(self, node: int, receipts: list[Receipts], delay: float, lost: int) -> float:
        """Between two packets, or, if some were lost, before the first or after the last."""
        receipts = sorted(receipts, key=lambda r: r.first_at)
        gaps = [r.longest_gap for r in receipts]
        gaps += [
            later.first_at - earlier.last_at for earlier, later in itertools.pairwise(receipts)
        ]
        if lost:
            begins = max(self.bursts[0].start, self._stays[node][0][0]) + delay
            ends = min(self.bursts[-1].end, self._stays[node][-1][1]) + delay
            if receipts:
                gaps += [receipts[0].first_at - begins, ends - receipts[-1].last_at]
            else:
                gaps.append(ends - begins)
        return max([0.0, *gaps])

    def _lateness(self, events: int) -> str | None:
        late = self.counter("late")
        if late <= LATE_SHARE * events:
            return None
        worst = max(reading.worst_lateness for reading in self.readings.values())
        return (
            f"this machine fell behind real time: {late / events:.0%} of the packets ran late,"
            f" by up to {worst * 1000:,.0f} ms, so delays are too long;"
            " send more slowly, or use --virtual"
        )
