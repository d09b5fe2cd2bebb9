"""One link as its router sees it: whether the neighbour is there, and the channel to it.

Each end has an epoch that rises whenever it gives the neighbour up, and every frame carries the
sender's epoch and an echo of the receiver's. The link is up once our own epoch is echoed. A higher
epoch from the neighbour ends the session, so both ends always throw their state away together.

Missed hellos only raise a suspicion. The neighbour is then probed for several rounds, and a round
ends only when both processes have caught up, so neither loss nor a busy CPU looks like a dead link.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from router.events import MessageSent
from router.links.context import RouterContext
from router.links.reliable import ReliableStream, Segment
from router.links.wire import FRAME_OVERHEAD, ControlFrame, Hello, encode_control, encode_hello
from router.timers import Timer

HELLO_SLOTS = 32
OVERDUE = 1.1  # In hello intervals.
SILENT = 2.1
PROBE_ROUNDS = 5
PROBES_A_ROUND = 5
PROBE_SPACING = 0.05  # In seconds.
RESEND_SLACK = 0.05
LONGEST_BACKOFF = 4
RESEND_BYTES = 4096
PROMPT_ACK_BYTES = 12_000  # The sender has to keep them until then.
_BARE_ACK = Segment(0, (), False, 0)


class LinkConfig(NamedTuple):
    """The outgoing direction, in cost units, microseconds and bit/s."""

    cost: int
    delay: int
    bandwidth: float | None = None
    round_trip: float = 0.0  # The longest there and back, in seconds.
    enabled: bool = True
    unplugged: bool = False  # Down both ways, which both ends know at once.


class Links(dict[int, "Link"]):
    """All of a router's links, by neighbour."""

    def __init__(
        self,
        context: RouterContext,
        configs: dict[int, LinkConfig],
        on_up: Callable[[Link], None],
        on_down: Callable[[Link], None],
    ) -> None:
        super().__init__({n: Link(context, self, n, configs[n]) for n in sorted(configs)})
        self._context = context
        self.on_up, self.on_down = on_up, on_down
        self.adjacent: set[int] = set()
        self.to_flush: dict[int, Link] = {}
        self.awaiting_acks: set[int] = set()  # For messages that are not background.
        self.acks_can_wait = False  # While something is soon to be sent on every link anyway.
        self.owed_acks: dict[int, Link] = {}
        self._tick_timer = Timer(context.timers, self._tick, work=False)

    def start(self) -> None:
        for link in self.values():
            link.restart()
        self.schedule_hellos()

    def add(self, neighbor: int, config: LinkConfig) -> None:
        self[neighbor] = Link(self._context, self, neighbor, config)

    def up(self) -> list[Link]:
        return [link for link in self.values() if link.up]

    def flush(self) -> None:
        links, self.to_flush = self.to_flush, {}
        for link in links.values():
            link.flush()

    def release_acks(self) -> None:
        self.to_flush.update(self.owed_acks)
        self.acks_can_wait, self.owed_acks = False, {}

    def pause_hellos(self) -> None:
        self._tick_timer.cancel()

    def schedule_hellos(self) -> float:
        context = self._context
        self._tick_timer.set(when := context.next_slot(context.config.hello, HELLO_SLOTS))
        return when

    def _tick(self) -> None:
        self.schedule_hellos()
        for link in self.values():
            link.tick()


class Link:
    def __init__(
        self, context: RouterContext, links: Links, neighbor: int, config: LinkConfig
    ) -> None:
        self._context = context
        self._links = links
        self.neighbor = neighbor
        self.config = config
        self.up = False
        self.reserved: dict[int, float] = {}  # Bandwidth, by group.
        self.heard = context.clock.now
        self.noticed_by = 0.0  # When the neighbour will have given up the session that ended last.
        self.steady_hello = b""  # What a healthy neighbour sends; known without decoding.
        self.stream = ReliableStream(context.config.datagram - FRAME_OVERHEAD)
        self._epoch = context.serial()
        self._peer_epoch = 0
        self.own_hello = b""
        self._ack_due = False
        self._unacknowledged_bytes = 0  # Of those received.
        self._resend_at = 0.0
        self._backoff = 1
        self._recovering_until = 0
        self._work_until: float = 0  # The segments from this one on hold only background messages.
        self._rounds: int | None = None  # Rounds of probes so far, while suspicious.
        self._expected_since = 0.0  # Anything heard from then on allays the suspicion.
        self._greeting_pause = 0.0
        self._resend_timer = Timer(context.timers, self._resend_when_due, work=False)
        self._watch_timer = Timer(context.timers, self._watch, work=False)

    def configure(self, config: LinkConfig) -> None:
        was_enabled, self.config = self.config.enabled, config
        if config.enabled != was_enabled:
            self.restart()

    def restart(self) -> None:
        """Give the neighbour up, and start greeting it afresh."""
        self._end_session(0.0 if self.config.unplugged else self.longest_unnoticed())
        self._epoch = self._context.serial()
        self._peer_epoch, self._rounds = 0, None
        self._greeting_pause = max(PROBE_SPACING, 2 * self.config.round_trip)
        self._watch()

    def has_room(self, group: int, bandwidth: float) -> bool:
        """Whether `group` may use that much in all, beside what other groups have reserved."""
        capacity = self.config.bandwidth
        if capacity is None or bandwidth <= self.reserved.get(group, 0.0):
            return True
        return bandwidth + sum(b for g, b in self.reserved.items() if g != group) <= capacity

    @property
    def is_suspect(self) -> bool:
        return bool(self._rounds)

    def longest_unnoticed(self) -> float:
        """After this long, a neighbour that has heard nothing has given this router up."""
        probing = (PROBE_ROUNDS + 1) * max(PROBE_SPACING, self.config.round_trip)
        return SILENT * self._context.config.hello + probing

    # Hellos

    def tick(self) -> None:
        """Called once a hello interval."""
        context = self._context
        interval = context.config.hello
        if self.up:
            context.output.send_control(self.neighbor, self.own_hello, routine=True)
        elif self.config.enabled:
            self._hello(wants_reply=True)
        # A session that is only half open is watched too: the far end may think that it is up.
        overdue = context.clock.now - self.heard > OVERDUE * interval
        if overdue and self._peer_epoch and self._rounds is None:
            self._expected_since, self._rounds = context.clock.now, 0
            self._watch_timer.set(self.heard + SILENT * interval)

    def check(self) -> None:
        """Ask for a sign of life now, and start probing if none comes."""
        if self.up and not self._rounds:
            self._hello(wants_reply=True, routine=True)
            self._expected_since, self._rounds = self._context.clock.now, 0
            wait = PROBE_SPACING * (1 + math.ceil(self.config.round_trip / PROBE_SPACING))
            self._watch_timer.set(self._expected_since + wait)

    def receive_hello(self, hello: Hello) -> None:
        was_up = self.up
        if self._in_session(hello.epoch, hello.echo):
            self.heard = self._context.clock.now
            if hello.wants_reply and was_up:
                self._hello(wants_reply=False, routine=True)

    def _hello(self, *, wants_reply: bool, routine: bool = False) -> None:
        datagram = encode_hello(self._epoch, self._peer_epoch, wants_reply)
        self._context.output.send_control(self.neighbor, datagram, routine=routine)

    def _watch(self) -> None:
        context = self._context
        if self._rounds is None:
            if self.config.enabled and not self.up:
                self._hello(wants_reply=True)
                if self._greeting_pause < context.config.hello:
                    self._watch_timer.set(context.clock.now + self._greeting_pause)
                    self._greeting_pause *= 2
        elif self.heard >= self._expected_since:
            self._rounds = None
        elif self._rounds == PROBE_ROUNDS:
            self.restart()
        else:
            self._rounds += 1
            for _ in range(PROBES_A_ROUND):
                self._hello(wants_reply=True)
            round_ends = context.clock.now + max(PROBE_SPACING, self.config.round_trip)
            context.output.after_catching_up(
                self.neighbor, lambda: self._watch_timer.set(round_ends)
            )

    # Sessions

    def _in_session(self, epoch: int, echo: int) -> bool:
        if epoch < self._peer_epoch:
            return False
        if epoch > self._peer_epoch:
            self._end_session(0.0)
            self._peer_epoch = epoch
        if self.up:
            return echo == self._epoch
        self.heard = self._context.clock.now
        if echo != self._epoch:
            self._hello(wants_reply=True)
            return False
        self.up, self._rounds = True, None
        self._watch_timer.cancel()
        self.own_hello = encode_hello(self._epoch, epoch, False)
        self.steady_hello = encode_hello(epoch, self._epoch, False)
        self._links.adjacent.add(self.neighbor)
        self._links.on_up(self)
        return True

    def _end_session(self, unnoticed_for: float) -> None:
        if not self.up:
            return
        context = self._context
        self.up = self._ack_due = False
        self.noticed_by = context.clock.now + unnoticed_for
        self.steady_hello = b""
        self.stream = ReliableStream(context.config.datagram - FRAME_OVERHEAD)
        self._backoff, self._recovering_until, self._work_until = 1, 0, 0
        self._links.awaiting_acks.discard(self.neighbor)
        self._links.adjacent.discard(self.neighbor)
        self._links.on_down(self)
        self._rounds = None

    # The reliable channel

    def send(self, message: bytes, background: bool = False) -> None:
        if not background:
            self._work_until = math.inf
            self._links.awaiting_acks.add(self.neighbor)
        if self._context.narrating:
            self._context.output.emit(MessageSent(self.neighbor, message))
        self.stream.waiting.append(message)
        self._links.to_flush[self.neighbor] = self

    def receive_control(self, frame: ControlFrame) -> Sequence[bytes]:
        if not self._in_session(frame.epoch, frame.echo):
            return []
        context, stream = self._context, self.stream
        if self._rounds:
            self.heard = context.clock.now
        if frame.pieces or stream.waiting:
            self._links.to_flush[self.neighbor] = self
        if stream.acknowledge(frame.ack):
            self._backoff = 1
            self._resend_at = context.clock.now + self._timeout()
            if frame.ack >= self._work_until:
                self._links.awaiting_acks.discard(self.neighbor)
            if stream.unacknowledged and frame.ack < self._recovering_until:
                self._resend()
        if not frame.pieces:
            return []
        self._ack_due = True
        self._unacknowledged_bytes += sum(map(len, frame.pieces))
        return stream.accept(frame)

    def flush(self) -> None:
        context, stream = self._context, self.stream
        if stream.waiting:
            if not stream.unacknowledged:
                self._resend_at = context.clock.now + self._timeout()
                self._resend_timer.set(self._resend_at)
            for segment in stream.cut():
                self._transmit(segment)
            if self._work_until == math.inf and not stream.waiting:
                self._work_until = stream.next_sequence
        if not self._ack_due:
            return
        if self._links.acks_can_wait and self._unacknowledged_bytes < PROMPT_ACK_BYTES:
            self._links.owed_acks[self.neighbor] = self
        else:
            self._transmit(_BARE_ACK)

    def _transmit(self, segment: Segment) -> None:
        self._ack_due, self._unacknowledged_bytes = False, 0
        sequence, pieces, more, _ = segment
        frame = self._epoch, self._peer_epoch, self.stream.expected, sequence, pieces, more
        self._context.output.send_control(self.neighbor, encode_control(frame))

    def _timeout(self) -> float:
        return (self.config.round_trip + RESEND_SLACK) * self._backoff

    def _resend_when_due(self, overdue: Segment | None = None) -> None:
        """`overdue` was late already before the machine last caught up."""
        context, pending = self._context, self.stream.unacknowledged
        if not pending:
            return
        if context.clock.now >= self._resend_at:
            if (first := pending[0]) is not overdue:
                # Resending to a neighbour that is only slow would slow it further.
                context.output.after_catching_up(
                    self.neighbor, lambda: self._resend_when_due(first)
                )
                return
            self._backoff = min(2 * self._backoff, LONGEST_BACKOFF)
            self._recovering_until = self.stream.next_sequence
            self._resend()
        self._resend_timer.set(self._resend_at)

    def _resend(self) -> None:
        self._resend_at = self._context.clock.now + self._timeout()
        budget = RESEND_BYTES
        for segment in self.stream.unacknowledged[:8]:
            self._context.output.count("resent_segments")
            self._transmit(segment)
            budget -= segment.size
            if budget <= 0:
                break
