"""The control transport, through which every control message leaves a router.

Routing and flooding hand it messages that are already encoded. A protocol's message is first put in
an envelope, which names the group. Either way it then goes to the neighbour's reliable session. An
experiment that needs no loss can give its routers a subclass that takes a shorter way.

The envelope also says what the message is sent for. Whatever a handler sends inherits two things
from the message or timer that it handles: the join or leave that it is counted to, and whether it
is background traffic, which the network does not wait for when it settles.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from router.events import MessageTraced
from router.links.context import RouterContext
from router.links.messages import Message, Node, describe, flatten, message
from router.links.reliable import MAX_MESSAGE
from router.links.wire import pack, plain
lazy from router.links.link_layer import LinkLayer


@message("group")
class Envelope(NamedTuple):
    """With a `destination`, routers on the way pass it on, at most `hops_left` times."""

    group: int
    cause: Node | None
    background: bool
    origin: Node | None
    destination: Node | None
    hops_left: int
    body: Any


@message("lan_group")
class LanEnvelope(NamedTuple):
    """A message for everybody on a LAN. It names the LAN, since it may be resent another way."""

    lan: int
    group: int
    cause: Node | None
    background: bool
    body: Any


@message("adjacency")
class AdjacencyRenewed(NamedTuple):
    """The sender's adjacency on that LAN, or with None on the link, has come up beside another.

    It may have been down at the sender's end alone. This does the job of PIM's new generation id.
    """

    lan: int | None


@message("custom")
class Custom(NamedTuple):
    """A message of a protocol that has declared no types."""

    value: Any


class ControlTransport:
    def __init__(self, context: RouterContext, links: LinkLayer) -> None:
        self._context = context
        self._links = links
        self.cause: int | None = None
        self.background = False

    def handle(
        self, cause: int | None, background: bool, action: Callable[..., object], *args: Any
    ) -> None:
        """Run a protocol's handler. What it sends meanwhile is marked with these two."""
        before = self.cause, self.background
        self.cause, self.background = cause, background
        self._context.guard(action, *args)
        self.cause, self.background = before

    def send_encoded(self, neighbors: Iterable[int], messages: Sequence[bytes]) -> None:
        """Send all the messages to each of these neighbours, which are up."""
        for neighbor in neighbors:
            self._links.neighbors[neighbor].session.send(messages)

    def send_for_group(
        self, group: int, neighbor: int | None, body: Message, destination: int | None = None
    ) -> None:
        """Send a protocol's message to a neighbour, or by way of it to a `destination`."""
        context = self._context
        origin, hops = (
            (None, 0) if destination is None else (context.id, context.config.routers - 1)
        )
        envelope = Envelope(
            group, self.cause, self.background, origin, destination, hops, flatten(body)
        )
        self.send_envelope(neighbor, envelope, body)

    def send_envelope(self, neighbor: int | None, envelope: Envelope, body: Message) -> None:
        """If there is no such neighbour, or it is down, the message is lost."""
        encoded = _encoded(envelope)
        if neighbor in self._links.adjacent:
            self._links.neighbors[neighbor].session.send((encoded,), envelope.background)
            self._note_sent(envelope, body, neighbor, envelope.destination)

    def send_on_lan(self, group: int, lan: int, body: Message) -> None:
        envelope = LanEnvelope(lan, group, self.cause, self.background, flatten(body))
        if self._links.lans[lan].send_to_all(_encoded(envelope), self.background):
            self._note_sent(envelope, body, lan, None)

    def _note_sent(
        self, envelope: Envelope | LanEnvelope, body: Message, to: int, destination: int | None
    ) -> None:
        context, group, kind = self._context, envelope.group, envelope.body[0]
        context.output.count_messages(kind, 1, group, envelope.cause)
        if context.tracing and not envelope.background:
            fields = plain(describe(body))
            context.output.emit(MessageTraced(group, envelope.cause, to, destination, kind, fields))


def _encoded(envelope: Envelope | LanEnvelope) -> bytes:
    encoded = pack(flatten(envelope))
    if len(encoded) > MAX_MESSAGE:
        raise ValueError(
            f"a message of {len(encoded):,} bytes is too large; the most is {MAX_MESSAGE:,}"
        )
    return encoded


TransportFactory = Callable[[RouterContext, "LinkLayer"], ControlTransport]
