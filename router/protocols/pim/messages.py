"""PIM's messages. A Register is a packet in a tunnel, and so is not among them."""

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


@message("null_register")
class NullRegister(NamedTuple):
    source: Node


@message("register_stop")
class RegisterStop(NamedTuple):
    source: Node


@message("dense_prune")
class DensePrune(NamedTuple):
    source: Node


@message("dense_join")
class DenseJoin(NamedTuple):
    source: Node


@message("dense_graft")
class DenseGraft(NamedTuple):
    source: Node


@message("graft_ack")
class GraftAck(NamedTuple):
    source: Node


@message("state_refresh")
class StateRefresh(NamedTuple):
    source: Node
    pruned: bool  # Whether the sender holds a prune for this link.
