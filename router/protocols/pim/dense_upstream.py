"""Whether a dense-mode router has pruned itself off a sender's flood: RFC 3973, section 4.4.1."""

import enum

from router import Protocol
from router.protocols.pim.common import Countdown, Rpf, t_override
from router.protocols.pim.messages import DenseGraft, DenseJoin, DensePrune

GRAFT_RETRY_PERIOD = 3
T_LIMIT = 210


class DenseUpstreamState(enum.Enum):
    FORWARDING = enum.auto()
    PRUNED = enum.auto()
    ACK_PENDING = enum.auto()


class DenseUpstreamEvent(enum.Enum):
    DATA = enum.auto()
    REFRESH_PRUNED = enum.auto()
    REFRESH_NOT_PRUNED = enum.auto()
    SEE_JOIN = enum.auto()
    SEE_PRUNE = enum.auto()
    OVERRIDE_TIMER = enum.auto()
    # The list of outgoing interfaces may have become empty, or stopped being empty.
    OLIST = enum.auto()
    NEW_NEIGHBOR = enum.auto()
    GRAFT_RETRY = enum.auto()
    GRAFT_ACK = enum.auto()


class DenseUpstream:
    def __init__(self, pim: Protocol, source: int, rpf: Rpf) -> None:
        self._pim, self._source = pim, source
        self.state = DenseUpstreamState.FORWARDING
        self.rpf = rpf
        self._prune_limit = Countdown(pim, lambda: None)
        self._graft_retry = Countdown(
            pim, lambda: self.on(DenseUpstreamEvent.GRAFT_RETRY, wanted=True)
        )
        self._override = Countdown(
            pim, lambda: self.on(DenseUpstreamEvent.OVERRIDE_TIMER, wanted=True), foreground=True
        )

    def on(self, event: DenseUpstreamEvent, *, wanted: bool) -> None:
        """`wanted` says that the list of outgoing interfaces is not empty."""
        limited = self._prune_limit.running
        match event, self.state:
            case DenseUpstreamEvent.DATA, _ if not wanted and not limited:
                self._prune()
            case DenseUpstreamEvent.REFRESH_PRUNED, DenseUpstreamState.PRUNED:
                self._prune_limit.start(T_LIMIT)
            case DenseUpstreamEvent.REFRESH_PRUNED, _ if self.rpf.field() is None:
                self._send(DenseJoin)  # On a link there is no other router's join to wait for.
            case DenseUpstreamEvent.REFRESH_PRUNED, _:
                self._override.decrease_to(t_override(self._pim))
            case DenseUpstreamEvent.REFRESH_NOT_PRUNED, DenseUpstreamState.PRUNED if not limited:
                self._prune()
            case (
                DenseUpstreamEvent.REFRESH_NOT_PRUNED | DenseUpstreamEvent.GRAFT_ACK,
                DenseUpstreamState.ACK_PENDING,
            ):
                self.state = DenseUpstreamState.FORWARDING
                self._graft_retry.cancel()
            case DenseUpstreamEvent.SEE_JOIN, _:
                self._override.cancel()
            case (
                DenseUpstreamEvent.SEE_PRUNE,
                DenseUpstreamState.FORWARDING | DenseUpstreamState.ACK_PENDING,
            ):
                self._override.decrease_to(t_override(self._pim))
            case DenseUpstreamEvent.OVERRIDE_TIMER, _:
                self._send(DenseJoin)
            case (
                DenseUpstreamEvent.OLIST,
                DenseUpstreamState.FORWARDING | DenseUpstreamState.ACK_PENDING,
            ) if not wanted:
                self._prune()
            case DenseUpstreamEvent.OLIST, DenseUpstreamState.PRUNED if wanted:
                self._graft()
            case DenseUpstreamEvent.NEW_NEIGHBOR, _ if wanted:
                self._graft()
            case DenseUpstreamEvent.NEW_NEIGHBOR, _:
                self.state = DenseUpstreamState.PRUNED
                self.close()
            case DenseUpstreamEvent.GRAFT_RETRY, DenseUpstreamState.ACK_PENDING:
                self._graft()

    def close(self) -> None:
        self._prune_limit.cancel()
        self._graft_retry.cancel()
        self._override.cancel()

    def _prune(self) -> None:
        self.state = DenseUpstreamState.PRUNED
        self._send(DensePrune)
        self._prune_limit.start(T_LIMIT)
        self._graft_retry.cancel()
        self._override.cancel()

    def _graft(self) -> None:
        self.state = DenseUpstreamState.ACK_PENDING
        self._send(DenseGraft)
        self._prune_limit.cancel()
        self._graft_retry.start(GRAFT_RETRY_PERIOD)

    def _send(self, kind: type[DenseGraft | DenseJoin | DensePrune]) -> None:
        if self.rpf.interface is not None:
            self._pim.router.send_on(self.rpf.interface, kind(self._source, self.rpf.field()))
