"""One neighbour on one interface. This is the only place that decides whether it is alive.

Coming up
---------
Each end has an epoch: a number that rises whenever that end starts afresh, and even across a crash.
Every hello and control frame carries the sender's epoch, and echoes the latest that it has heard
from the receiver. An end is DOWN until it hears the other, INIT until the other echoes its epoch,
and then UP. That is the three-way handshake of OSPF and BFD, and shows that the link works both
ways. Only then is the session opened, and routing told of the neighbour.

A higher epoch from the neighbour means that it has started afresh: it has crashed and come back, or
it has given us up. We then end the session too, so both ends always discard their state together.

Noticing a crash
----------------
Nobody tells a router that its neighbour has crashed. The neighbour's hellos just stop. Since hellos
can also be lost or late, we do not give it up at once, but go through two steps that are named as
in IPv6's neighbour unreachability detection (RFC 4861):

1. DELAY. A hello is overdue, and we wait until 2.1 hello intervals have passed since the last. Fast
   failure detection (routing/failure_detector.py) enters this state sooner, by calling `check`:
   we then ask for a hello, and wait for a round trip and 50 to 100 ms more.
2. PROBE. We send five hellos that ask for a reply, and wait for a round trip or 50 ms. Before that
   wait ends, both routers' processes must have caught up with their work, so that a busy CPU is not
   taken for a crash (runtime/heartbeat.py). This is repeated for five rounds.

If the neighbour is heard meanwhile, the next timeout returns to UP. In DELAY only a hello counts,
and in PROBE a control frame does too; a data packet never does. Otherwise we give it up, take a new
epoch, and are DOWN. With hellos every 0.5 s, that is 1.3 s after the last one was heard.

    DISABLED <-> DOWN -> INIT -> INIT_DELAY -> INIT_PROBE -> DOWN     heard: back to INIT
                          |
                          UP  ->  UP_DELAY  ->  UP_PROBE  -> DOWN     heard: back to UP
                                                                      a new epoch: to INIT

A silent neighbour is probed in INIT too. It may believe that the adjacency is up, and our new epoch
is what tells it otherwise.

Parallel adjacencies
--------------------
A neighbour on several interfaces has an adjacency on each, but they share one session, and so one
pair of epochs. One that fails while another is up takes no new epoch, and the session goes on. It
just stops echoing, so the far end hears nothing that counts there, and gives it up in turn.
"""

import enum
import math
import typing
from collections.abc import Iterable
from typing import NamedTuple

from router.links.config import LinkConfig
from router.links.context import RouterContext
from router.links.session import Session
from router.links.wire import ControlFrame, Hello, encode_hello
from router.timers import Timer

OVERDUE_AFTER = 1.1  # Hello intervals since the neighbour was last heard.
PROBE_AFTER = 2.1
PROBE_ROUNDS = 5
PROBES_A_ROUND = 5
SHORTEST_ROUND = 0.05  # Seconds.


class AdjacencyState(enum.Enum):
    DISABLED = enum.auto()  # The interface is down. Nothing is sent, and what arrives is ignored.
    DOWN = enum.auto()
    INIT = enum.auto()
    INIT_DELAY = enum.auto()
    INIT_PROBE = enum.auto()
    UP = enum.auto()
    UP_DELAY = enum.auto()
    UP_PROBE = enum.auto()


class AdjacencyEvent(enum.Enum):
    RESET = enum.auto()  # The router has started, or the interface has gone down or come up.
    OVERDUE = enum.auto()  # The neighbour's periodic hello has not come.
    CHECK = enum.auto()  # Fast failure detection wants a sign of life.
    TIMEOUT = enum.auto()
    NEW_EPOCH = enum.auto()  # A frame has come with a higher epoch than any before.
    NEW_SESSION = enum.auto()  # A parallel adjacency has found or taken a new epoch.
    ONE_WAY = enum.auto()  # A frame has come that does not echo our epoch.
    TWO_WAY = enum.auto()  # A frame has come that does.


_INIT = AdjacencyState.INIT, AdjacencyState.INIT_DELAY, AdjacencyState.INIT_PROBE
_UP = AdjacencyState.UP, AdjacencyState.UP_DELAY, AdjacencyState.UP_PROBE
_PROBING = AdjacencyState.UP_PROBE, AdjacencyState.INIT_PROBE


class NeighborLoss(NamedTuple):
    neighbor: int
    was_silent: bool  # It was being probed. Otherwise it restarted, or the interface went down.
    noticed_by: float  # The time by which the neighbour is sure to have given us up as well.


class AdjacencyInterface(typing.Protocol):
    """What an adjacency needs of the interface that it is on."""

    id: int
    config: LinkConfig

    def send_hello(self, neighbor: int, hello: bytes, *, routine: bool) -> None: ...

    def there_and_back(self, neighbor: int) -> tuple[int, ...]: ...


class AdjacencyListener(typing.Protocol):
    def on_adjacency_up(self, interface_id: int, neighbor: int) -> None: ...

    def on_adjacency_down(
        self, interface_id: int, neighbor: int, loss: NeighborLoss | None
    ) -> None: ...


def longest_unnoticed(hello: float, round_trip: float) -> float:
    """After this many seconds, a neighbour that has heard nothing has given this router up.

    That is its DELAY, its rounds of probes, and one more round for the time that our last hello
    took to reach it. Live, it holds only if the neighbour's process is not behind.
    """
    return PROBE_AFTER * hello + (PROBE_ROUNDS + 1) * max(SHORTEST_ROUND, round_trip)


class Adjacency:
    def __init__(
        self,
        context: RouterContext,
        listener: AdjacencyListener,
        interface: AdjacencyInterface,
        session: Session,
    ) -> None:
        self._context, self._listener = context, listener
        self.interface, self.session, self.neighbor = interface, session, session.neighbor
        self.parallel: list[Adjacency] = []  # Those with the same neighbour, on other interfaces.
        self.state = AdjacencyState.DISABLED
        self._config = interface.config
        # While the adjacency is up, the periodic hellos never change, so they are kept encoded.
        self.own_hello = b""
        self.expected_hello: bytes | None = None
        self._last_heard = context.clock.now
        self._overdue_after = OVERDUE_AFTER * context.config.hello
        self._doubted_since = self._delay_ends = 0.0  # The start and the end of DELAY.
        self._rounds_left = 0  # Of probes.
        self._retry_interval = 0.0  # Between the first hellos, which come sooner than the rest.
        self._timer = Timer(context.timers, self._on_timeout, work=False)
        # The last round's probes may all be lost already, even if the link works again. So this
        # timer keeps the router busy, and the network does not count as settled before the verdict.
        self._last_round_timer = Timer(context.timers, self._on_timeout, work=True)

    @property
    def is_probing(self) -> bool:
        return self.state in _PROBING

    @property
    def is_up(self) -> bool:
        return self.state in _UP

    # The state machine

    def on(self, event: AdjacencyEvent) -> None:
        """Any pair of event and state that is not listed changes nothing."""
        match event, self.state:
            # The handshake
            case AdjacencyEvent.RESET, _:
                self._start_afresh()
            case AdjacencyEvent.TIMEOUT, AdjacencyState.DOWN | AdjacencyState.INIT:
                self._retry_hello()
            case AdjacencyEvent.NEW_EPOCH, state if state in _UP:
                self._go_down(AdjacencyState.INIT, noticed_by=self._now)
            case AdjacencyEvent.NEW_SESSION, state if state in _UP:
                self._go_down(AdjacencyState.DOWN, noticed_by=self._now)
                self._begin_hellos()
            case AdjacencyEvent.NEW_SESSION, state if state in _INIT:
                self.state = AdjacencyState.DOWN
                self._begin_hellos()
            case AdjacencyEvent.ONE_WAY | AdjacencyEvent.TWO_WAY, AdjacencyState.DOWN:
                self.state = AdjacencyState.INIT
                self.on(event)
            case AdjacencyEvent.ONE_WAY, state if state in _INIT:
                self._last_heard = self._now
                self._ask_for_hello()
            case AdjacencyEvent.TWO_WAY, state if state in _INIT:
                self._last_heard = self._now
                self._come_up()

            # Noticing that the neighbour has gone
            case AdjacencyEvent.CHECK, AdjacencyState.UP | AdjacencyState.UP_DELAY:
                self._ask_for_hello(routine=True)
                self._delay(AdjacencyState.UP_DELAY, self._now + self._check_timeout())
            case AdjacencyEvent.OVERDUE, AdjacencyState.UP:
                self._delay(AdjacencyState.UP_DELAY, self._probing_due)
            case AdjacencyEvent.OVERDUE, AdjacencyState.INIT:
                self._delay(AdjacencyState.INIT_DELAY, self._probing_due)
            case AdjacencyEvent.TIMEOUT, AdjacencyState.UP_DELAY | AdjacencyState.UP_PROBE:
                self._probe_unless_heard(AdjacencyState.UP_PROBE, if_heard=AdjacencyState.UP)
            case AdjacencyEvent.TIMEOUT, AdjacencyState.INIT_DELAY | AdjacencyState.INIT_PROBE:
                self._probe_unless_heard(AdjacencyState.INIT_PROBE, if_heard=AdjacencyState.INIT)

    # Where its events come from

    def reset(self) -> None:
        self.on(AdjacencyEvent.RESET)

    def configure(self, config: LinkConfig) -> None:
        was_enabled, self._config = self._config.enabled, config
        if config.enabled != was_enabled:
            self.reset()

    def _on_timeout(self) -> None:
        self.on(AdjacencyEvent.TIMEOUT)

    def tick(self, now: float) -> None:
        """Called once a hello interval."""
        if now - self._last_heard > self._overdue_after:
            self.on(AdjacencyEvent.OVERDUE)

    def check(self) -> None:
        """Ask for a sign of life now, and start probing if none comes."""
        self.on(AdjacencyEvent.CHECK)

    def receive_expected_hello(self, when: float) -> None:
        """`expected_hello` arrived at that time. It does not have to be decoded."""
        if when > self._last_heard:
            self._last_heard = when

    def receive_hello(self, hello: Hello) -> None:
        was_up = self.state in _UP
        if self._accepts(hello.epoch, hello.echo):
            self._last_heard = self._now
            # If it has only now come up, the routing table that we send is reply enough.
            if hello.wants_reply and was_up:
                self._send(self.own_hello, routine=True)

    def receive_control(self, frame: ControlFrame) -> Iterable[bytes]:
        """The messages that the frame completes."""
        session = self.session
        if (
            self.state is AdjacencyState.UP
            and frame.epoch == session.peer_epoch
            and frame.echo == session.epoch
        ):
            return session.receive(frame)  # The usual case, without a further call.
        if not self._accepts(frame.epoch, frame.echo):
            return []
        if self.state in _PROBING:  # Any frame will do as the answer to a probe.
            self._last_heard = self._now
        return session.receive(frame)

    def _accepts(self, epoch: int, echo: int) -> bool:
        """Do the handshake with a frame's epochs, and say if it belongs to the open session."""
        session = self.session
        if epoch != session.peer_epoch or self.state not in _UP:
            if epoch < session.peer_epoch or self.state is AdjacencyState.DISABLED:
                return False
            if epoch > session.peer_epoch:
                # The first epoch that is heard ends nothing, on this interface or on another.
                for other in self.parallel if session.peer_epoch else ():
                    other.on(AdjacencyEvent.NEW_SESSION)
                self.on(AdjacencyEvent.NEW_EPOCH)
                session.peer_epoch = epoch
            self.on(AdjacencyEvent.TWO_WAY if echo == session.epoch else AdjacencyEvent.ONE_WAY)
        return echo == session.epoch

    # Its actions

    def periodic_hello(self) -> bytes:
        """The hello to send once an interval. It is empty while the interface is down."""
        if self.state in _UP:
            return self.own_hello
        return b"" if self.state is AdjacencyState.DISABLED else self._request()

    def _start_afresh(self) -> None:
        state = AdjacencyState.DOWN if self._config.enabled else AdjacencyState.DISABLED
        # A parallel handshake must not be upset, unless the session has ended here.
        keeps_epochs = _UP if self.state in _UP else _UP + _INIT
        if self.state in _UP:
            self._go_down(state, noticed_by=self._now + self._unnoticed_for())
        self.state = state
        if not any(other.state in keeps_epochs for other in self.parallel):
            self.session.epoch, self.session.peer_epoch = self._context.serial(), 0
            for other in self.parallel:
                other.on(AdjacencyEvent.NEW_SESSION)
        self._begin_hellos()

    def _unnoticed_for(self) -> float:
        """How long the neighbour may go on believing in us, on any interface."""
        if self._config.unplugged and not self.parallel:
            return 0.0
        slowest = max(each.interface.config.round_trip for each in (self, *self.parallel))
        return longest_unnoticed(self._context.config.hello, slowest)

    def _begin_hellos(self) -> None:
        self._last_round_timer.cancel()
        self._retry_interval = max(SHORTEST_ROUND, 2 * self._config.round_trip)
        if self._config.enabled:
            self._retry_hello()

    def _retry_hello(self) -> None:
        """The interval doubles each time, until the periodic hellos are as frequent."""
        self._ask_for_hello()
        if self._retry_interval < self._context.config.hello:
            self._timer.set(self._now + self._retry_interval)
            self._retry_interval *= 2

    def _come_up(self) -> None:
        self.state = AdjacencyState.UP
        self._timer.cancel()
        self._last_round_timer.cancel()
        epoch, peer_epoch = self.session.epoch, self.session.peer_epoch
        self.own_hello = encode_hello(epoch, peer_epoch, False)
        self.expected_hello = encode_hello(peer_epoch, epoch, False)
        if self.parallel:  # Our routing table may not go this way.
            self._send(self.own_hello, routine=False)
        self._listener.on_adjacency_up(self.interface.id, self.neighbor)

    def _go_down(self, state: AdjacencyState, *, noticed_by: float) -> None:
        loss = None
        if not any(other.is_up for other in self.parallel):
            loss = NeighborLoss(self.neighbor, self.is_probing, noticed_by)
            self.session.close()
        self.state, self.expected_hello = state, None
        self._listener.on_adjacency_down(self.interface.id, self.neighbor, loss)

    def _delay(self, state: AdjacencyState, until: float) -> None:
        if self.state is state and self._last_heard < self._doubted_since:
            until = min(until, self._delay_ends)  # A further check must not put off the probes.
        else:
            self._doubted_since = self._now
        self.state, self._delay_ends, self._rounds_left = state, until, PROBE_ROUNDS
        self._timer.set(until)

    def _probe_unless_heard(self, probing: AdjacencyState, *, if_heard: AdjacencyState) -> None:
        if self._last_heard >= self._doubted_since:
            self.state = if_heard
        elif not self._rounds_left:
            self._start_afresh()
        else:
            self.state, self._rounds_left = probing, self._rounds_left - 1
            for _ in range(PROBES_A_ROUND):
                self._ask_for_hello()
            timer = self._timer if self._rounds_left else self._last_round_timer
            timer.set(math.inf)  # Until both processes have caught up.
            round_ends = self._now + self._round()
            there_and_back = self.interface.there_and_back(self.neighbor)
            self._context.output.after_catching_up(there_and_back, lambda: timer.set(round_ends))

    def _ask_for_hello(self, *, routine: bool = False) -> None:
        self._send(self._request(), routine=routine)

    def _request(self) -> bytes:
        """A hello that asks for a reply. It echoes only what was heard on this interface."""
        echo = 0 if self.state is AdjacencyState.DOWN else self.session.peer_epoch
        return encode_hello(self.session.epoch, echo, True)

    def _send(self, hello: bytes, *, routine: bool) -> None:
        self.interface.send_hello(self.neighbor, hello, routine=routine)

    def _check_timeout(self) -> float:
        """A round trip and a margin, in whole steps so that many checks share a wake-up."""
        return SHORTEST_ROUND * (1 + math.ceil(self._config.round_trip / SHORTEST_ROUND))

    def _round(self) -> float:
        return max(SHORTEST_ROUND, self._config.round_trip)

    @property
    def _probing_due(self) -> float:
        return self._last_heard + PROBE_AFTER * self._context.config.hello

    @property
    def _now(self) -> float:
        return self._context.clock.now
