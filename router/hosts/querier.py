"""The querier of a subnet, which asks its hosts what they want, in both IGMP and MLD."""

from collections.abc import Callable

from router.hosts.membership import RESPONSE_TIME
from router.hosts.membership_messages import QUERY_INTERVAL, ROBUSTNESS, MembershipQuery
from router.links.context import RouterContext
from router.timers import Timer

STARTUP_RESPONSE_TIME = 0.2  # Short, so that a restarted router soon has its members again.


class Querier:
    def __init__(
        self,
        context: RouterContext,
        send: Callable[[MembershipQuery], None],
        startup_interval: float,
    ) -> None:
        self._clock, self._send, self._startup_interval = context.clock, send, startup_interval
        self.is_elected = True  # A router that is not still asks when it has missed reports.
        self._startup_queries = 0
        self._timer = Timer(context.timers, self._query, work=False)

    def start(self) -> None:
        """Call this again whenever reports may have been lost."""
        self._startup_queries = ROBUSTNESS
        self._query()

    def stop(self) -> None:
        self._timer.cancel()

    def _query(self) -> None:
        if self._startup_queries:
            self._startup_queries -= 1
            self._send(MembershipQuery(STARTUP_RESPONSE_TIME))
        elif self.is_elected:
            self._send(MembershipQuery(RESPONSE_TIME))
        pause = self._startup_interval if self._startup_queries else QUERY_INTERVAL
        self._timer.set(self._clock.now + pause)
