"""Lab 6: flood and prune. It floods and it prunes, but it never takes a prune back."""

from typing import NamedTuple

from mcastlab import Node, Packet, Protocol, algorithm, message


@message("fp_prune")
class Prune(NamedTuple):
    """Stop sending me this source's packets."""

    source: Node


@message("fp_graft")
class Graft(NamedTuple):
    """Send me this source's packets again."""

    source: Node


@algorithm("flood-prune")
class FloodPrune(Protocol, messages=[Prune, Graft]):
    """Floods each source's packets, and prunes the links that have no use for them"""

    def __init__(self) -> None:
        # Both hold (source, neighbor) pairs.
        self.prunes_heard: set[tuple[int, int]] = set()  # That neighbour told us to stop.
        self.prunes_sent: set[tuple[int, int]] = set()  # We told that neighbour to stop.

    def downstream(self, source: int) -> list[int]:
        """The neighbours to which we pass this source's packets."""
        upstream = self.next_hop(source)
        return [n for n in self.neighbors if n != upstream and (source, n) not in self.prunes_heard]

    def wants(self, source: int, neighbor: int) -> bool:
        """Whether we need this source's packets from this neighbour."""
        return neighbor == self.next_hop(source) and (self.member or bool(self.downstream(source)))

    def on_packet(self, packet: Packet, sender: int | None) -> list[int]:
        if sender is None or self.wants(packet.source, sender):
            return self.downstream(packet.source)
        # A probe only asks where a packet would go, so it must change nothing.
        if not packet.probe and (packet.source, sender) not in self.prunes_sent:
            self.prunes_sent.add((packet.source, sender))
            self.send(sender, Prune(packet.source))
        return []

    def on_message(self, sender: int, message: Prune | Graft) -> None:
        if isinstance(message, Prune):
            self.prunes_heard.add((message.source, sender))
        # To do: handle a Graft.

    # To do: send a Graft whenever this router comes to need packets that it has pruned.
    # To do: decide what happens to prunes when a neighbour is lost.
