"""One direction of an emulated link: when, whether and how often what is sent arrives.

A data packet first waits in the link's queue, if the link has a bandwidth, and is dropped if that
is full. The queue is only a list of the times at which its packets will have left. As a packet
leaves, chance decides its loss, duplication and jitter, and it then takes the link's delay. Control
messages skip the queue, as they do on a real router.

Whatever is on the link is an event in the emulator's queue, and is also listed here under that
event's number, its ticket. To cancel an arrival, as when the link is cut, the ticket is removed.
"""

import random
from bisect import bisect
from collections.abc import Callable, Hashable, Iterator
from itertools import accumulate, repeat
from typing import NamedTuple

from router.links.config import Attachment, InterfaceConfig, LinkConfig
from router.links.packet import Packet
from router.links.segments import size_of
from router.links.wire import is_lan
from router.runtime.meter import NO_RUN, FlowMeter


class LinkSpec(NamedTuple):
    """One direction of a link as it really is. Its router is told only `interface_config`."""

    cost: int
    delay: int  # Microseconds.
    bandwidth: float | None
    loss: float
    jitter: float  # Seconds.
    duplicate: float
    queue: int
    burst: float | None
    round_trip: float
    up: bool
    up_back: bool  # Whether the other direction is up.
    peer_running: bool
    usable: bool  # Whether the two routers should, in the end, count each other as neighbours.
    mtu: int | None = None

    # These two are only for a router's cable to a LAN: its own place there, and the place of each
    # router that it should, in the end, count as a neighbour there.
    attachment: Attachment | None = None
    peers: tuple[tuple[int, Attachment], ...] = ()

    def interface_config(self, far_end: int) -> InterfaceConfig:
        link = LinkConfig(
            cost=self.cost,
            delay=self.delay,
            bandwidth=self.bandwidth,
            round_trip=self.round_trip,
            enabled=self.up,
            # The other routers on a LAN are not told that our cable has been pulled.
            unplugged=not (self.up or self.up_back or self.attachment),
            mtu=self.mtu,
        )
        return InterfaceConfig(far_end, link, self.attachment)

    def truths(self, far_end: int) -> list[Hashable]:
        """What the router should come to believe, in the form of the interface's `belief_in`."""
        if self.attachment is None:
            return [far_end] if self.usable else []
        return [(far_end, *peer) for peer in self.peers]


class LinkUse(NamedTuple):
    """The data that has arrived, its bytes of payload, and what was dropped on the way."""

    packets: int = 0
    bytes: int = 0
    dropped: int = 0


# Called when a packet reaches the far end, with its meter and its ticket.
Landing = Callable[["EmulatedLink", Packet, FlowMeter, int | None], None]


class EmulatedLink:
    """From the router or switch `tail` to `head`."""

    __slots__ = (
        "_losing",
        "_random",
        "_seed",
        "_shaped",
        "backlog",
        "bytes",
        "control",
        "cost",
        "data",
        "delay",
        "dropped",
        "erratic",
        "head",
        "into_lan",
        "land",
        "open",
        "packets",
        "run",
        "seconds_a_byte",
        "spec",
        "tail",
    )

    def __init__(
        self, tail: int, head: int, spec: LinkSpec, seed: str, land: Landing, *, shaped: bool
    ) -> None:
        self.tail = tail
        self.head = head
        self.into_lan = is_lan(head)
        self.land = land
        self.run = NO_RUN  # The latest packets that were put on it, which the next may continue.
        self.packets = self.bytes = self.dropped = 0  # Of data.
        self.control: dict[int, bytes] = {}
        self.data: dict[int, tuple[float, Packet, FlowMeter]] = {}  # With when it will have left.
        self._seed = seed
        self._shaped = shaped
        self._random: random.Random | None = None
        self.backlog: list[float] = []  # When each queued packet will have left.
        self.configure(spec)

    def configure(self, spec: LinkSpec) -> None:
        self.spec = spec
        self._losing: bool | None = None  # Whether the last data packet was lost.
        self.cost = spec.cost
        self.open = spec.up and spec.peer_running
        self.delay = spec.delay / 1e6 if self._shaped else 0.0
        self.seconds_a_byte = 8 / spec.bandwidth if self._shaped and spec.bandwidth else 0.0
        self.erratic = bool(spec.loss or spec.duplicate or (spec.jitter and self._shaped))

    @property
    def use(self) -> LinkUse:
        return LinkUse(self.packets, self.bytes, self.dropped)

    def enqueue(self, now: float, size: float) -> float | None:
        """When a data packet will have been transmitted; None if the queue is full."""
        backlog = self.backlog
        del backlog[: bisect(backlog, now)]
        if len(backlog) > self.spec.queue:  # The one being transmitted takes no place.
            return None
        done = (backlog[-1] if backlog else now) + size * self.seconds_a_byte
        backlog.append(done)
        return done

    def enqueue_train(
        self, now: float, train: Packet, tick: float
    ) -> Iterator[tuple[Packet, float | None]]:
        """The same for a train, whose packets came `spacing` apart, the last of them `now`.

        It is cut into parts, each with the time at which its last packet will have left. A part's
        packets all find room, and leave within one `tick` of each other. Only its first is queued
        by itself. The others are taken to leave at even gaps after it: the time to transmit one,
        or longer if they came more slowly than that.
        """
        backlog, payloads, spacing = self.backlog, train.payloads, train.spacing
        count, size, start = train.count, train.size, 0
        most = int(tick / max(size / count * self.seconds_a_byte, spacing, 1e-9))
        while start < count:
            came, gap = now - (count - 1 - start) * spacing, 0.0
            leaves_at = self.enqueue(came, len(payloads[start]))
            others = min(most, count - 1 - start, self.spec.queue + 1 - len(backlog))
            if leaves_at is not None and others:
                stop = start + 1 + others
                part = size if others == count - 1 else size_of(payloads[start:stop])
                each = (part - len(payloads[start])) * self.seconds_a_byte / others
                gap = round(max(each, (came + others * spacing + each - leaves_at) / others), 10)
                backlog += accumulate(repeat(gap, others), initial=backlog.pop())
                leaves_at = backlog[-1]
            yield train.part(start, start := start + 1 + others, gap), leaves_at

    def recall_queue(self, now: float) -> list[tuple[Packet, FlowMeter, float]]:
        """Take back the packets that have not left yet, each with the bytes still to transmit."""
        self.backlog.clear()
        waiting = []
        for ticket, (leaves_at, train, meter) in list(self.data.items()):
            if leaves_at > now:
                del self.data[ticket]
                meter.held += train.count - 1
                for index, packet in enumerate(train.split(), 1):
                    left = max(0.0, leaves_at - now - (train.count - index) * train.spacing)
                    waiting.append((packet, meter, min(packet.size, left / self.seconds_a_byte)))
        return waiting

    def clear(self) -> list[tuple[float, Packet, FlowMeter]]:
        """Lose everything that is queued or in flight. Returns the data."""
        lost = list(self.data.values())
        self.backlog.clear()
        self.control.clear()
        self.data.clear()
        return lost

    def erratic_delays(self, *, data: bool = False) -> list[float]:
        """The delay of each copy that arrives: none if it is lost, two if it is duplicated."""
        if self._random is None:
            self._random = random.Random(f"{self._seed}/{self.tail}/{self.head}")
        draw, spec = self._random.random, self.spec
        lost = draw() < (self._chance_of_losing_data() if data else spec.loss)
        if data:
            self._losing = lost
        if lost:
            return []
        jitter = spec.jitter if self._shaped else 0.0
        copies = 2 if draw() < spec.duplicate else 1
        return [max(0.0, self.delay + jitter * (2 * draw() - 1)) for _ in range(copies)]

    def _chance_of_losing_data(self) -> float:
        """Gilbert's model. A run of losses ends with chance 1 / burst, and as many begin as end."""
        loss, burst = self.spec.loss, self.spec.burst
        if burst is None or self._losing is None or loss == 1:
            return loss
        return 1 - 1 / burst if self._losing else loss / (1 - loss) / burst
