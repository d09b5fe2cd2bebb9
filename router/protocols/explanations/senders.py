"""For protocols in which each sender's packets take their own way to a member."""

from router import JoinView


def sender_to_follow(join: JoinView) -> int:
    """The group's source, unless the member asked only for others; then the first of those."""
    senders, source = join.network.senders(join.node), join.network.source
    return min(senders) if senders and source not in senders else source
