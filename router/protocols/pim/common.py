"""What PIM's modes share: their timers, and the reverse path."""

from collections.abc import Callable

from router import Option, Protocol

LOCAL = -1  # In a list of outgoing interfaces, this stands for the member behind this router.
# The time between periodic joins, or between state refreshes. All other times scale with it.
PERIOD = Option("duration", 60.0)


class Countdown:
    """One of the RFCs' timers. It runs in the background.

    It is started with the RFC's default time, which it scales by the group's `period` option.
    """

    def __init__(self, pim: Protocol, expired: Callable[[], None]) -> None:
        self._router = pim.router
        self._scale = pim.options["period"] / PERIOD.default
        self._timer = pim.router.timer(expired, background=True)

    @property
    def running(self) -> bool:
        return self._timer.armed

    def start(self, seconds: float) -> None:
        self._timer.set(self._router.now + seconds * self._scale)

    def cancel(self) -> None:
        self._timer.cancel()


class Countdowns(dict[int, Countdown]):
    """A timer for each neighbour. A neighbour has one only while it is in the state timed."""

    def __init__(self, pim: Protocol, expired: Callable[[int], None]) -> None:
        self._pim, self._expired = pim, expired

    def start(self, neighbor: int, seconds: float) -> None:
        if neighbor not in self:
            self[neighbor] = Countdown(self._pim, lambda: self._expired(neighbor))
        self[neighbor].start(seconds)

    def cancel(self, neighbor: int) -> None:
        self.pop(neighbor).cancel()


def rpf_neighbor(pim: Protocol, router: int) -> int | None:
    """The neighbour from which that router's packets should come: the next hop towards it."""
    neighbor = pim.next_hop(router)
    return neighbor if neighbor in pim.router.adjacent else None
