"""Who forwards onto a LAN: RFC 7761, figures 8 and 9, for (S,G) and (*,G) alike.

The two figures differ only in their macros, which the tree supplies, and in the RPT bit of the
Asserts that they can lose to.
"""

import enum
import typing
from collections.abc import Callable

from router import Protocol
from router.protocols.pim.assert_state import (
    ASSERT_TIME,
    INFINITE,
    AssertMetric,
    AssertState,
    AssertWinners,
    Claim,
)

ASSERT_OVERRIDE_INTERVAL = 3


class AssertMacros(typing.Protocol):
    def could_assert(self, lan: int) -> bool: ...

    def assert_tracking_desired(self, lan: int) -> bool: ...

    def my_assert_metric(self, lan: int) -> AssertMetric: ...


class AssertEvent(enum.Enum):
    ASSERT = enum.auto()
    DATA = enum.auto()
    TIMER = enum.auto()
    CONDITIONS = enum.auto()  # A macro's value or a metric may have changed.
    NEIGHBOR_UNAWARE = enum.auto()  # A neighbour is new, or has joined through another router.
    WINNER_LOST = enum.auto()
    RPF_INTERFACE_LEFT = enum.auto()
    JOIN = enum.auto()


class Asserts:
    def __init__(
        self, pim: Protocol, source: int | None, tree: AssertMacros, on_timer: Callable[[], None]
    ) -> None:
        self._source, self._tree, self._on_timer = source, tree, on_timer
        self._rpt = source is None
        self.winners = AssertWinners(pim, self._expire)

    def on(
        self, event: AssertEvent, lan: int, heard: Claim | None = None, about: int | None = None
    ) -> None:
        """`heard` is an ASSERT's claim. `about` is the sender that it names, or that sent DATA."""
        winners, tree = self.winners, self._tree
        mine, could_assert = tree.my_assert_metric(lan), tree.could_assert(lan)
        winner = winners.get(lan, Claim(-1, INFINITE))
        heard = heard or Claim(-1, INFINITE)
        inferior = could_assert and mine < heard.metric
        acceptable = heard.metric < mine and heard.metric.rpt == self._rpt
        match winners.state(lan), event:
            case AssertState.NO_INFO, AssertEvent.ASSERT if inferior:
                self._win(lan, mine, about)
            case AssertState.NO_INFO, AssertEvent.DATA if could_assert:
                self._win(lan, mine, about)
            case AssertState.NO_INFO, AssertEvent.ASSERT if acceptable:
                if tree.assert_tracking_desired(lan):
                    winners.store(lan, heard)

            case AssertState.WINNER, AssertEvent.TIMER | AssertEvent.NEIGHBOR_UNAWARE:
                if could_assert:
                    self._win(lan, mine, about)
            case AssertState.WINNER, AssertEvent.DATA if could_assert:
                if not winners.has_just_asserted(lan):
                    self._win(lan, mine, about)
            case AssertState.WINNER, AssertEvent.ASSERT if inferior:
                self._win(lan, mine, about)
            case AssertState.WINNER, AssertEvent.ASSERT if acceptable:
                winners.store(lan, heard)
            case AssertState.WINNER, AssertEvent.CONDITIONS if mine != winner.metric:
                winners.cancel(lan, self._source)  # CouldAssert is false, or the route has changed.

            case AssertState.LOSER, AssertEvent.ASSERT if acceptable:
                if heard.router == winner.router or heard.metric < winner.metric:
                    winners.store(lan, heard)
            case AssertState.LOSER, AssertEvent.ASSERT if heard.router == winner.router:
                winners.forget(lan)
            case AssertState.LOSER, AssertEvent.CONDITIONS:
                if mine < winner.metric or not tree.assert_tracking_desired(lan):
                    winners.forget(lan)
            case (
                AssertState.LOSER,
                AssertEvent.TIMER
                | AssertEvent.WINNER_LOST
                | AssertEvent.RPF_INTERFACE_LEFT
                | AssertEvent.JOIN,
            ):
                winners.forget(lan)

    def _win(self, lan: int, metric: AssertMetric, about: int | None) -> None:
        source = about if self._rpt else self._source
        self.winners.win(lan, source, metric, ASSERT_TIME - ASSERT_OVERRIDE_INTERVAL)

    def _expire(self, lan: int) -> None:
        self.on(AssertEvent.TIMER, lan)
        self._on_timer()
