"""Reliable, ordered delivery of messages to one neighbour, while an adjacency with it is up.

`ReliableStream` cuts the messages into numbered segments and puts them together again. This module
adds the timing. Sending only queues a message; the queue is flushed when the router has finished
handling an event, so that all the messages caused by one event share datagrams. Every frame also
acknowledges what has arrived, and a frame with nothing else in it is sent only if need be.

A segment that is not acknowledged within a round trip is sent again, with exponential backoff. A
session never gives up by itself. Whether the neighbour is still there is for adjacency.py to say,
and when it closes the session, whatever was on its way is discarded.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

from router.links.context import MessageObserver, RouterContext
from router.links.reliable import ReliableStream, Segment
from router.links.wire import FRAME_OVERHEAD, ControlFrame, encode_control
from router.timers import Timer

TIMEOUT_MARGIN = 0.05  # Seconds beyond the round trip.
LONGEST_BACKOFF = 4
RESEND_SEGMENTS, RESEND_BYTES = 8, 4096  # The most that one retransmission sends.
PROMPT_ACK_BYTES = 12_000  # No acknowledgement is delayed past this, as the sender has to keep it.

_BARE_ACK = Segment(0, (), False, 0)


class Outbox:
    """What all the sessions of one router have yet to send, and to have acknowledged."""

    def __init__(self) -> None:
        self.to_flush: dict[Session, None] = {}  # A set, in the order of first use.
        self.awaiting_acks: set[Session] = set()  # Background messages do not count.
        self.acks_can_wait = False  # Routing sets this while an update to everybody is due.
        self.delayed_acks: dict[Session, None] = {}

    def flush(self) -> None:
        sessions, self.to_flush = self.to_flush, {}
        for session in sessions:
            session.flush()

    def release_acks(self) -> None:
        self.to_flush.update(self.delayed_acks)
        self.acks_can_wait, self.delayed_acks = False, {}


class Session:
    def __init__(self, context: RouterContext, outbox: Outbox, neighbor: int) -> None:
        self._context, self._outbox = context, outbox
        self.neighbor = neighbor
        self.interface = 0  # The index of the one that its frames leave by.
        self.there_and_back: Sequence[int] = ()  # The devices that handle them and the answers.
        self.round_trip = 0.0
        # Every frame carries these two. The adjacencies set them, while the session is closed.
        self.epoch, self.peer_epoch = context.serial(), 0
        self._unacknowledged_bytes = 0  # Of the segments that we have received.
        self._resend_at = 0.0
        self._resend_timer = Timer(context.timers, self._resend_when_due, work=False)
        self._reset()

    def _reset(self) -> None:
        self._stream = ReliableStream(self._context.config.datagram - FRAME_OVERHEAD)
        self._ack_due = False
        self._backoff = 1
        self._recovering_until = 0  # The segments before this one were sent before a timeout.
        self._work_until: float = 0  # The segments from this one on hold only background messages.

    def close(self) -> None:
        self._reset()
        self._outbox.awaiting_acks.discard(self)

    # Sending

    def send(self, messages: Sequence[bytes], background: bool = False) -> None:
        """Unless they are `background`, the router is busy until they are acknowledged."""
        if not background:
            self._work_until = math.inf  # Until they have been given segments.
            self._outbox.awaiting_acks.add(self)
        if (observer := self._context.observer) is not None:
            for message in messages:
                observer.on_sent(self.neighbor, message)
        self._stream.waiting += messages
        self._outbox.to_flush[self] = None

    def send_shared(self, message: bytes, background: bool) -> tuple[int, int, int, int] | None:
        """Send a short message whose first transmission the caller makes, with others on a LAN.

        Returns the header that this neighbour needs. If the window is full, returns None, and sends
        the message as any other.
        """
        if self._stream.waiting:
            self.flush()
        self.send((message,), background)
        if len(self._stream.waiting) > 1 or not (segments := self._cut()):
            return None
        return self.epoch, self.peer_epoch, self._stream.expected, segments[0].sequence

    def _cut(self) -> list[Segment]:
        stream = self._stream
        if not stream.unacknowledged:
            self._resend_at = self._context.clock.now + self._timeout()
            self._resend_timer.set(self._resend_at)
        segments = stream.cut()
        if self._work_until == math.inf and not stream.waiting:
            self._work_until = stream.next_sequence
        return segments

    def flush(self) -> None:
        if self._stream.waiting:
            for segment in self._cut():
                self._transmit(segment)
        if not self._ack_due:
            return
        if self._outbox.acks_can_wait and self._unacknowledged_bytes < PROMPT_ACK_BYTES:
            self._outbox.delayed_acks[self] = None
        else:
            self._transmit(_BARE_ACK)

    def _transmit(self, segment: Segment) -> None:
        self._ack_due, self._unacknowledged_bytes = False, 0
        sequence, pieces, more, _ = segment
        frame = self.epoch, self.peer_epoch, self._stream.expected, sequence, pieces, more
        self._context.output.send_control(self.interface, self.neighbor, encode_control(frame))

    # Receiving

    def receive(self, frame: ControlFrame) -> Iterable[bytes]:
        """The messages that this frame completes, in order."""
        stream = self._stream
        if frame.pieces or stream.waiting:  # An acknowledgement is owed, or the window may open.
            self._outbox.to_flush[self] = None
        if stream.acknowledge(frame.ack):
            self._backoff = 1
            self._resend_at = self._context.clock.now + self._timeout()
            if frame.ack >= self._work_until:
                self._outbox.awaiting_acks.discard(self)
            if stream.unacknowledged and frame.ack < self._recovering_until:
                # As in TCP's NewReno, a partial acknowledgement shows that the next is lost too.
                self._resend()
        if not frame.pieces:
            return []
        self._ack_due = True
        for piece in frame.pieces:
            self._unacknowledged_bytes += len(piece)
        if (observer := self._context.observer) is not None:
            return self._shown_to(observer, stream.accept(frame))
        return stream.accept(frame)

    def _shown_to(self, observer: MessageObserver, messages: Iterable[bytes]) -> Iterator[bytes]:
        """Each is shown only when the one before it has been handled."""
        for message in messages:
            observer.on_received(self.neighbor, message)
            yield message

    # Retransmission

    def _timeout(self) -> float:
        return (self.round_trip + TIMEOUT_MARGIN) * self._backoff

    def _resend_when_due(self, overdue: Segment | None = None) -> None:
        """Resend the oldest unacknowledged segments, if their time is up.

        Wait first for both processes to catch up, so that a busy CPU is not taken for loss.
        `overdue` is the segment that has had that wait.
        """
        context, pending = self._context, self._stream.unacknowledged
        if not pending:
            return
        if context.clock.now >= self._resend_at:
            if (oldest := pending[0]) is not overdue:
                context.output.after_catching_up(
                    self.there_and_back, lambda: self._resend_when_due(oldest)
                )
                return
            self._backoff = min(2 * self._backoff, LONGEST_BACKOFF)
            self._recovering_until = self._stream.next_sequence
            self._resend()
        self._resend_timer.set(self._resend_at)

    def _resend(self) -> None:
        self._resend_at = self._context.clock.now + self._timeout()
        budget = RESEND_BYTES
        for segment in self._stream.unacknowledged[:RESEND_SEGMENTS]:
            self._context.output.count("resent_segments")
            self._transmit(segment)
            budget -= segment.size
            if budget <= 0:
                break
