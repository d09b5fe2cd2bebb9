"""Bit Index Explicit Replication (RFC 8279). A packet's header has one bit for each router.

Membership is flooded, so that any router can send. Only a sender reads it, to set the members'
bits. Every other router needs only its bit index forwarding table, which comes from its unicast
routes and does not depend on the group.

Router N has BFR-id N + 1. If there are more routers than one bit string holds, they are divided
into sets, and each set that has a member gets its own copy of the packet. The header is (set, bit
string), with the string's lowest bit last.
"""

from collections import defaultdict
from typing import Any

from router import Malformed, Option, Packet, Protocol, State, algorithm
from router.protocols.explanations.flooded import explain_bier

Header = tuple[int, bytes]


@algorithm("bier", bits=Option("count", 256))
class Bier(Protocol, members=True, batches=True, explain=explain_bier):
    """no tree: the sender sets a bit for each member"""

    def __init__(self) -> None:
        self._length: int = self.options["bits"]
        # For each set, each neighbour's forwarding bit mask (F-BM).
        self._masks: dict[int, dict[int, int]] = {}
        self._members: dict[int, int] | None = None  # For each set, its members' bits.

    def on_routes_changed(self) -> None:
        self._masks.clear()

    def on_members_changed(self) -> None:
        self._members = None

    def on_inspect(self) -> State:
        return State()

    def on_packet(self, packet: Packet, sender: int | None) -> list[tuple[int, Header]]:
        strings = self._imposed() if sender is None else self._read(packet.header)
        width = (min(self._length, self.router.size) + 7) // 8
        # Section 6.5 handles one bit at a time. The masks do not overlap, so applying each whole
        # mask gives the same copies.
        return [
            (neighbor, (index, share.to_bytes(width)))
            for index, bits in strings.items()
            for neighbor, mask in self._table(index).items()
            if (share := bits & mask)
        ]

    def _imposed(self) -> dict[int, int]:
        """The bit strings that the ingress router puts on a packet, by set (section 4.3)."""
        if self._members is None:
            self._members = defaultdict(int)
            for member in sorted(self.router.members):
                index, position = divmod(member, self._length)
                self._members[index] |= 1 << position
        return self._members

    def _table(self, index: int) -> dict[int, int]:
        """One set's part of the bit index forwarding table: a mask by neighbour (section 6.4)."""
        if index not in self._masks:
            masks, first = defaultdict[int, int](int), index * self._length
            for router in range(first, min(first + self._length, self.router.size)):
                if (neighbor := self.next_hop(router)) is not None:
                    masks[neighbor] |= 1 << router - first
            self._masks[index] = masks
        return self._masks[index]

    def _read(self, header: Any) -> dict[int, int]:
        match header:
            case (int(index), bytes(bits)) if 0 <= index * self._length < self.router.size:
                return {index: int.from_bytes(bits)}
        raise Malformed("bad BIER header")
