"""Whether this router has pruned one sender off the shared tree: RFC 7761, figure 7."""

import enum

from router import Protocol
from router.protocols.pim.messages import JoinPrune, Listed
from router.protocols.pim.upstream import Upstream


class UpstreamRptState(enum.Enum):
    RPT_NOT_JOINED = enum.auto()
    PRUNED = enum.auto()
    NOT_PRUNED = enum.auto()


class UpstreamRpt:
    def __init__(self, pim: Protocol, source: int, shared: Upstream) -> None:
        self._pim, self._shared = pim, shared
        self.listed = Listed(source, rpt=True)
        self.state = (
            UpstreamRptState.NOT_PRUNED if shared.joined else UpstreamRptState.RPT_NOT_JOINED
        )

    def update(self, prune_desired: bool) -> None:
        match self.state, self._shared.joined, prune_desired:
            # The Join(*,G) that was just sent carried the prune if one is desired, so send nothing.
            case UpstreamRptState.RPT_NOT_JOINED, True, _:
                self.state = (
                    UpstreamRptState.PRUNED if prune_desired else UpstreamRptState.NOT_PRUNED
                )
            case UpstreamRptState.PRUNED, True, False:
                self.state = UpstreamRptState.NOT_PRUNED
                self._send(JoinPrune(joins=(self.listed,)))
            case UpstreamRptState.NOT_PRUNED, True, True:
                self.state = UpstreamRptState.PRUNED
                self._send(JoinPrune(prunes=(self.listed,)))
            case _, False, _:
                self.state = UpstreamRptState.RPT_NOT_JOINED

    def _send(self, message: JoinPrune) -> None:
        if self._shared.neighbor is not None:
            self._pim.send(self._shared.neighbor, message)
