"""Turns a Join/Prune message into events: RFC 7761, section 4.5.

A message for this router drives its downstream machines. One that it overhears on a LAN drives its
upstream machines, if it is for the same upstream neighbour.
"""

from router.protocols.pim.asserts import AssertEvent
from router.protocols.pim.common import Rpf
from router.protocols.pim.downstream import DownstreamEvent
from router.protocols.pim.downstream_rpt import DownstreamRptEvent
from router.protocols.pim.messages import JoinPrune, Listed
from router.protocols.pim.trees import SharedTree, SourceTrees, TreeState
from router.protocols.pim.upstream import UpstreamEvent
from router.protocols.pim.upstream_rpt import UpstreamRptEvent


def receive(shared: SharedTree, trees: SourceTrees, interface: int, message: JoinPrune) -> None:
    for listed in message.joins:
        if listed.wildcard:
            _join(shared, interface)
            for source, tree in trees.items():
                tree.downstream_rpt.on(DownstreamRptEvent.JOIN_SHARED, interface)
                # Rule 7 of section 4.6.5: the joiner may know nothing of this sender's Assert.
                if interface in tree.winners and Listed(source, rpt=True) not in message.prunes:
                    tree.asserts.on(AssertEvent.JOIN, interface)
        elif listed.rpt:
            trees[listed.address].downstream_rpt.on(DownstreamRptEvent.JOIN, interface)
        else:
            _join(trees[listed.address], interface)
    for listed in message.prunes:
        if listed.wildcard:
            shared.downstream.on(DownstreamEvent.PRUNE, interface)
        elif listed.rpt:
            trees[listed.address].downstream_rpt.on(DownstreamRptEvent.PRUNE, interface)
        else:
            trees[listed.address].downstream.on(DownstreamEvent.PRUNE, interface)
    for tree in trees.values():
        tree.downstream_rpt.on(DownstreamRptEvent.END_OF_MESSAGE, interface)


def _join(tree: TreeState, interface: int) -> None:
    tree.downstream.on(DownstreamEvent.JOIN, interface)
    if interface in tree.winners:
        tree.asserts.on(AssertEvent.JOIN, interface)


def overhear(shared: SharedTree, trees: SourceTrees, lan: int, message: JoinPrune) -> None:
    to = Rpf(lan, message.upstream)

    def tell(tree: TreeState, event: UpstreamEvent) -> None:
        if tree.upstream.rpf == to:
            tree.upstream.on(event)
        if event is UpstreamEvent.SEE_JOIN and lan in tree.winners:
            # A join that crossed our Assert would leave a loser forwarding until the next packet.
            tree.asserts.on(AssertEvent.NEIGHBOR_UNAWARE, lan)

    def tell_rpt(source: int, event: UpstreamRptEvent) -> None:
        if trees[source].upstream_rpt.rpf == to:
            trees[source].upstream_rpt.on(event)

    for listed in message.joins:
        if listed.wildcard:
            tell(shared, UpstreamEvent.SEE_JOIN)
        elif listed.rpt:
            tell_rpt(listed.address, UpstreamRptEvent.SEE_JOIN)
        else:
            tell(trees[listed.address], UpstreamEvent.SEE_JOIN)
    for listed in message.prunes:
        if listed.wildcard:
            for tree in (shared, *trees.values()):
                tell(tree, UpstreamEvent.SEE_PRUNE)
        else:
            tell(trees[listed.address], UpstreamEvent.SEE_PRUNE)
            tell_rpt(listed.address, UpstreamRptEvent.SEE_PRUNE)
