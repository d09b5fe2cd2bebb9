"""Measurement. It stands outside the routers, so it checks them rather than trusting them.

A meter notes which packets were sent, delivered and dropped, by their numbers. The controller sets
the notes of all processes side by side, to find who lost which packet, and why.

A member is owed only the packets sent while it is a member. So the controller gives the meters a
*mark* for each join and leave: a number and a time. The sender's meter notes which packet was the
next after each mark, as a `Checkpoint`. Every meter notes the packets that were still in the
network at a mark, since a member that left then is not owed those.

With each copy that is sent or delivered, the meter notes the neighbour that the packet had come
from. So the controller can follow each delivery back, and tell which links led to no member.
"""

import bisect
import math
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from router.links.packet import Packet
from router.links.wire import is_whole_host_flow
from router.multicast.duplicates import DuplicateWindow
from router.runtime.settings import Arc

LATE = 0.005  # Seconds behind schedule from which a packet counts as late.

Runs = list[int]  # Packet numbers, as the start and the end of each run. Runs may overlap.
# The neighbour that a packet came from (None at its sender), the router, and where a copy went.
Hop = tuple[int | None, int, int]


def extend(runs: Runs, first: int, count: int) -> None:
    if runs and runs[-1] == first:
        runs[-1] += count
    else:
        runs += first, first + count


class DeliveryRun(NamedTuple):
    """The deliveries to one member, from one neighbour, in a time during which it did not leave."""

    node: int
    numbers: Runs
    duplicates: int
    delay_sum: float
    longest_gap: float
    first_at: float
    last_at: float
    first_sent_at: float
    last_sent_at: float
    came_from: int | None


class Checkpoint(NamedTuple):
    """Where a mark, such as a join or a leave, fell among the source's packets."""

    mark: int
    next_number: int
    next_sent_at: float
    last_sent_at: float


class FlowReading(NamedTuple):
    """What has happened since the last reading."""

    transmissions: int
    received: int
    cost: int
    counters: dict[str, int]
    late: int  # Packets that were handled behind schedule.
    worst_lateness: float
    sent: Runs
    last_sent_at: float
    drops: dict[str, Runs]
    delivery_runs: list[DeliveryRun]
    checkpoints: list[Checkpoint]
    under_way: dict[int, Runs]  # For each mark, the packets that were in the network then.
    hops: dict[Hop, Runs]  # The packets that were put on each link.
    lost_on: dict[Arc, Runs]  # Those of them that did not get across.


class _Link(Protocol):
    tail: int
    head: int


@dataclass(slots=True)
class LinkRun:
    """Consecutive packets that came from one neighbour and were put on one link."""

    meter: FlowMeter
    flow: int | None  # None once the meter has taken note of the run, and it can grow no more.
    came_from: int | None
    first: int
    end: int


class _Receiver:
    def __init__(self, now: float, sent_at: float, came_from: int | None) -> None:
        self.came_from = came_from
        self.numbers: Runs = []
        self.duplicates = 0
        self.delay_sum = self.gap = 0.0
        self.first_at = self.last_at = now
        self.first_sent_at = self.last_sent_at = sent_at


class FlowMeter:
    """One flow, in one process."""

    def __init__(self) -> None:
        self.held = 0  # Packets on a link, and sources with more to send.
        self.waiting: list[Callable[[], None]] = []  # Called when nothing is held.
        self.transmissions = self.received = self.cost = self.sent = 0
        self.relayed = 0  # Those of the transmissions that a switch only passed on.
        self.marks: list[tuple[float, int]] = []  # Time and number, in order.
        self._known_marks: set[int] = set()
        self._pending_marks: list[tuple[float, int]] = []  # No packet has followed these yet.
        # What each member has been handed, and what each LAN has carried for everybody.
        self._seen: defaultdict[int, DuplicateWindow] = defaultdict(DuplicateWindow)
        self._receivers: dict[int, _Receiver] = {}
        self._last_sent_at = -math.inf
        self._already_read = 0, 0, 0
        self._start_afresh()

    def _start_afresh(self) -> None:
        self.counters: Counter[str] = Counter()
        self._late, self._worst_lateness = 0, 0.0
        self._sent: Runs = []
        self._drops: defaultdict[str, Runs] = defaultdict(list)
        self._delivery_runs: list[DeliveryRun] = []
        self._checkpoints: list[Checkpoint] = []
        self._under_way: defaultdict[int, Runs] = defaultdict(list)
        self._link_runs: dict[_Link, LinkRun] = {}  # The latest on each link.
        self._hops: defaultdict[Hop, Runs] = defaultdict(list)  # The runs that have ended.
        self._lost_on: defaultdict[Arc, Runs] = defaultdict(list)

    def release(self) -> None:
        self.held -= 1
        if not self.held and self.waiting:
            self.wake()

    def wake(self) -> None:
        waiting, self.waiting = self.waiting, []
        for callback in waiting:
            callback()

    def mark(self, mark: int, when: float) -> None:
        if mark not in self._known_marks:
            self._known_marks.add(mark)
            bisect.insort(self._pending_marks, (when, mark))
            if when > -math.inf:  # No packet is older than the start, so none need be checked.
                bisect.insort(self.marks, (when, mark))

    # What happens to packets

    def send(self, first: int, count: int, now: float) -> None:
        while self._pending_marks and self._pending_marks[0][0] <= now:
            self._checkpoints.append(
                Checkpoint(self._pending_marks.pop(0)[1], first, now, self._last_sent_at)
            )
        extend(self._sent, first, count)
        self.sent += count
        self._last_sent_at = now

    def sight(self, packet: Packet, now: float) -> None:
        """The packet is still in the network, so it was there at every mark since it was sent."""
        if packet.stamps:
            for single in packet.split():
                self.sight(single, now)
            return
        marks = self.marks
        since = bisect.bisect_left(marks, (packet.sent_at,))
        for _, mark in marks[since : bisect.bisect_left(marks, (now, math.inf))]:
            extend(self._under_way[mark], packet.first, packet.count)

    def drop(self, cause: str, packet: Packet, now: float) -> None:
        extend(self._drops[cause], packet.first, packet.count)
        if self.marks:
            # A member that leaves at the very time of the drop was still owed this packet.
            self.sight(packet, math.nextafter(now, 0))

    def put_on(self, link: _Link, came_from: int | None, packet: Packet) -> LinkRun:
        """Returns the run that it is in. The caller may add further packets to that by itself."""
        run = self._link_runs.get(link)
        if run is None or run.end != packet.first or run.came_from != came_from:
            self._end_link_run(link)
            run = LinkRun(self, packet.flow, came_from, packet.first, packet.first)
            self._link_runs[link] = run
        run.end += packet.count
        return run

    def _end_link_run(self, link: _Link) -> None:
        if (run := self._link_runs.pop(link, None)) is not None:
            extend(self._hops[run.came_from, link.tail, link.head], run.first, run.end - run.first)
            run.flow, run.meter = None, NO_RUN.meter

    def end_link_runs(self) -> None:
        for link in list(self._link_runs):
            self._end_link_run(link)

    def cross_lan(self, lan: int, packet: Packet) -> None:
        seen = self._seen[lan]
        for part in packet.split() if seen.is_mixed(packet.first, packet.count) else [packet]:
            if not seen.admit(part.first, part.count):
                self.counters["redundant"] += part.count

    def lose_on(self, arc: Arc, packet: Packet) -> None:
        extend(self._lost_on[arc], packet.first, packet.count)

    def note_lateness(self, lateness: float, packets: int) -> None:
        if lateness > LATE:
            self._late += packets
            self._worst_lateness = max(self._worst_lateness, lateness)

    def deliver(self, node: int, packet: Packet, now: float, came_from: int | None = None) -> None:
        receiver = self._receivers.get(node)
        if receiver is None or receiver.came_from != came_from:
            self.end_delivery_run(node)
            receiver = self._receivers[node] = _Receiver(now, packet.sent_at, came_from)
        seen, count = self._seen[node], packet.count
        if count > 1 and seen.is_mixed(packet.first, count):
            for single in packet.split():
                self.deliver(node, single, now, came_from)
        elif seen.admit(packet.first, count):
            numbers, first = receiver.numbers, packet.first
            if numbers and numbers[-1] == first:  # This is `extend`, inlined for speed.
                numbers[-1] = first + count
            else:
                numbers += first, first + count
            if packet.stamps:
                receiver.delay_sum += count * now - sum(packet.stamps)
                receiver.last_sent_at = packet.stamps[-1]
            else:
                receiver.delay_sum += count * (now - packet.sent_at)
                receiver.last_sent_at = packet.sent_at
            if now - receiver.last_at > receiver.gap:
                receiver.gap = now - receiver.last_at
            receiver.last_at = now
        else:
            receiver.duplicates += count

    def end_delivery_run(self, node: int) -> None:
        if (r := self._receivers.pop(node, None)) is not None:
            times = r.first_at, r.last_at, r.first_sent_at, r.last_sent_at
            self._delivery_runs.append(
                DeliveryRun(node, r.numbers, r.duplicates, r.delay_sum, r.gap, *times, r.came_from)
            )

    def read(self) -> FlowReading:
        for node in list(self._receivers):
            self.end_delivery_run(node)
        self.end_link_runs()
        transmissions, received, cost = self._already_read
        # A packet that is put on a LAN counts once, so the switch's copies are taken off both.
        sent_in_all, received_in_all = (
            self.transmissions - self.relayed,
            self.received - self.relayed,
        )
        self._already_read = sent_in_all, received_in_all, self.cost
        reading = FlowReading(
            transmissions=sent_in_all - transmissions,
            received=received_in_all - received,
            cost=self.cost - cost,
            counters=dict(self.counters),
            late=self._late,
            worst_lateness=self._worst_lateness,
            sent=self._sent,
            last_sent_at=self._last_sent_at,
            drops=dict(self._drops),
            delivery_runs=self._delivery_runs,
            checkpoints=self._checkpoints,
            under_way=dict(self._under_way),
            hops=dict(self._hops),
            lost_on=dict(self._lost_on),
        )
        self._start_afresh()
        return reading


NO_RUN = LinkRun(FlowMeter(), None, None, 0, 0)


class Meters(dict[int, FlowMeter]):
    """The controller opens its flows' meters. A host's flow gets one where it is first seen."""

    def __init__(self) -> None:
        self.unread = self[0] = FlowMeter()  # Hosts' unicast packets are of flow 0, and are many.

    def __missing__(self, flow: int) -> FlowMeter:
        return self.setdefault(flow, FlowMeter()) if is_whole_host_flow(flow) else self.unread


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
