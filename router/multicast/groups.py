"""The groups that a router has been told of, and the way to their protocols."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from router.config import GroupConfig, Joining
from router.events import GroupOpened, HostsJoined, HostsLeft, Refused
from router.links.messages import Message, Vocabulary
from router.links.wire import plain
from router.multicast.post import Custom, Envelope
from router.multicast.protocol import Entry, Protocol, Traits
from router.multicast.registry import Options, hooks_of
from router.multicast.view import Parts, RouterView
from router.routing.flooding import Flooding, MemberRecord
from router.timers import Timer

FIRST_ADDRESS = 0xE000_0100  # From here on, a group's number is its address, and nobody made it.
MOST_AUTOMATIC = 256


class Position(NamedTuple):
    """A protocol's `State`, as plain data."""

    member: bool
    parent: int | None
    children: tuple[int, ...]
    attached_to: int | None
    details: dict[str, Any]
    join_counts: dict[str, int]
    refusal: str | None
    entries: list[Entry]
    stranded: bool

    @property
    def has_a_part(self) -> bool:
        return bool(self.member or self.parent is not None or self.children or self.entries)


class Seat:
    """One group at one router."""

    def __init__(self, parts: Parts, config: GroupConfig, kind: Any) -> None:
        self.number, self.ignores_ttl = config.number, config.ignores_ttl
        self._output = parts.basics.output
        self.traits: Traits = kind.__traits__
        self.hooks = hooks_of(kind)
        self.on_packet = self.hooks.get("on_packet")
        self.vocabulary = _vocabulary(kind)
        self.view = RouterView(parts, config.number, self.vocabulary, self.receive, self._refuse)
        self.flows: dict[int, Any] = {}  # Forwarding's memory of each.
        self.forgotten_until: dict[int, float] = {}  # By sender: when a forgotten flow last came.
        self.claims: dict[bool, Joining] = {}  # The hosts' join under True, and a command's.
        self.senders: frozenset[int] | None = None
        self.since: float | None = None  # When it last came to have a part in the group.
        self.refusal: str | None = None
        self.departure: Timer | None = None
        # The attributes come first, so that a subclass's __init__ takes no arguments.
        made: Protocol = kind.__new__(kind)
        self.protocol = made
        made.__view__ = self.view
        if not hasattr(kind, "router"):
            made.router = self.view
        self.as_options = functools.partial(Options.of, config.algorithm)
        made.me, made.source = parts.basics.id, config.source
        made.options = self.as_options(config.options)
        made.member, made.parent, made.children = False, None, set()

    def call(self, hook: str, *args: Any) -> None:
        if hook in ("on_routes_changed", "on_link_down"):
            getattr(self.protocol, hook)(*args)
        elif hook in self.hooks and (self.traits.link_state or hook != "on_map_changed"):
            self.hooks[hook](self.protocol, *args)
        self.note_uptime()

    def receive(self, sender: int, body: Message) -> None:
        self.protocol.on_message(sender, body.value if type(body) is Custom else body)
        self.note_uptime()

    def note_uptime(self) -> None:
        protocol = self.protocol
        if not (protocol.member or protocol.children or protocol.parent is not None):
            self.since = None
        elif self.since is None:
            self.since = self.view.now

    def position(self) -> Position:
        inspect: Any = self.hooks.get("on_inspect", Protocol.on_inspect)
        state = inspect(self.protocol)
        place = state.parent, tuple(sorted(state.children)), state.attached_to
        details, counts = plain((dict(state.details), dict(state.join_counts)))
        member, entries = self.protocol.member, state.entries
        if entries is None:
            source = self.protocol.source if self.traits.tree or self.on_packet is None else None
            own = Entry(source, state.parent, state.children, "C" * member, self.since)
            entries = [own] if member or state.parent is not None or state.children else []
        entries = [each._replace(outgoing=tuple(sorted(each.outgoing))) for each in entries]
        return Position(
            member, *place, details, counts, self.refusal, entries, bool(state.stranded)
        )

    def _refuse(self, reason: str) -> None:
        self.protocol.member, self.refusal = False, str(reason)
        self.claims.clear()
        self._output.emit(Refused(self.number, self.refusal, self.view.joining.ticket))


@functools.cache
def _vocabulary(kind: Any) -> Vocabulary:
    return Vocabulary(*kind.__traits__.messages or [Custom])


class Groups:
    def __init__(
        self,
        parts: Parts,
        flooding: Flooding,
        automatic: Callable[[int], tuple[GroupConfig, type[Protocol]]],
        on_activity: Callable[[], None],
    ) -> None:
        """`automatic` gives the group of an address that has none."""
        self._automatic, self._on_activity = automatic, on_activity
        self.by_address: dict[int, int] = {}
        self._parts, self._router, self._post = parts, parts.basics, parts.post
        self._flooding = flooding
        self._unstarted: dict[int, tuple[GroupConfig, type[Protocol]]] = {}
        self.seats: dict[int, Seat] = {}

    # Commands

    def define(self, config: GroupConfig, kind: type[Protocol]) -> None:
        self._unstarted[config.number] = config, kind
        if config.address is not None:
            self.by_address[config.address] = config.number
        if kind.__traits__.link_state:
            self._parts.link_state.start()
        if kind.__traits__.next_hops:
            self._parts.routes.share_hops()

    def get(self, number: int) -> Seat | None:
        """Starts the protocol, if a neighbour's first message has come before the order to."""
        if number not in self.seats and self._may_open(number):
            self._unstarted[number] = self._automatic(number)
            self._router.output.emit(GroupOpened(self._unstarted[number][0]))
        if number in self._unstarted:
            config, kind = self._unstarted.pop(number)
            seat = self.seats[number] = Seat(self._parts, config, kind)
            self._router.guard(kind.__init__, seat.protocol)
        return self.seats.get(number)

    def at_address(self, address: int) -> Seat | None:
        return self.get(self.by_address.get(address, address))

    def _may_open(self, number: int) -> bool:
        is_free = FIRST_ADDRESS <= number < 0xF000_0000 and number not in self.by_address
        return is_free and sum(each >= FIRST_ADDRESS for each in self.seats) < MOST_AUTOMATIC

    def remove(self, number: int) -> None:
        self._unstarted.pop(number, None)
        self.by_address = {key: each for key, each in self.by_address.items() if each != number}
        self._flooding.forget(number)
        for link in self._parts.links.values():
            link.reserved.pop(number, None)
        if (seat := self.seats.pop(number, None)) is not None:
            seat.view.closed = True
            self._router.timers.cancel_all(seat.view)

    def join(self, number: int, joining: Joining, *, by_hosts: bool = False) -> None:
        if (seat := self.get(number)) is None:
            return
        if not by_hosts:
            leave = functools.partial(self.leave, number)
            seat.departure = seat.departure or Timer(
                self._router.timers, leave, work=False, owner=seat.view
            )
            seat.departure.cancel()
            if joining.departure is not None:
                seat.departure.set(joining.departure)
        elif joining != seat.claims.get(True):
            self._router.output.emit(HostsJoined(number, joining))
        seat.claims[by_hosts] = joining
        self._on_activity()
        self._honour_claims(seat)

    def leave(self, number: int, *, by_hosts: bool = False) -> None:
        if (seat := self.seats.get(number)) is None or seat.claims.pop(by_hosts, None) is None:
            return
        if by_hosts:
            self._router.output.emit(HostsLeft(number))
        elif seat.departure is not None:
            seat.departure.cancel()
        self._honour_claims(seat)

    def _honour_claims(self, seat: Seat) -> None:
        """A router is a member while a command or a host wants it to be, for all that they want."""
        protocol, claims, me = seat.protocol, list(seat.claims.values()), self._router.id
        before, lists = seat.senders, [claim.senders for claim in claims]
        seat.senders = None if None in lists else frozenset().union(*filter(None, lists))
        if claims and not protocol.member:
            protocol.member, seat.refusal = True, None
            seat.view.joining = claims[0]._replace(options=seat.as_options(claims[0].options))
            self._post.handle(me, False, protocol.on_join)
            if seat.traits.members and protocol.member:
                self._announce(seat)
        elif claims and seat.senders != before:
            seat.view.joining = seat.view.joining._replace(senders=seat.senders)
            self._post.handle(me, False, seat.call, "on_senders_changed")
        elif not claims and protocol.member:
            protocol.member = False
            if seat.traits.members:
                self._announce(seat)
            self._post.handle(me, False, protocol.on_leave)
        seat.note_uptime()

    def to_watch(self) -> set[int] | None:
        """The neighbours worth watching; None if this router has a part in no group."""
        parts = [seat.protocol for seat in self.seats.values() if seat.since is not None]
        if not parts:
            return None
        # With no parent, it is the source or has several: then it watches its children.
        return {n for p in parts for n in (p.children if p.parent is None else [p.parent])}

    # Events

    def tell(self, hook: str, *args: Any) -> None:
        for seat in list(self.seats.values()):
            self._post.handle(None, False, seat.call, hook, *args)

    def on_envelope(self, neighbor: int, envelope: Envelope) -> None:
        seat, routers = self.get(envelope.group), self._router.config.routers
        if seat is None:
            self._router.output.drop("unknown_group")
            return
        body, to = seat.vocabulary.parse(envelope.body, routers), envelope.destination
        if to is None or to == self._router.id:
            self._on_activity()
            sender = neighbor if to is None or envelope.origin is None else envelope.origin
            self._post.handle(envelope.cause, envelope.background, seat.receive, sender, body)
        elif hops := min(envelope.hops_left, routers):
            onward = seat.view.table(seat.protocol.metric).next_hop(to)
            self._post.transmit(onward, envelope._replace(hops_left=hops - 1), body)

    # Flooded membership

    def on_record(self, neighbor: int, record: MemberRecord, encoded: bytes) -> None:
        seat, me = self.get(record.group), self._router.id
        if seat is None or not seat.traits.members:
            self._router.output.drop("unknown_group")
        elif record.origin != me:
            if self._flooding.store(record, encoded, neighbor):
                self._on_membership(seat, record)
        elif me not in self._flooding.topics.get(record.group, {}):
            self._announce(seat)  # It is from before a crash, and others still believe it.

    def _announce(self, seat: Seat) -> None:
        router = self._router
        record = MemberRecord(router.id, router.serial(), seat.number, seat.protocol.member)
        self._flooding.store(record)
        self._on_membership(seat, record)

    def _on_membership(self, seat: Seat, record: MemberRecord) -> None:
        (seat.view.members.add if record.member else seat.view.members.discard)(record.origin)
        self._post.handle(record.origin, False, seat.call, "on_members_changed")
