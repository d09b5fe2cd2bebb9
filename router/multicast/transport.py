"""Carries protocols' messages, and keeps track of what each is sent for.

What a handler sends inherits two things from what it handles: the join or leave that it is counted
to, and whether it is background, which the network does not wait for.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from router.events import MessageTraced
from router.links.context import RouterContext
from router.links.link import Links
from router.links.messages import Message, Node, describe, flatten, message
from router.links.reliable import MAX_MESSAGE
from router.links.wire import pack, plain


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


@message("custom")
class Custom(NamedTuple):
    value: Any


class ControlTransport:
    def __init__(self, context: RouterContext, links: Links) -> None:
        self._context = context
        self._links = links
        self.cause: int | None = None
        self.background = False

    def handle(
        self, cause: int | None, background: bool, action: Callable[..., object], *args: Any
    ) -> None:
        before = self.cause, self.background
        self.cause, self.background = cause, background
        self._context.guard(action, *args)
        self.cause, self.background = before

    def send(self, group: int, neighbor: int | None, body: Message, to: int | None = None) -> None:
        origin, hops = (
            (None, 0) if to is None else (self._context.id, self._context.config.routers - 1)
        )
        envelope = Envelope(group, self.cause, self.background, origin, to, hops, flatten(body))
        self.transmit(neighbor, envelope, body)

    def transmit(self, neighbor: int | None, envelope: Envelope, body: Message) -> None:
        context, encoded = self._context, pack(flatten(envelope))
        if len(encoded) > MAX_MESSAGE:
            raise ValueError(
                f"a message of {len(encoded):,} bytes is too large; the most is {MAX_MESSAGE:,}"
            )
        if neighbor not in self._links.adjacent:
            return
        self._links[neighbor].send(encoded, envelope.background)
        kind = envelope.body[0]
        context.output.count_messages(kind, 1, envelope.group, envelope.cause)
        if context.tracing and not envelope.background:
            route, fields = (neighbor, envelope.destination), plain(describe(body))
            context.output.emit(MessageTraced(envelope.group, envelope.cause, *route, kind, fields))
