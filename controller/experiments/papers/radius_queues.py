"""Tan and Harris's queueing model, put around the real routers.

Each link has a queue, and each router a processor, which turns the work that the protocols count
into time. All packets are equally long, and only their sums are measured.
It has its own queues and clock, as the emulator's would add an event and metering to each copy.
"""

import itertools
import math
from collections import Counter, deque
from collections.abc import Sequence
from heapq import heappop, heappush

from router.links.packet import Packet
from router.runtime.node import EmulatedNode

QUEUE = 100  # Packets that may wait for a link or a processor.
PACKET_TIME = 1e-4  # Seconds: the paper's 0.1 ms.


class BenchFlow:
    """The packets to one group, or the unicast ones, in the warm-up or after it."""

    def __init__(self, number: int) -> None:
        self.number = number
        self.sent = self.due = self.crossings = self.delivered = 0
        self.delay_sum = 0.0
        self.counters: Counter[str] = Counter()


class OutputQueue:
    """One direction of a link."""

    __slots__ = ("backlog", "delay", "head", "packets", "tail")

    def __init__(self, tail: int, head: ChargedNode, delay: float) -> None:
        self.tail, self.head, self.delay = tail, head, delay
        self.backlog: deque[float] = deque()  # When each queued packet will have left.
        self.packets = 0


class Transit:
    """The packets under way. Each run starts its own clock, so no other run sways its rounding."""

    def __init__(self, seconds_a_step: float) -> None:
        self.seconds_a_step = seconds_a_step
        self.now = 0.0
        self.flows: dict[int, BenchFlow] = {}
        self.arrivals: list[tuple[float, int, OutputQueue, Packet]] = []
        self.order = itertools.count()

    def run(self, until: float = math.inf) -> None:
        arrivals, flows = self.arrivals, self.flows
        while arrivals and arrivals[0][0] <= until:
            self.now, _, queue, packet = heappop(arrivals)
            queue.packets += 1
            flows[packet.flow].crossings += 1
            queue.head.receive(queue.tail, packet)
        self.now = until


class ChargedNode(EmulatedNode):
    """Packets pass the router's one processor in order of arrival, and then join a link's queue."""

    def start_run(self, transit: Transit, emulated_nodes: Sequence[ChargedNode]) -> None:
        self.queues = [
            OutputQueue(self.node, emulated_nodes[link.head], link.delay) for link in self.links
        ]
        self.router.context.work = 0.0
        self._transit = transit
        self._backlog: deque[float] = deque()  # When each waiting packet will be done.
        self._copies: list[tuple[int, Packet]] = []

    def receive(self, sender: int | None, packet: Packet) -> None:
        transit, router, backlog = self._transit, self.router, self._backlog
        done = now = transit.now
        self._own = sender is None
        while backlog and backlog[0] <= now:
            backlog.popleft()
        if len(backlog) > QUEUE:
            return
        before = router.context.work
        router.forwarding.receive(sender, packet)
        seconds = (router.context.work - before) * transit.seconds_a_step
        if seconds or backlog:
            backlog.append(done := (backlog[-1] if backlog else now) + seconds)
        # Only this processor feeds these links, and in order, so their state at `done` is known.
        for interface, copy in self._copies:
            queue = self.queues[interface]
            waiting = queue.backlog
            while waiting and waiting[0] <= done:
                waiting.popleft()
            if len(waiting) <= QUEUE:  # The one being transmitted takes no place.
                waiting.append(left := (waiting[-1] if waiting else done) + PACKET_TIME)
                heappush(transit.arrivals, (left + queue.delay, next(transit.order), queue, copy))
        self._copies.clear()

    # The router's Output

    def send_packet(self, interface: int, neighbor: int, packet: Packet) -> None:
        self._copies.append((interface, packet))

    def deliver(self, packet: Packet) -> None:
        if not self._own:  # A member that hears itself says nothing about delay.
            flow = self._transit.flows[packet.flow]
            flow.delivered += 1
            flow.delay_sum += self._transit.now - packet.sent_at

    def count(self, name: str, what: Packet | int = 1) -> None:
        if isinstance(what, int):
            super().count(name, what)
        else:
            self._transit.flows[what.flow].counters[name] += 1
