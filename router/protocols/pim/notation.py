"""PIM's messages in the notation of its RFCs, with a router's name in place of S."""

from collections.abc import Sequence

from router import Tunnel
from router.protocols.pim.messages import (
    Assert,
    DenseGraft,
    DenseJoin,
    DensePrune,
    GraftAck,
    JoinPrune,
    Listed,
    NullRegister,
    RegisterStop,
    StateRefresh,
)

_ABOUT_ONE_SENDER = {
    DensePrune: "Prune",
    DenseJoin: "Join",
    DenseGraft: "Graft",
    GraftAck: "Graft-Ack",
    StateRefresh: "State-Refresh",
}


def notation(message: object, names: Sequence[str]) -> str | None:
    def tree(listed: Listed) -> str:
        if listed.wildcard:
            return "(*,G)"
        return f"({names[listed.address]},G{',rpt' * listed.rpt})"

    match message:
        case Tunnel():
            return "Register"
        case NullRegister():
            return "Null-Register"
        case RegisterStop():
            return "Register-Stop"
        case JoinPrune(joins, prunes):
            parts = [f"Join{tree(each)}" for each in joins]
            return ", ".join(parts + [f"Prune{tree(each)}" for each in prunes])
        case Assert(source, rpt, metric):
            # A cancel has the RPT bit whichever tree it is for.
            is_shared = rpt and metric is not None
            about = "(*,G)" if source is None or is_shared else f"({names[source]},G)"
            return f"{'AssertCancel' if metric is None else 'Assert'}{about}"
        case DensePrune() | DenseJoin() | DenseGraft() | GraftAck() | StateRefresh():
            return f"{_ABOUT_ONE_SENDER[type(message)]}({names[message.source]},G)"
    return None
