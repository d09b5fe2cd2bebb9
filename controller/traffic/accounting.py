"""Turns meter readings into a report of who should have had which packets, who did, and why not.

A member is *owed* the packets that were sent while it was a member, except those still in the
network when it left. A mark is set at each end of a membership interval, and the meters report
which packet numbers lie between the two.

Sets of packet numbers are kept as `Runs`: flat lists of the start and the end of each range.
"""

import bisect
import functools
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from controller.fabric import Fabric
from controller.reports import SendReport, with_waste
from router.links.wire import is_lan
from router.runtime.meter import Checkpoint, DeliveryRun, FlowReading, Hop, Runs, extend
from router.runtime.settings import Arc

# The report warns that the machine fell behind if more than this share of packets ran late.
LATE_SHARE = 0.05
START = 0  # The mark before the first packet.
# These drops also happen to copies on branches that no member needs. So a loss is attributed to
# them only if no other cause explains it.
_DEAD_ENDS = ("no_branch", "off_tree")
_BEYOND = 1 << 62


@dataclass
class MembershipInterval:
    """One period of a router's membership, between the marks `begins` and `ends`.

    `asked` is the time at which it asked to join. Packets may reach it from then on, although none
    is owed to it before `begins`.
    """

    asked: float
    begins: int
    ends: int | None = None
    # The controller learns of a host's join or leave only afterwards, so the mark is late. These
    # flags say that the first or last delivery should be used in place of the mark.
    begins_unseen: bool = False
    ends_unseen: bool = False


class FlowStatistics:
    def __init__(self, fabric: Fabric) -> None:
        self._fabric = fabric
        self.intervals: defaultdict[int, list[MembershipInterval]] = defaultdict(list)
        self.delivery_runs: defaultdict[int, list[DeliveryRun]] = defaultdict(list)
        self.counters: Counter[str] = Counter()
        self._transmissions = self._received = self._cost = self._late = 0
        self._worst_lateness = 0.0
        self._sent: Runs = []
        self._last_sent_at = -math.inf
        self._drops: defaultdict[str, Runs] = defaultdict(list)
        self._checkpoints: dict[int, Checkpoint] = {}
        self._under_way: defaultdict[int | None, Runs] = defaultdict(list)
        self._hops: defaultdict[Hop, Runs] = defaultdict(list)
        self._lost_on: defaultdict[Arc, Runs] = defaultdict(list)

    def add(self, reading: FlowReading) -> None:
        self._transmissions += reading.transmissions
        self._received += reading.received
        self._cost += reading.cost
        self.counters.update(reading.counters)
        self._late += reading.late
        self._worst_lateness = max(self._worst_lateness, reading.worst_lateness)
        self._sent += reading.sent
        for cause, runs in reading.drops.items():
            self._drops[cause] += runs
        for mark, runs in reading.under_way.items():
            self._under_way[mark] += runs
        for hop, runs in reading.hops.items():
            self._hops[hop] += runs
        for arc, runs in reading.lost_on.items():
            self._lost_on[arc] += runs
        for run in reading.delivery_runs:
            self.delivery_runs[run.node].append(run)
        for checkpoint in reading.checkpoints:
            # A source's new process does not know when the old one last sent.
            latest = max(checkpoint.last_sent_at, self._last_sent_at)
            self._checkpoints.setdefault(checkpoint.mark, checkpoint._replace(last_sent_at=latest))
        self._last_sent_at = max(self._last_sent_at, reading.last_sent_at)

    def add_ingress_drop(self, cause: str, first: int, count: int) -> None:
        """Count packets that an application sent, but that never reached the source router."""
        extend(self._sent, first, count)
        extend(self._drops[cause], first, count)

    def report(self, now: float, sender: int) -> SendReport:
        names = self._fabric.names
        delivery_runs = {
            n: self.delivery_runs.get(n, []) for n in sorted({*self.intervals, *self.delivery_runs})
        }
        handed = {
            n: [number for run in each for number in run.numbers]
            for n, each in delivery_runs.items()
        }
        delivered = {node: _size(_union(runs)) for node, runs in handed.items()}
        # A source that was killed from outside may have sent more than it last reported.
        sent = _union(itertools.chain(self._sent, *handed.values()))
        missed = {
            n: self._missed(self.intervals[n], sent, handed[n]) for n in sorted(self.intervals)
        }
        loss = {node: _size(runs) for node, runs in missed.items()}
        gaps = {
            n: self._longest_gap(self.intervals[n], delivery_runs[n], missed[n]) for n in missed
        }
        delays = {
            node: sum(run.delay_sum for run in delivery_runs[node]) / _size(handed[node])
            for node, count in delivered.items()
            if count
        }
        twice = sum(_size(handed[node]) - count for node, count in delivered.items())
        first = self._checkpoints.get(START)
        report = SendReport(
            sent=_size(sent),
            delivered={names[node]: count for node, count in delivered.items()},
            duplicates=twice
            + sum(run.duplicates for each in delivery_runs.values() for run in each),
            redundant=self.counters["redundant"],
            transmissions=self._transmissions,
            cost=self._fabric.in_user_units(self._cost, "cost"),
            lost=sum(loss.values()),
            seconds=round(now - first.next_sent_at, 6) if first else 0.0,
            loss={names[node]: count for node, count in loss.items()},
            longest_gap={names[node]: round(gap * 1000, 3) for node, gap in gaps.items()},
            delays={names[node]: round(delay * 1000, 3) for node, delay in delays.items()},
            drops=self._causes([number for runs in missed.values() for number in runs]),
            warnings=[],
            sender=names[sender],
        )
        with_hosts = [lan.id for lan in self._fabric.lans.values() if lan.hosts]
        find = functools.partial(
            _wasted_links, names, self._hops, self._lost_on, self.delivery_runs, with_hosts
        )
        return with_waste(report, find)

    def lateness(self) -> str | None:
        late, events = self._late, self._transmissions + _size(self._sent)
        if late <= LATE_SHARE * events:
            return None
        return (
            f"this machine fell behind real time: {late / events:.0%} of the packets ran late,"
            f" by up to {self._worst_lateness * 1000:,.0f} ms, so delays are too long;"
            " send more slowly, or use --virtual"
        )

    def _checkpoint(self, mark: int | None) -> Checkpoint:
        """Find where a mark fell. If no packet was sent after it, it lies beyond all packets."""
        after_all = Checkpoint(-1, _BEYOND, math.inf, self._last_sent_at)
        return after_all if mark is None else self._checkpoints.get(mark, after_all)

    def _span(self, interval: MembershipInterval, handed: Runs) -> Runs:
        """Return the range of packet numbers that were sent during a membership interval."""
        first = 0 if interval.begins == START else self._checkpoint(interval.begins).next_number
        end = max(first, self._checkpoint(interval.ends).next_number)
        if interval.begins_unseen or interval.ends_unseen:
            runs = zip(handed[::2], handed[1::2], strict=True)
            if within := [(max(a, first), min(b, end)) for a, b in runs if a < end and b > first]:
                first = min(within)[0] if interval.begins_unseen else first
                end = max(b for _, b in within) if interval.ends_unseen else end
        return [first, end]

    def _missed(self, intervals: list[MembershipInterval], sent: Runs, handed: Runs) -> Runs:
        """Return the packets that were sent and owed to a member, but never delivered to it."""
        owed = [number for interval in intervals for number in self._span(interval, handed)]
        excused = [number for interval in intervals for number in self._under_way[interval.ends]]
        missed: Runs = []
        for first, count, depths in _overlay([sent, owed, handed + excused]):
            if depths[0] and depths[1] and not depths[2]:
                extend(missed, first, count)
        return missed

    def _causes(self, missed: Runs) -> dict[str, int]:
        """Count the lost packets by cause.

        A packet's drops are counted only up to the number of members that missed it, because a
        member may have received another copy.
        """
        causes = sorted(self._drops, key=lambda cause: (cause in _DEAD_ENDS, cause))
        found: Counter[str] = Counter()
        unexplained = 0
        layers = [missed, *(self._drops[cause] for cause in causes)]
        for _, count, (members, *drops) in _overlay(layers) if missed else ():
            if members and not any(drops):
                unexplained += count
            for cause, copies in zip(causes, drops, strict=True):
                found[cause] += count * min(members, copies)
                members -= min(members, copies)
        found["never_received"] = min(unexplained, max(0, self._transmissions - self._received))
        found["passed_by"] = unexplained - found["never_received"]
        return dict(sorted((+found).items()))

    def _longest_gap(
        self, intervals: list[MembershipInterval], delivery_runs: list[DeliveryRun], missed: Runs
    ) -> float:
        """Return a member's longest outage, in seconds.

        That is the longest time between two deliveries. If packets were lost at the start or the
        end of a membership interval, the time that it took to send them counts too.
        """
        gaps = [0.0]
        by_interval: defaultdict[int, list[DeliveryRun]] = defaultdict(list)
        asked, starts = [interval.asked for interval in intervals], missed[::2]
        for run in sorted(
            (run for run in delivery_runs if run.numbers), key=lambda run: run.first_at
        ):
            by_interval[max(0, bisect.bisect(asked, run.first_at) - 1)].append(run)
        for index, interval in enumerate(intervals):
            own, (first, end) = by_interval[index], self._span(interval, [])
            gaps += [run.longest_gap for run in own]
            gaps += [later.first_at - earlier.last_at for earlier, later in itertools.pairwise(own)]
            lost = starts[bisect.bisect_left(starts, first) : bisect.bisect_left(starts, end)]
            begins, ends = (
                self._checkpoint(interval.begins).next_sent_at,
                self._checkpoint(interval.ends).last_sent_at,
            )
            if lost and not own:
                gaps.append(ends - begins)
            if lost and own and lost[0] < own[0].numbers[0]:
                gaps.append(own[0].first_sent_at - begins)
            if lost and own and lost[-1] >= own[-1].numbers[-1]:
                gaps.append(ends - own[-1].last_sent_at)
        return max(gaps)


def _wasted_links(
    names: Sequence[str],
    hops: Mapping[Hop, Runs],
    lost_on: Mapping[Arc, Runs],
    delivery_runs: Mapping[int, list[DeliveryRun]],
    lans_with_hosts: Sequence[int],
) -> list[tuple[str, str]]:
    """Find the links that some packet crossed on the way to no member.

    A packet was of use on the link that brought it to a member, and so on the link that brought it
    to that link, and so on back to its sender. Copies of a packet on one link count as one. A
    switch passes a packet to every router, so only the cable into a LAN is judged. A member
    that puts its packets on a LAN with hosts is taken to do so for them.
    """
    put_on: defaultdict[Arc, Runs] = defaultdict(list)
    feeders: defaultdict[Arc, list[tuple[Arc, Runs]]] = defaultdict(list)
    for (came_from, tail, head), runs in hops.items():
        put_on[tail, head] += runs
        if came_from is not None:
            feeders[tail, head].append(((came_from, tail), runs))
    pending: defaultdict[Arc, Runs] = defaultdict(list)
    for run in itertools.chain.from_iterable(delivery_runs.values()):
        if run.came_from is not None:
            pending[run.came_from, run.node] += run.numbers
        for lan in lans_with_hosts:
            pending[run.node, lan] += run.numbers
    useful: defaultdict[Arc, Runs] = defaultdict(list)
    while pending:
        arc, runs = pending.popitem()
        if new := _where(lambda found, known: found and not known, runs, useful[arc]):
            useful[arc] += new
            for feeder, fed in feeders[arc]:
                pending[feeder] += _where(min, new, fed)
    return [
        (names[a], names[b])
        for (a, b), runs in sorted(put_on.items())
        if not is_lan(a) and _where(_crossed_in_vain, runs, lost_on.get((a, b), []), useful[a, b])
    ]


def _crossed_in_vain(put_on: int, lost: int, useful: int) -> bool:
    return put_on > lost and not useful


def _where(holds: Callable[..., object], *layers: Runs) -> Runs:
    """The packets for which `holds` is true of how many runs of each layer cover them."""
    found: Runs = []
    for first, count, depths in _overlay(layers):
        if holds(*depths):
            extend(found, first, count)
    return found


def _size(runs: Runs) -> int:
    return sum(runs[1::2]) - sum(runs[::2])


def _union(runs: Iterable[int]) -> Runs:
    union: Runs = []
    for first, count, (depth,) in _overlay([list(runs)]):
        if depth:
            extend(union, first, count)
    return union


def _overlay(layers: Sequence[Runs]) -> Iterator[tuple[int, int, list[int]]]:
    """Split the packet numbers into stretches within which no run starts or ends.

    Yields each stretch's first number, its length, and how many runs of each layer cover it.
    """
    edges = sorted(
        (number, layer, -1 if index % 2 else 1)
        for layer, runs in enumerate(layers)
        for index, number in enumerate(runs)
    )
    depths = [0] * len(layers)
    for (number, layer, step), (following, _, _) in itertools.pairwise(edges):
        depths[layer] += step
        if following > number:
            yield number, following - number, depths
