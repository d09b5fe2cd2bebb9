"""Whether this router has pruned one sender off the shared tree: RFC 7761, figure 7."""

import enum
from collections.abc import Callable

from router import Protocol
from router.protocols.pim.common import Countdown, Rpf, t_override
from router.protocols.pim.messages import Listed
from router.protocols.pim.upstream import Upstream, send_upstream


class UpstreamRptState(enum.Enum):
    RPT_NOT_JOINED = enum.auto()
    PRUNED = enum.auto()
    NOT_PRUNED = enum.auto()


class UpstreamRptEvent(enum.Enum):
    PRUNE_DESIRED = enum.auto()
    PRUNE_NOT_DESIRED = enum.auto()
    RPT_JOIN_NOT_DESIRED = enum.auto()
    OVERRIDE_TIMER = enum.auto()
    SEE_PRUNE = enum.auto()
    SEE_JOIN = enum.auto()
    BACK_TO_SHARED_RPF = enum.auto()


class UpstreamRpt:
    def __init__(
        self, pim: Protocol, source: int, shared: Upstream, on_timer: Callable[[], None]
    ) -> None:
        self._pim, self._shared, self._on_timer = pim, shared, on_timer
        self.listed = Listed(source, rpt=True)
        self.state = (
            UpstreamRptState.NOT_PRUNED if shared.joined else UpstreamRptState.RPT_NOT_JOINED
        )
        self.rpf = shared.rpf  # RPF'(S,G,rpt).
        self._diverted = False  # Whether that differs from RPF'(*,G).
        self.override = Countdown(pim, self._expire, foreground=True)

    def update(self, prune_desired: bool, rpf: Rpf) -> None:
        was_diverted = self._diverted
        self.rpf, self._diverted = rpf, rpf != self._shared.rpf
        if not self._shared.joined:
            self.on(UpstreamRptEvent.RPT_JOIN_NOT_DESIRED)
        elif prune_desired:
            self.on(UpstreamRptEvent.PRUNE_DESIRED)
        else:
            if was_diverted and not self._diverted:
                self.on(UpstreamRptEvent.BACK_TO_SHARED_RPF)
            self.on(UpstreamRptEvent.PRUNE_NOT_DESIRED)

    def on(self, event: UpstreamRptEvent) -> None:
        match self.state, event:
            # The Join(*,G) that was just sent carried the prune if one is desired, so send nothing.
            case UpstreamRptState.RPT_NOT_JOINED, UpstreamRptEvent.PRUNE_DESIRED:
                self.state = UpstreamRptState.PRUNED
            case UpstreamRptState.RPT_NOT_JOINED, UpstreamRptEvent.PRUNE_NOT_DESIRED:
                self.state = UpstreamRptState.NOT_PRUNED
            case UpstreamRptState.PRUNED, UpstreamRptEvent.PRUNE_NOT_DESIRED:
                self.state = UpstreamRptState.NOT_PRUNED
                send_upstream(self._pim, self.rpf, joins=(self.listed,))
            case UpstreamRptState.NOT_PRUNED, UpstreamRptEvent.PRUNE_DESIRED:
                self.state = UpstreamRptState.PRUNED
                send_upstream(self._pim, self.rpf, prunes=(self.listed,))
                self.override.cancel()
            case _, UpstreamRptEvent.RPT_JOIN_NOT_DESIRED:
                self.state = UpstreamRptState.RPT_NOT_JOINED
                self.override.cancel()
            case UpstreamRptState.NOT_PRUNED, UpstreamRptEvent.OVERRIDE_TIMER if not self._diverted:
                send_upstream(self._pim, self.rpf, joins=(self.listed,))
            case (
                UpstreamRptState.NOT_PRUNED,
                UpstreamRptEvent.SEE_PRUNE | UpstreamRptEvent.BACK_TO_SHARED_RPF,
            ):
                self.override.decrease_to(t_override(self._pim))
            case UpstreamRptState.NOT_PRUNED, UpstreamRptEvent.SEE_JOIN:
                self.override.cancel()

    def _expire(self) -> None:
        self.on(UpstreamRptEvent.OVERRIDE_TIMER)
        self._on_timer()
