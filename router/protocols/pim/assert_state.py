"""What the Assert machines of both RFCs keep: for each LAN, the winner and its metric.

When two routers put the same packets on a LAN, each hears the other's and sends an Assert. The one
with the better metric goes on forwarding, and the routers downstream turn to it.

In the RFCs, a winner whose route changes says nothing until its timer expires. Its new route may
lead through a router that still turns to it, and then neither gets any packets. So here it cancels
its Assert, and the next packet starts a new one if there is need.
"""

import enum
import math
from collections.abc import Callable
from typing import NamedTuple

from router import Protocol
from router.protocols.pim.common import Countdown, Countdowns, Rpf
from router.protocols.pim.messages import Assert

ASSERT_TIME = 180
ASSERT_INTERVAL = 0.1  # The least time between the Asserts that packets set off at a winner.


class AssertMetric(NamedTuple):
    """The lesser is the better. All routes come from one protocol, so there is no preference."""

    rpt: bool
    cost: float
    minus_address: int  # The highest address wins a tie.


INFINITE = AssertMetric(True, math.inf, 0)


class Claim(NamedTuple):
    router: int
    metric: AssertMetric


class AssertState(enum.Enum):
    NO_INFO = enum.auto()
    WINNER = enum.auto()
    LOSER = enum.auto()


def metric_of(rpt: bool, cost: int | None, address: int) -> AssertMetric:
    return INFINITE if cost is None else AssertMetric(rpt, cost, -address)


class AssertWinners(dict[int, Claim]):
    """By LAN. One that is missing is in the NoInfo state."""

    def __init__(self, pim: Protocol, expired: Callable[[int], None]) -> None:
        self._pim = pim
        self._timers = Countdowns(pim, expired)
        self._limits: dict[int, Countdown] = {}

    def state(self, lan: int) -> AssertState:
        if lan not in self:
            return AssertState.NO_INFO
        return AssertState.WINNER if self[lan].router == self._pim.me else AssertState.LOSER

    def lost(self) -> set[int]:
        return {lan for lan, winner in self.items() if winner.router != self._pim.me}

    def divert(self, route: Rpf) -> Rpf:
        """RPF': the winner on the route's interface if another router is, or else its next hop."""
        lan = route.interface
        if lan is not None and self.state(lan) is AssertState.LOSER:
            return Rpf(lan, self[lan].router)
        return route

    def pairs(self) -> tuple[tuple[int, int], ...]:
        return tuple(sorted((lan, winner.router) for lan, winner in self.items()))

    def store(self, lan: int, winner: Claim, seconds: float = ASSERT_TIME) -> None:
        self[lan] = winner
        self._timers.start(lan, seconds)

    def win(self, lan: int, source: int | None, metric: AssertMetric, seconds: float) -> None:
        self.store(lan, Claim(self._pim.me, metric), seconds)
        self._pim.router.send_on(lan, Assert(source, metric.rpt, int(metric.cost)))
        self._limits.setdefault(lan, Countdown(self._pim, lambda: None)).start(ASSERT_INTERVAL)

    def has_just_asserted(self, lan: int) -> bool:
        return lan in self._limits and self._limits[lan].running

    def cancel(self, lan: int, source: int | None) -> None:
        self.forget(lan)
        self._pim.router.send_on(lan, Assert(source, True, None))

    def forget(self, lan: int) -> None:
        del self[lan]
        self._timers.cancel(lan)
