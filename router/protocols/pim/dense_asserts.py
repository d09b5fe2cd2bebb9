"""Who floods a sender's packets onto a LAN: RFC 3973, section 4.6.4.

A State Refresh counts as an Assert for those who hear it. In the RFC its sender stays in NoInfo,
and so would send them no AssertCancel. Here it becomes the winner that they take it for.
"""

import enum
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
from router.protocols.pim.messages import Assert, DensePrune


class DenseAssertEvent(enum.Enum):
    DATA = enum.auto()
    ASSERT = enum.auto()  # Or a State Refresh.
    REFRESH_SENT = enum.auto()
    TIMER = enum.auto()
    CONDITIONS = enum.auto()  # The route to the sender may have changed.
    COULD_ASSERT_CHANGED = enum.auto()
    NEW_NEIGHBOR = enum.auto()
    WINNER_LOST = enum.auto()
    ADDRESSED = enum.auto()  # A prune, join or graft has named this router as upstream.


class DenseAsserts:
    def __init__(
        self,
        pim: Protocol,
        source: int,
        my_metric: Callable[[int], AssertMetric],
        on_timer: Callable[[], None],
    ) -> None:
        self._pim, self._source = pim, source
        self._my_metric, self._on_timer = my_metric, on_timer
        self.winners = AssertWinners(pim, self._expire)
        # The LANs where this router has asserted as a loser, and the winner has not yet answered.
        # If it never does, the others take this router for the winner, so it must cancel.
        self._unanswered: set[int] = set()

    def on(self, event: DenseAssertEvent, lan: int, heard: Claim | None = None) -> None:
        winners, mine = self.winners, self._my_metric(lan)
        could_assert = mine != INFINITE
        winner = winners.get(lan, Claim(-1, INFINITE))
        heard = heard or Claim(-1, INFINITE)
        match event, winners.state(lan):
            case DenseAssertEvent.DATA, AssertState.NO_INFO if could_assert:
                self._win(lan, mine)
            case DenseAssertEvent.DATA, AssertState.WINNER if could_assert:
                if not winners.has_just_asserted(lan):
                    self._win(lan, mine)
            case DenseAssertEvent.ASSERT, AssertState.LOSER if not heard.metric < mine:
                if heard.router == winner.router:
                    self._forget(lan)
            case DenseAssertEvent.ASSERT, AssertState.LOSER:
                if heard.router == winner.router:
                    winners.store(lan, heard)
                    self._unanswered.discard(lan)
                elif heard.metric < winner.metric:
                    self._lose(lan, heard, could_assert)
            case DenseAssertEvent.ASSERT, _ if heard.metric < mine:
                self._lose(lan, heard, could_assert)
            case DenseAssertEvent.ASSERT, _ if could_assert:
                self._win(lan, mine)
            case DenseAssertEvent.REFRESH_SENT, _ if could_assert:
                winners.store(lan, Claim(self._pim.me, mine))
            case DenseAssertEvent.TIMER, _:
                self._forget(lan)
            case DenseAssertEvent.CONDITIONS, AssertState.WINNER if mine != winner.metric:
                winners.cancel(lan, self._source)
            case DenseAssertEvent.CONDITIONS, AssertState.LOSER if mine < winner.metric:
                self._forget(lan)
            case (
                DenseAssertEvent.COULD_ASSERT_CHANGED | DenseAssertEvent.WINNER_LOST,
                AssertState.LOSER,
            ):
                self._forget(lan)
            case DenseAssertEvent.NEW_NEIGHBOR, AssertState.WINNER if could_assert:
                self._win(lan, mine)
            case DenseAssertEvent.ADDRESSED, AssertState.LOSER if could_assert:
                self._pim.router.send_on(lan, Assert(self._source, False, int(mine.cost)))
                self._unanswered.add(lan)

    def close(self) -> None:
        for lan in list(self.winners):
            self.winners.forget(lan)

    def _forget(self, lan: int) -> None:
        if lan in self._unanswered:
            self._unanswered.remove(lan)
            self.winners.cancel(lan, self._source)
        else:
            self.winners.forget(lan)

    def _win(self, lan: int, metric: AssertMetric) -> None:
        self.winners.win(lan, self._source, metric, ASSERT_TIME)

    def _lose(self, lan: int, winner: Claim, could_assert: bool) -> None:
        self.winners.store(lan, winner)
        self._unanswered.discard(lan)
        if could_assert:
            self._pim.router.send_on(lan, DensePrune(self._source, winner.router))

    def _expire(self, lan: int) -> None:
        self.on(DenseAssertEvent.TIMER, lan)
        self._on_timer()
