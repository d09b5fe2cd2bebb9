"""Whether a dense-mode router has pruned itself off a sender's flood: RFC 3973, section 4.4.1."""

import enum

from router import Protocol
from router.protocols.pim.common import Countdown, rpf_neighbor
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
    # The list of outgoing interfaces may have become empty, or stopped being empty.
    OLIST = enum.auto()
    NEW_NEIGHBOR = enum.auto()
    GRAFT_RETRY = enum.auto()
    GRAFT_ACK = enum.auto()


class DenseUpstream:
    def __init__(self, pim: Protocol, source: int) -> None:
        self._pim, self._source = pim, source
        self.state = DenseUpstreamState.FORWARDING
        self.neighbor = rpf_neighbor(pim, source)
        self._prune_limit = Countdown(pim, lambda: None)
        self._graft_retry = Countdown(
            pim, lambda: self.on(DenseUpstreamEvent.GRAFT_RETRY, wanted=True)
        )

    def on(self, event: DenseUpstreamEvent, *, wanted: bool) -> None:
        """`wanted` says that the list of outgoing interfaces is not empty."""
        limited = self._prune_limit.running
        match event, self.state:
            case DenseUpstreamEvent.DATA, _ if not wanted and not limited:
                self._prune()
            case DenseUpstreamEvent.REFRESH_PRUNED, DenseUpstreamState.PRUNED:
                self._prune_limit.start(T_LIMIT)
            case DenseUpstreamEvent.REFRESH_PRUNED, _:
                self._send(DenseJoin(self._source))
            case DenseUpstreamEvent.REFRESH_NOT_PRUNED, DenseUpstreamState.PRUNED if not limited:
                self._prune()
            case (
                DenseUpstreamEvent.REFRESH_NOT_PRUNED | DenseUpstreamEvent.GRAFT_ACK,
                DenseUpstreamState.ACK_PENDING,
            ):
                self.state = DenseUpstreamState.FORWARDING
                self._graft_retry.cancel()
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

    def _prune(self) -> None:
        self.state = DenseUpstreamState.PRUNED
        self._send(DensePrune(self._source))
        self._prune_limit.start(T_LIMIT)
        self._graft_retry.cancel()

    def _graft(self) -> None:
        self.state = DenseUpstreamState.ACK_PENDING
        self._send(DenseGraft(self._source))
        self._prune_limit.cancel()
        self._graft_retry.start(GRAFT_RETRY_PERIOD)

    def _send(self, message: DenseGraft | DenseJoin | DensePrune) -> None:
        if self.neighbor is not None:
            self._pim.send(self.neighbor, message)
