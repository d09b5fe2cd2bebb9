"""The control messages that a page plays back in slow motion. Routers report them only if asked."""

from collections.abc import Callable
from typing import Any

from controller.network.network import (
    Network,
    events_of,
    fabric_of,
    group_records_of,
    telemetry_of,
)
from controller.ways import lan_between
from router.events import MessageSent
from router.links import wire
from router.multicast.transport import Envelope, LanEnvelope

# The most messages that may wait to be sent to one tab. Any more are only counted.
MOST_MESSAGES = 2000


class Tap:
    """Collects the routers' control messages for one browser tab."""

    def __init__(self, network: Network, wake: Callable[[], None]) -> None:
        self._fabric = fabric_of(network)
        self._groups = group_records_of(network)
        self._telemetry = telemetry_of(network)
        self._wake = wake
        self._listeners = events_of(network).listeners(MessageSent)
        self._with_routing = False
        self._sent: list[tuple[float, int, int, float, str, str | None]] = []
        self._missed = 0
        # The latest message for everybody on a LAN, and those for whom it has been reported.
        self._shared: tuple[float, int, bytes] | None = None
        self._listening: set[int] = set()

    async def open(self, *, with_routing: bool) -> None:
        self._with_routing = with_routing
        if self._on_sent not in self._listeners:
            self._listeners.append(self._on_sent)
            await self._telemetry.start_message_events()

    def close(self) -> None:
        if self._on_sent in self._listeners:
            self._listeners.remove(self._on_sent)
            if not self._listeners:
                self._telemetry.stop_message_events()

    def take(self) -> dict[str, Any] | None:
        """Return the messages collected since the last call, or None if there are none.

        Each is a tuple of its time, sender, receiver, seconds on the link, kind and group. One
        that crosses a LAN is there for each cable, with the LAN as its receiver or sender.
        """
        news = {"sent": self._sent, "missed": self._missed} if self._sent else None
        self._sent, self._missed = [], 0
        return news

    def _on_sent(self, time: float, node: int, event: MessageSent) -> None:
        kind, number, lan = _identify(event.message)
        if number is None and kind.startswith("route") and not self._with_routing:
            return
        if len(self._sent) >= MOST_MESSAGES:
            self._missed += 1
            return
        fabric, neighbor = self._fabric, event.neighbor
        group = None if number is None else self._groups.get(number)
        name = None if group is None else group.name
        is_copy = lan is not None and self._is_copy(time, node, event)
        if lan is None:
            lan = lan_between(fabric, node, neighbor)
        for tail, head in [(node, neighbor)] if lan is None else [(node, lan), (lan, neighbor)]:
            delay = fabric.channels[tail, head].delay / 1000 if fabric.shaped else 0.0
            is_lost = tail == lan and (fabric.is_out(lan) or (node, lan) in fabric.down)
            if not (is_lost or (is_copy and head == lan)):
                self._sent.append((round(time, 6), tail, head, delay, kind, name))
            time += delay
        self._wake()

    def _is_copy(self, time: float, node: int, event: MessageSent) -> bool:
        """A message for everybody is reported for each neighbour in turn, but is sent only once."""
        if self._shared != (time, node, event.message) or event.neighbor in self._listening:
            self._shared, self._listening = (time, node, event.message), set()
        self._listening.add(event.neighbor)
        return len(self._listening) > 1


def _identify(message: bytes) -> tuple[str, int | None, int | None]:
    """Return an encoded message's kind, its group's number, and the LAN if it is for all there."""
    kind, *fields = wire.unpack(message)
    if kind not in ("group", "lan_group"):
        return kind, None, None
    envelope = Envelope(*fields) if kind == "group" else LanEnvelope(*fields)
    lan = envelope.lan if isinstance(envelope, LanEnvelope) else None
    match envelope.body:
        # PIM uses one message for both joins and prunes.
        case ("join_prune", joins, prunes, *_) if not (joins and prunes):
            return "join" if joins else "prune", envelope.group, lan
    return envelope.body[0], envelope.group, lan
