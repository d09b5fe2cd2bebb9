"""PIM's messages. A Register is a packet in a tunnel, and so is not among them.

Every router on a LAN hears every message. So there, `upstream` names the one that is to act on it.
A prune that names its own sender is a PruneEcho. On a link, `upstream` is None.
"""

from typing import NamedTuple

from router import Node, message


class Listed(NamedTuple):
    """One entry in the list of joins or of prunes.

    (*,G) has the RP's address and both bits set. (S,G,rpt) has the sender's address and the RPT
    bit. (S,G) has the sender's address and neither bit.
    """

    address: Node
    wildcard: bool = False
    rpt: bool = False


@message("join_prune")
class JoinPrune(NamedTuple):
    joins: tuple[Listed, ...] = ()
    prunes: tuple[Listed, ...] = ()
    upstream: Node | None = None


@message("assert")
class Assert(NamedTuple):
    """A claim to be a LAN's forwarder: on the shared tree if `rpt`, or else on the sender's own.

    A claim for the shared tree names a sender only if that sender's packet set it off.
    """

    source: Node | None
    rpt: bool
    metric: int | None  # The cost of the route to the tree's root. None makes it an AssertCancel.


@message("null_register")
class NullRegister(NamedTuple):
    source: Node


@message("register_stop")
class RegisterStop(NamedTuple):
    source: Node


@message("dense_prune")
class DensePrune(NamedTuple):
    source: Node
    upstream: Node | None = None


@message("dense_join")
class DenseJoin(NamedTuple):
    source: Node
    upstream: Node | None = None


@message("dense_graft")
class DenseGraft(NamedTuple):
    source: Node
    upstream: Node | None = None


@message("graft_ack")
class GraftAck(NamedTuple):
    source: Node


@message("state_refresh")
class StateRefresh(NamedTuple):
    source: Node
    pruned: bool  # Whether the sender holds a prune for this interface.
    metric: int | None = None  # On a LAN, where the message is also an Assert.
