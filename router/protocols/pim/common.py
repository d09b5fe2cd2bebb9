"""What PIM's modes share: their timers, the reverse path, and a limit on forwarding loops."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from router import Interface, Option, Packet, Protocol

LOCAL = -1  # In a list of outgoing interfaces, this stands for the member behind this router.
# The time between periodic joins, or between state refreshes. All other times scale with it.
T_PERIODIC = 60.0
PERIOD = Option("duration", T_PERIODIC)
OVERRIDE_INTERVAL = 2.5
PROPAGATION_DELAY = 0.5
JOIN_PRUNE_OVERRIDE_INTERVAL = OVERRIDE_INTERVAL + PROPAGATION_DELAY
MOST_LAPS = 64  # Of a packet in a forwarding loop, which in IP its TTL would end.
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class Countdown:
    """One of the RFCs' timers.

    It is started with the RFC's default time, which it scales by the group's `period` option. Most
    run in the background. Commands wait for one in the `foreground`, and what it sends is counted
    to the join or leave that started it.
    """

    def __init__(
        self, pim: Protocol, expired: Callable[[], None], *, foreground: bool = False
    ) -> None:
        self._router, self._expired = pim.router, expired
        self._scale = pim.options["period"] / T_PERIODIC
        self._timer = pim.router.timer(
            self._go_on if foreground else expired, background=not foreground
        )
        if foreground:
            self._scale = min(self._scale, 1.0)  # A longer wait could outlast a command's timeout.
        self._foreground = foreground
        self._cause: int | None = None
        self.deadline = 0.0

    @property
    def running(self) -> bool:
        return self._timer.armed

    def start(self, seconds: float) -> None:
        self.deadline = deadline = self._router.now + seconds * self._scale
        self._timer.set(deadline)
        if self._foreground:
            self._cause = self._router.cause

    def increase_to(self, seconds: float) -> None:
        if not self.running or self.deadline < self._router.now + seconds * self._scale:
            self.start(seconds)

    def decrease_to(self, seconds: float) -> None:
        if not self.running or self.deadline > self._router.now + seconds * self._scale:
            self.start(seconds)

    def cancel(self) -> None:
        self._timer.cancel()

    def _go_on(self) -> None:
        self._router.on_behalf_of(self._cause, self._expired)


class Countdowns(dict[int, Countdown]):
    """A timer for each interface. An interface has one only while it is in the state timed."""

    def __init__(
        self, pim: Protocol, expired: Callable[[int], None], *, foreground: bool = False
    ) -> None:
        self._pim, self._expired, self._foreground = pim, expired, foreground

    def start(self, interface: int, seconds: float) -> None:
        if interface not in self:
            self[interface] = Countdown(
                self._pim, lambda: self._expired(interface), foreground=self._foreground
            )
        self[interface].start(seconds)

    def cancel(self, interface: int) -> None:
        if interface in self:
            self.pop(interface).cancel()


def t_override(pim: Protocol) -> float:
    return OVERRIDE_INTERVAL * _fraction(pim)


def t_suppressed(pim: Protocol) -> float:
    return T_PERIODIC * (1.1 + 0.3 * _fraction(pim))


def _fraction(pim: Protocol) -> float:
    """What stands in for a random number. The golden ratio spreads any run of ids evenly."""
    return float((pim.me + 1) * _GOLDEN_RATIO % 1)


class Rpf(NamedTuple):
    """Where packets should come from: RPF_interface and RPF'. Both are None with no route."""

    interface: int | None = None
    neighbor: int | None = None

    def field(self) -> int | None:
        """A message's upstream neighbour field. On a link it needs none."""
        return None if self.interface == self.neighbor else self.neighbor


def reverse_path(pim: Protocol, router: int) -> Rpf:
    """The next hop towards that router, whatever an Assert may say."""
    neighbor = pim.next_hop(router)
    if neighbor is None:
        return Rpf()
    interface = pim.router.interface_to(neighbor)
    return Rpf(interface.id, neighbor) if neighbor in interface.neighbors else Rpf()


def heard_on(pim: Protocol, sender: int) -> Interface | None:
    """The interface by which a message has come, unless its sender is no neighbour there."""
    if sender not in pim.router.adjacent:
        return None
    interface = pim.router.incoming(sender)
    return interface if sender in interface.neighbors else None


def route_cost(pim: Protocol, router: int) -> int | None:
    return pim.router.table(pim.metric).distance(router)


def can_be_overridden(pim: Protocol, interface: int) -> bool:
    """Whether a prune that came by this interface has to wait for other neighbours to object."""
    return len(pim.router.interfaces[interface].neighbors) > 1


class Laps:
    """Ends forwarding loops, which the RFCs leave to the TTL. Our own packets have none."""

    def __init__(self) -> None:
        # By sender: its newest packet, and the number of older ones since.
        self._newest: dict[int, tuple[int, int]] = {}
        self._repeats: Counter[int] = Counter()

    def is_latest(self, source: int, flow: int | None) -> bool:
        """Whether the sender's newest packet to be counted is of that flow."""
        return source in self._newest and self._newest[source][0] == flow

    def too_many(self, packet: Packet) -> bool:
        """Count this packet, and say whether old ones keep coming."""
        if packet.probe:
            return False
        source, position = packet.source, (packet.flow, packet.first)
        if packet.fresh or source not in self._newest or position > self._newest[source]:
            self._newest[source], self._repeats[source] = position, 0
            return False
        self._repeats[source] += 1
        return self._repeats[source] > MOST_LAPS
