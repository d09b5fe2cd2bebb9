"""A member's own side of DMG and WAVE: asking, choosing, and asking again after a fault.

    OUT -> ASKING -> CONFIRMING -> JOINED        JOINED -> ASKING when the branch is cut
           ASKING -> STRANDED -> ASKING          while there is no path, until routes change

The joiner knows that an attempt is over by counting the answers, and not by a timeout. Its timer is
there to start a new attempt if a fault has lost a message. If the timer fires although nothing was
lost, the extra attempt does no harm.
"""

import enum
from collections.abc import Callable
from typing import NamedTuple

from router import Node, message
from router.protocols.grafting.detour import Detours
from router.protocols.grafting.rejoin_queue import LONGEST_HOLD_DOWN, join_timeout
from router.protocols.grafting.request import Request
from router.protocols.tags import NEVER
from router.protocols.tree import Demand, TreeProtocol

HOLD_DOWN = 0.05  # Seconds to wait before asking again. The delay to the farthest router is added.
LONGEST_BACKOFF = 8
MOST_REJECTIONS = 4
STRANDED_RETRY = 10.0


@message("connect")
class Connect(NamedTuple):
    request: Request


@message("confirm")
class Confirm(NamedTuple):
    request: Request
    delay: int


@message("verdict")
class Verdict(NamedTuple):
    attempt: int
    problem: str | None  # "bandwidth", "delay", or "changed" if the tree or the routes moved.
    delay: int


@message("withdraw")
class Withdraw(NamedTuple):
    joiner: Node
    attempt: int


class JoinerState(enum.Enum):
    OUT = enum.auto()
    ASKING = enum.auto()
    STRANDED = enum.auto()
    CONFIRMING = enum.auto()
    JOINED = enum.auto()


class Joiner:
    def __init__(
        self,
        tree: TreeProtocol,
        on_new_attempt: Callable[[], None],
        confirm: Callable[[Request, int], None],
        on_attempts_over: Callable[..., None],
        searches_first: bool,
    ) -> None:
        self._tree = tree
        self._router = tree.router
        self._on_new_attempt, self._confirm = on_new_attempt, confirm
        self._on_attempts_over = on_attempts_over
        self._searches_first = searches_first
        self.detours = Detours(tree, self._ask_source)
        self._state = JoinerState.OUT
        self.request = Request(tree.me, 0, 0, 0, 0.0, None, False, False)
        self.details: dict[str, int] = {}  # The current attempt's counts, for the join's report.
        self.outcome: dict[str, int] = {}  # The counts of the attempt that succeeded.
        self._attached_to: int | None = None
        # A member that has once been accepted is never refused later. If it cannot rejoin, it is
        # stranded, and keeps trying.
        self._accepted = False
        self._rejections = 0
        self._backoff = 1
        self._postpone_until = 0.0
        self._timer = tree.router.timer(self._attempt)
        self._slow_timer = tree.router.timer(self._attempt, background=True)

    def demand(self) -> Demand | None:
        if self._state not in (JoinerState.CONFIRMING, JoinerState.JOINED):
            return None
        return Demand(self.request.departure, self.request.bandwidth)

    def is_rejoining(self) -> bool:
        return self.request.repair and self._state in (JoinerState.ASKING, JoinerState.CONFIRMING)

    def is_stranded(self) -> bool:
        return self._state is JoinerState.STRANDED

    def awaits(self, attempt: int) -> bool:
        """Whether answers to that attempt are still wanted."""
        return self._state is JoinerState.ASKING and attempt == self.request.attempt

    # Events

    def join(self) -> None:
        options, departure, self._accepted, *_ = self._router.joining
        max_delay = options.get("max_delay")
        self._tree.attached_to, self.outcome = None, {}
        self.request = self.request._replace(
            departure=NEVER if departure is None else round(departure * 1e6),
            bandwidth=float(options.get("bandwidth") or 0),
            max_delay=None if max_delay is None else round(max_delay * 1000),
            repair=self._accepted,
        )
        self._start_over()
        self._attempt()

    def leave(self) -> None:
        self._stop(JoinerState.OUT)

    def on_cut_off(self) -> None:
        if self._state in (JoinerState.CONFIRMING, JoinerState.JOINED):
            self._repair()

    def on_routes_changed(self) -> None:
        if self._state is JoinerState.STRANDED:
            self._repair()
        elif self._state is JoinerState.ASKING and self._router.now < self._postpone_until:
            self._attempt_after_hold_down()

    def on_attached(self, root: int) -> None:
        if self._state not in (JoinerState.ASKING, JoinerState.STRANDED):
            return
        self._attached_to = root
        self._state = JoinerState.CONFIRMING
        self._slow_timer.cancel()
        self._tree.trim()
        request = self.request
        if request.bandwidth or request.max_delay is not None or request.repair:
            self._timer.set(self._router.now + join_timeout(self._tree) * self._backoff)
            self._confirm(request, 0)
        else:
            self._joined()

    def on_verdict(self, verdict: Verdict) -> None:
        pending = self._state in (JoinerState.ASKING, JoinerState.CONFIRMING)
        if not pending or verdict.attempt != self.request.attempt:
            return
        if verdict.problem is None:
            if self._state is JoinerState.CONFIRMING:
                self._joined()
            return
        self._state = JoinerState.ASKING
        self._tree.trim()
        if verdict.problem == "changed":
            self._attempt_after_hold_down()
        elif not self._tree.on_tree:
            self._retry_or_refuse()
        elif verdict.problem == "delay":
            self._refuse(
                f"it already relays for the tree, at a delay of {verdict.delay / 1e3:g} ms"
            )
        else:
            self._refuse("it already relays for the tree, on a path without that bandwidth free")

    # The protocol's decision

    def _ask_source(self, request: Request) -> None:
        if self.awaits(request.attempt):
            self._tree.send_to(self._tree.source, request)

    def choose(self, node: int) -> None:
        self._tree.send_to(node, Connect(self.request))

    def found_nothing(self, *, constrained: bool) -> None:
        """The walk of the tree found no candidate.

        If `constrained`, the delay or bandwidth constraint ruled them out. Otherwise the tree or
        the routes were changing, and it is worth asking again.
        """
        if not constrained:
            self._attempt_after_hold_down()
        elif self.request.bandwidth and not self.request.detour:
            self.request = self.request._replace(detour=True)
            self._attempt()
        else:
            self._refuse(self._unmet_constraints())

    # Attempts

    def _start_over(self) -> None:
        self._state, self._rejections, self._backoff = JoinerState.ASKING, 0, 1
        self._postpone_until = self._router.now + LONGEST_HOLD_DOWN
        detour = bool(self.request.bandwidth) and self._searches_first
        self.request = self.request._replace(detour=detour)

    def _repair(self) -> None:
        self.request = self.request._replace(repair=True)
        self._start_over()
        self._attempt_after_hold_down()

    def _attempt_after_hold_down(self) -> None:
        """Ask again after a short wait, in which the routes can settle."""
        self._slow_timer.cancel()
        self._timer.set(self._router.now + HOLD_DOWN + self._router.farthest())

    def _attempt(self) -> None:
        self._router.on_behalf_of(self._tree.me, self._ask)

    def _ask(self) -> None:
        tree, router = self._tree, self._router
        self._state = JoinerState.ASKING
        self.request = self.request._replace(
            attempt=router.serial(), arrival=max(0, round(router.now * 1e6))
        )
        self._on_new_attempt()
        if tree.on_tree:
            self.on_attached(tree.me)
        elif tree.distance(tree.source) is None:
            self._accepted = True
            self._stop(JoinerState.STRANDED)
        else:
            self._timer.set(router.now + join_timeout(tree) * self._backoff)
            self._backoff = min(2 * self._backoff, LONGEST_BACKOFF)
            if self.request.detour:
                self.detours.start(self.request)
            else:
                self._ask_source(self.request)

    def _retry_or_refuse(self) -> None:
        """The chosen branch was rejected, because another join changed the tree meanwhile.

        Ask again, up to a limit.
        """
        self._rejections += 1
        if self._rejections < MOST_REJECTIONS:
            self._attempt_after_hold_down()
        else:
            self._refuse(self._unmet_constraints())

    def _joined(self) -> None:
        self._state, self._accepted = JoinerState.JOINED, True
        self._timer.cancel()
        self._tree.attached_to, self.outcome = self._attached_to, self.details
        self._router.announce("attached", attached_to=self._attached_to)
        self._on_attempts_over(joined=True)

    def _refuse(self, reason: str) -> None:
        if self._accepted:
            self._stop(JoinerState.STRANDED)
            # Bandwidth can come free without any route changing.
            self._slow_timer.set(self._router.now + STRANDED_RETRY)
        else:
            self._router.refuse(reason)
            self._stop(JoinerState.OUT)

    def _stop(self, state: JoinerState) -> None:
        tree = self._tree
        if self.is_rejoining():
            tree.send_to(tree.source, Withdraw(tree.me, self.request.attempt))
        self._state = state
        self._timer.cancel()
        self._slow_timer.cancel()
        tree.trim()
        self._on_attempts_over(joined=False)

    def _unmet_constraints(self) -> str:
        needs = []
        if self.request.bandwidth:
            needs.append(f"{self.request.bandwidth / 1e6:g} Mbit/s of bandwidth free")
        if self.request.max_delay is not None:
            needs.append(f"a delay of at most {self.request.max_delay / 1000:g} ms")
        return f"no path from the tree has {' and '.join(needs)}"
