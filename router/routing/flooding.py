"""Reliable flooding of small records: members, links, LANs' gateways, and who is silent.

For each topic and origin, the highest version wins. Neighbours swap all their records when a link
comes up, which heals partitions and restarts. Records stay encoded until asked for.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from router.links.context import RouterContext
from router.links.link_layer import LinkLayer
from router.links.messages import Metric, Node, flatten, message
from router.links.wire import pack
from router.timers import Timer

LINKS, FAILURE_NOTICES, GATEWAYS = 0, -1, -2  # Any other topic is a group's number.
_COUNTED_AS = {LINKS: "link_state", FAILURE_NOTICES: "silence", GATEWAYS: "gateway"}
PACING = 0.005  # Seconds for which link records are gathered before they are passed on.

Send = Callable[[Iterable[int], Sequence[bytes]], None]  # To these neighbours, these messages.


class AdvertisedLink(NamedTuple):
    neighbor: Node
    cost: Metric
    delay: Metric


@message("link_state")
class LinkRecord(NamedTuple):
    origin: Node
    version: int
    links: tuple[AdvertisedLink, ...]


@message("membership")
class MemberRecord(NamedTuple):
    origin: Node
    version: int
    group: int
    member: bool


@message("silence")
class FailureNotice(NamedTuple):
    """A neighbour has given `origin` up. This is the one record that others write for a router."""

    origin: Node
    version: int


@message("alive")
class AliveNotice(NamedTuple):
    """A router's answer to its own `FailureNotice`, which it replaces."""

    origin: Node
    version: int


class GatewayTerm(NamedTuple):
    lan: int
    term: int


type Ipv4Address = int  # The dissector shows a field of this type as an address.


class SourceAndGroup(NamedTuple):
    source: Ipv4Address
    group: Ipv4Address


@message("gateway")
class GatewayRecord(NamedTuple):
    """The LANs whose hosts are reached through `origin`, and the foreign addresses behind it."""

    origin: Node
    version: int
    lans: tuple[GatewayTerm, ...]
    foreign: tuple[bytes, ...]
    channels: tuple[SourceAndGroup, ...]  # What its hosts ask of senders behind real routers.


Record = LinkRecord | MemberRecord | FailureNotice | AliveNotice | GatewayRecord
_TOPICS: dict[type, int] = {
    LinkRecord: LINKS,
    FailureNotice: FAILURE_NOTICES,
    AliveNotice: FAILURE_NOTICES,
    GatewayRecord: GATEWAYS,
}


class Flooding:
    def __init__(self, context: RouterContext, links: LinkLayer, send: Send) -> None:
        self._context = context
        self._links, self._send = links, send
        # By topic and then by origin: the version, and the encoded record.
        self.topics: dict[int, dict[int, tuple[int, bytes]]] = {}
        self.known: set[bytes] = set()  # Lets a second copy be dropped without decoding it.
        self._held: list[tuple[bytes, int | None]] = []
        self._pacing_timer = Timer(context.timers, self._release, work=True)

    def store(
        self, record: Record, encoded: bytes | None = None, sender: int | None = None
    ) -> bool:
        """Keep and pass on a record if it is news, and say whether it was."""
        topic = record.group if isinstance(record, MemberRecord) else _TOPICS[type(record)]
        records = self.topics.setdefault(topic, {})
        version, old = records.get(record.origin, (-1, b""))
        if record.version <= version:
            return False
        encoded = encoded or pack(flatten(record))
        records[record.origin] = record.version, encoded
        self.known.discard(old)
        self.known.add(encoded)
        if topic == LINKS:
            # Every router's record starts at once; a pause lets them share datagrams.
            self._held.append((encoded, sender))
            if not self._pacing_timer.armed:
                self._pacing_timer.set(self._context.clock.now + PACING)
        else:
            neighbors = [neighbor for neighbor in self._links.up() if neighbor != sender]
            self._send(neighbors, (encoded,))
            self._count(topic, len(neighbors), record.origin)
        return True

    def forget(self, topic: int) -> None:
        for _, encoded in self.topics.pop(topic, {}).values():
            self.known.discard(encoded)

    def on_neighbor_up(self, neighbor: int) -> None:
        for topic, records in self.topics.items():
            self._send((neighbor,), [encoded for _, encoded in records.values()])
            self._count(topic, len(records), None)

    def _release(self) -> None:
        held, self._held = self._held, []
        for neighbor in self._links.up():
            if news := [encoded for encoded, sender in held if sender != neighbor]:
                self._send((neighbor,), news)
                self._count(LINKS, len(news), None)

    def _count(self, topic: int, messages: int, cause: int | None) -> None:
        if topic in _COUNTED_AS:
            self._context.output.count_messages(_COUNTED_AS[topic], messages)
        else:
            self._context.output.count_messages("membership", messages, topic, cause)
