"""A router's memory of one group's flows, by which it knows a second copy of a packet.

A flow is the packets of one send or stream, numbered from zero. No message says that a flow has
ended, so to bound its memory a router forgets the flows that have been idle for long. A restart
makes it forget them all.

A copy of a forgotten packet would look new. So the table also keeps the time up to which its memory
may be incomplete, and the member is handed no packet that was sent before then.
"""

import math
from collections import defaultdict
from collections.abc import Callable

from router.links.packet import Packet
from router.multicast.duplicates import DuplicateWindow

# These two are for one sender. While it has a number between them, only idle flows are forgotten.
FEWEST_FLOWS, MOST_FLOWS = 32, 1024
SHORTEST_IDLE = 0.25  # Seconds, plus ten times as long as a packet takes to get here.


class FlowMemory(DuplicateWindow):
    """Which packets of one flow have come, and which have been sent to each neighbour."""

    __slots__ = ("complete_since", "last_heard", "repeats", "sent", "source")

    def __init__(self, source: int, complete_since: float = -math.inf) -> None:
        super().__init__()
        self.source = source
        self.complete_since = complete_since  # An earlier packet may have been seen and forgotten.
        self.last_heard = -math.inf
        self.repeats = 0  # Copies of old packets since the last new one.
        self.sent: defaultdict[int, DuplicateWindow] = defaultdict(DuplicateWindow)


class FlowTable:
    def __init__(self, restarted_at: float) -> None:
        self.by_number: dict[int, FlowMemory] = {}
        self._restarted_at = restarted_at
        self._forgotten_until: dict[int, float] = {}  # By sender.

    def open(self, packet: Packet, now: float, farthest: Callable[[], float]) -> None:
        """Start remembering this packet's flow. `farthest` gives the longest route's delay."""
        flows, source = self.by_number, packet.source
        idlest_last = sorted(
            ((flow.last_heard, number) for number, flow in flows.items() if flow.source == source),
            reverse=True,
        )
        while len(idlest_last) >= FEWEST_FLOWS:
            last_heard, number = idlest_last[-1]
            idle_after = SHORTEST_IDLE + 10 * max(farthest(), now - packet.sent_at)
            if now - last_heard < idle_after and len(idlest_last) < MOST_FLOWS:
                break
            del flows[number], idlest_last[-1]
            self._forgotten_until[source] = last_heard
        complete_since = self._forgotten_until.get(source, self._restarted_at)
        flows[packet.flow] = FlowMemory(source, complete_since)
