"""The groups that a router has been told of, and the way to their protocols."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from router.config import GroupConfig, Joining
from router.events import GroupOpened, HostsJoined, HostsLeft, Refused
from router.links.messages import Message, MessageCodec
from router.links.wire import plain
from router.multicast.flows import FlowTable
from router.multicast.protocol import Entry, Protocol, Traits
from router.multicast.registry import Options, hooks_of
from router.multicast.transport import Custom, Envelope, LanEnvelope
from router.multicast.view import RouterServices, RouterView
from router.routing.addresses import automatic_number, is_automatic
from router.routing.flooding import Flooding, MemberRecord
from router.timers import Timer

MOST_AUTOMATIC = 256
COMMAND, OWN_HOSTS = -1, -2  # Who has asked a router to be a member, if not the hosts of a LAN.


class GroupSnapshot(NamedTuple):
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


class GroupState:
    """One group at one router."""

    def __init__(
        self, services: RouterServices, config: GroupConfig, kind: Any, flows_known_since: float
    ) -> None:
        self.number, self.ignores_ttl = config.number, config.ignores_ttl
        self._output = services.context.output
        self.traits: Traits = kind.__traits__
        self.hooks = hooks_of(kind)
        self.on_packet = self.hooks.get("on_packet")
        self.codec = codec_of(kind)
        self.view = RouterView(services, config.number, self.codec, self.receive, self._refuse)
        self.flows = FlowTable(flows_known_since)
        # The joins in force: under COMMAND, OWN_HOSTS, or the id of a LAN of which this is the DR.
        self.claims: dict[int, Joining] = {}
        self.hosts_claim: Joining | None = None  # The sum of the hosts' claims, as last reported.
        self.senders: frozenset[int] | None = None  # Whose packets the member wants; None for all.
        self.since: float | None = None  # Since when it has been a member or on the tree.
        self.tree_use: set[str] = set()  # Which of "parent" and "children" have ever been set.
        self.refusal: str | None = None
        self.departure: Timer | None = None
        # The attributes are set before __init__ runs, so that it needs no arguments.
        made: Protocol = kind.__new__(kind)
        self.protocol = made
        made.__view__ = self.view
        if not hasattr(kind, "router"):
            made.router = self.view
        self.as_options = functools.partial(Options.of, config.algorithm)
        made.me, made.source = services.context.id, config.source
        made.options = self.as_options(config.options)
        made.member, made.parent, made.children = False, None, set()

    def call(self, hook: str, *args: Any) -> None:
        """Call a hook. The newer ones are called only if they have the right signature."""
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
            return
        if self.since is None:
            self.since = self.view.now
        if self.on_packet is not None:
            self.note_tree_use()

    def note_tree_use(self) -> set[str]:
        if self.protocol.parent is not None:
            self.tree_use.add("parent")
        if self.protocol.children:
            self.tree_use.add("children")
        return self.tree_use

    def snapshot(self) -> GroupSnapshot:
        inspect: Any = self.hooks.get("on_inspect", Protocol.on_inspect)
        reported = inspect(self.protocol)
        place = reported.parent, tuple(sorted(reported.children)), reported.attached_to
        details, counts = plain((dict(reported.details), dict(reported.join_counts)))
        member, entries = self.protocol.member, reported.entries
        if entries is None:
            source = self.protocol.source if self.traits.tree or self.on_packet is None else None
            own = Entry(source, reported.parent, reported.children, "C" * member, self.since)
            entries = [own] if member or reported.parent is not None or reported.children else []
        entries = [
            each._replace(outgoing=tuple(sorted(each.outgoing)), asserts=tuple(each.asserts))
            for each in entries
        ]
        return GroupSnapshot(
            member, *place, details, counts, self.refusal, entries, bool(reported.stranded)
        )

    def _refuse(self, reason: str) -> None:
        self.protocol.member, self.refusal = False, str(reason)
        self.claims.clear()
        self.view.receivers.pop(None, None)
        self.hosts_claim = None
        self._output.emit(Refused(self.number, self.refusal, self.view.joining.ticket))


@functools.cache
def codec_of(kind: Any) -> MessageCodec:
    return MessageCodec(*kind.__traits__.messages or [Custom])


def _all_senders(claims: Iterable[Joining]) -> frozenset[int] | None:
    """The senders that any of the claims wants; None for all."""
    lists = [claim.senders for claim in claims]
    return None if None in lists else frozenset().union(*filter(None, lists))


class Groups:
    def __init__(
        self,
        services: RouterServices,
        flooding: Flooding,
        automatic: Callable[[int], tuple[GroupConfig, type[Protocol]]],
        on_activity: Callable[[], None],
    ) -> None:
        """`automatic` gives the group to open under the number of an address that has none."""
        self._automatic, self._on_activity = automatic, on_activity
        self.by_address: dict[int, int] = {}
        self._reported: set[int] = set()  # The automatic groups that hosts here have used.
        self._services = services
        self._context, self._transport = services.context, services.transport
        self._restarted_at = self._context.clock.now if self._context.boot else -math.inf
        self._flooding = flooding
        self._unstarted: dict[int, tuple[GroupConfig, type[Protocol]]] = {}
        self.states: dict[int, GroupState] = {}

    # Commands

    def define(self, config: GroupConfig, kind: type[Protocol]) -> None:
        self._unstarted[config.number] = config, kind
        if config.address is not None:
            self.by_address[config.address] = config.number
        if kind.__traits__.link_state:
            self._services.link_state.start()
        if kind.__traits__.next_hops:
            self._services.routes.share_hops()

    def get(self, number: int) -> GroupState | None:
        """The group's state. Its protocol starts on first use, even by a neighbour's message."""
        if number not in self.states and self._may_open(number):
            self._unstarted[number] = self._automatic(number)
        if number in self._unstarted:
            config, kind = self._unstarted.pop(number)
            state = self.states[number] = GroupState(
                self._services, config, kind, self._restarted_at
            )
            self._context.guard(kind.__init__, state.protocol)
        return self.states.get(number)

    def at_address(self, address: int) -> GroupState | None:
        """The group that hosts mean by an address. One is opened if there is none."""
        if address in self.by_address:
            return self.get(self.by_address[address])
        state = self.get(automatic_number(address))
        if state is not None and state.number not in self._reported:
            self._reported.add(state.number)
            config = self._automatic(state.number)[0]
            self._context.output.emit(GroupOpened(config._replace(address=address)))
        return state

    def _may_open(self, number: int) -> bool:
        if not is_automatic(number) or number in map(automatic_number, self.by_address):
            return False
        return sum(map(is_automatic, self.states)) < MOST_AUTOMATIC

    def remove(self, number: int) -> None:
        self._unstarted.pop(number, None)
        self._reported.discard(number)
        self.by_address = {key: each for key, each in self.by_address.items() if each != number}
        self._flooding.forget(number)
        for neighbor in self._services.links.neighbors.values():
            neighbor.reserved.pop(number, None)
        if (state := self.states.pop(number, None)) is not None:
            state.view.closed = True
            self._context.timers.cancel_all(state.view)

    def join(self, number: int, joining: Joining, *, by_hosts: bool = False) -> None:
        if (state := self.get(number)) is None:
            return
        if not by_hosts:
            leave = functools.partial(self.leave, number)
            state.departure = state.departure or Timer(
                self._context.timers, leave, work=False, owner=state.view
            )
            state.departure.cancel()
            if joining.departure is not None:
                state.departure.set(joining.departure)
        state.claims[OWN_HOSTS if by_hosts else COMMAND] = joining
        self._on_activity()
        self._honour_claims(state)

    def leave(self, number: int, *, by_hosts: bool = False) -> None:
        state = self.states.get(number)
        if state is None or state.claims.pop(OWN_HOSTS if by_hosts else COMMAND, None) is None:
            return
        if not by_hosts and state.departure is not None:
            state.departure.cancel()
        self._honour_claims(state)

    def set_lan_receivers(self, number: int, lan: int, joining: Joining | None) -> None:
        """Say what a LAN's hosts want of a group now, or None. Call it again when the DR changes.

        Every router on the LAN keeps this for its protocol, but only the DR becomes a member.
        """
        if (state := self.get(number) if joining else self.states.get(number)) is None:
            return
        state.claims.pop(lan, None)
        state.view.receivers.pop(lan, None)
        if joining is not None:
            state.view.receivers[lan] = joining.senders
            if self._services.links.lans[lan].dr == self._context.id:
                state.claims[lan] = joining
            self._on_activity()
        self._honour_claims(state)
        self._transport.handle(None, False, state.call, "on_interface_changed", lan)

    def _report_hosts(self, state: GroupState) -> None:
        claims = [claim for asker, claim in state.claims.items() if asker != COMMAND]
        total = claims[0]._replace(senders=_all_senders(claims)) if claims else None
        if total != state.hosts_claim:
            state.hosts_claim, number = total, state.number
            self._context.output.emit(HostsJoined(number, total) if total else HostsLeft(number))

    def _honour_claims(self, state: GroupState) -> None:
        """Be a member while a command or a host asks for it, for every sender that either wants."""
        self._report_hosts(state)
        protocol, claims, me = state.protocol, list(state.claims.values()), self._context.id
        receivers = state.view.receivers
        before = state.senders, dict(receivers)
        state.senders = _all_senders(claims)
        receivers.pop(None, None)
        if own := [state.claims[asker] for asker in (COMMAND, OWN_HOSTS) if asker in state.claims]:
            receivers[None] = _all_senders(own)
        if claims and not protocol.member:
            protocol.member, state.refusal = True, None
            state.view.joining = claims[0]._replace(options=state.as_options(claims[0].options))
            self._transport.handle(me, False, protocol.on_join)
            if state.traits.members and protocol.member:
                self._announce(state)
        elif claims and (state.senders, receivers) != before:
            state.view.joining = state.view.joining._replace(senders=state.senders)
            self._transport.handle(me, False, state.call, "on_senders_changed")
        elif not claims and protocol.member:
            protocol.member = False
            if state.traits.members:
                self._announce(state)
            self._transport.handle(me, False, protocol.on_leave)
        state.note_uptime()

    def neighbors_to_check(self) -> set[int] | None:
        """Those that fast failure detection should check; None if this router is on no tree."""
        protocols = [state.protocol for state in self.states.values() if state.since is not None]
        if not protocols:
            return None
        # A router with no parent is the source, or has several. It then checks its children.
        return {n for p in protocols for n in (p.children if p.parent is None else [p.parent])}

    # Events

    def tell(self, hook: str, *args: Any) -> None:
        for state in list(self.states.values()):
            self._transport.handle(None, False, state.call, hook, *args)

    def on_envelope(self, neighbor: int, envelope: Envelope) -> None:
        state, routers = self.get(envelope.group), self._context.config.routers
        if state is None:
            self._context.output.drop("unknown_group")
            return
        body, to = state.codec.parse(envelope.body, routers), envelope.destination
        if to is None or to == self._context.id:
            self._on_activity()
            sender = neighbor if to is None or envelope.origin is None else envelope.origin
            self._transport.handle(envelope.cause, envelope.background, state.receive, sender, body)
        elif hops := min(envelope.hops_left, routers):
            onward = state.view.table(state.protocol.metric).next_hop(to)
            self._transport.send_envelope(onward, envelope._replace(hops_left=hops - 1), body)

    def on_lan_envelope(self, neighbor: int, envelope: LanEnvelope) -> None:
        state, links = self.get(envelope.group), self._services.links
        if state is None:
            self._context.output.drop("unknown_group")
        elif (interface := links.lans.get(envelope.lan)) is not None:
            body = state.codec.parse(envelope.body, self._context.config.routers)
            self._on_activity()
            links.heard_on = interface
            self._transport.handle(
                envelope.cause, envelope.background, state.receive, neighbor, body
            )
            links.heard_on = None

    # Flooded membership

    def on_record(self, neighbor: int, record: MemberRecord, encoded: bytes) -> None:
        state, me = self.get(record.group), self._context.id
        if state is None or not state.traits.members:
            self._context.output.drop("unknown_group")
        elif record.origin != me:
            if self._flooding.store(record, encoded, neighbor):
                self._on_membership(state, record)
        elif me not in self._flooding.topics.get(record.group, {}):
            # Our own record from before a crash has come back, and must be replaced everywhere.
            self._announce(state)

    def _announce(self, state: GroupState) -> None:
        context = self._context
        record = MemberRecord(context.id, context.serial(), state.number, state.protocol.member)
        self._flooding.store(record)
        self._on_membership(state, record)

    def _on_membership(self, state: GroupState, record: MemberRecord) -> None:
        (state.view.members.add if record.member else state.view.members.discard)(record.origin)
        self._transport.handle(record.origin, False, state.call, "on_members_changed")
