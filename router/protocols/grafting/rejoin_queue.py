"""After a fault, the source lets cut-off members rejoin one at a time, lowest id first.

It starts after a hold-down, in which no route has changed and no request has arrived. The repaired
tree is then the one that ordinary joins in that order would build, whichever request happened to
arrive first.
"""

import math
from collections.abc import Callable

from router import Protocol
from router.protocols.grafting.request import Request

HOLD_DOWN = 0.1  # In seconds. Twice the delay to the farthest router is added.
LONGEST_HOLD_DOWN = 2.0


def join_timeout(protocol: Protocol) -> float:
    """How long a join may take before one of its messages is presumed lost to a fault."""
    return 1.0 + 20 * protocol.router.farthest()


class RejoinQueue:
    def __init__(self, protocol: Protocol, serve: Callable[[Request], None]) -> None:
        self._protocol = protocol
        self._serve = serve
        self._queue: dict[int, Request] = {}
        self._current: Request | None = None
        self._begin_by = math.inf
        self._timer = protocol.router.timer(self._next)

    def add(self, request: Request) -> None:
        if self._current is not None and self._current.joiner == request.joiner:
            if request.attempt > self._current.attempt:
                self._begin(request)
        elif request.attempt >= self._queue.get(request.joiner, request).attempt:
            self._queue[request.joiner] = request
            self.restart_hold_down()

    def done(self, joiner: int, attempt: int) -> None:
        if joiner in self._queue and self._queue[joiner].attempt <= attempt:
            del self._queue[joiner]
        if self._current and self._current.joiner == joiner and self._current.attempt <= attempt:
            self._next()

    def restart_hold_down(self) -> None:
        """Put off the first rejoin, but by no more than LONGEST_HOLD_DOWN in all."""
        if self._queue and self._current is None:
            router = self._protocol.router
            hold_down = HOLD_DOWN + 2 * router.farthest()
            self._begin_by = min(self._begin_by, router.now + hold_down + LONGEST_HOLD_DOWN)
            self._timer.set(min(router.now + hold_down, self._begin_by))

    def _next(self) -> None:
        self._current, self._begin_by = None, math.inf
        self._timer.cancel()
        while self._queue:
            request = self._queue.pop(min(self._queue))
            # Skip a joiner that cannot be reached. It will ask again when it has a route.
            if self._protocol.distance(request.joiner) is not None:
                self._begin(request)
                return

    def _begin(self, request: Request) -> None:
        router = self._protocol.router
        self._current = request
        self._timer.set(router.now + join_timeout(self._protocol))
        router.on_behalf_of(request.joiner, self._serve, request)
