"""Reports one router's work step by step, for the `trace` command and the page's slow motion.

A *step* is what the router does on one message or packet, or on something else, such as a command
or a timer. The tracer is told when a message is about to be handled, and when the call into the
router has returned. At each of those moments it compares the router's multicast state with what it
last reported. So every change is put down to the step that made it.

The tracer stands outside the router, like a meter, and only reads. It exists only while a trace is
running.

A stream would bury the control messages under its packets. So a packet is reported only if it is
among the first few to come by its way, or if it makes the router change its state or send a
message. The count starts again after each change of state, and after a gap in the packets.
"""

import contextlib
from typing import Any, NamedTuple

from router.events import GroupChange, PacketHeard, Stepped
from router.links import lan_frames
from router.links.packet import Packet
from router.links.wire import Malformed, is_lan, unpack
from router.multicast.protocol import Entry
lazy from router.core import Router

FIRST_PACKETS = 5
_MOST_WAYS = 1000  # For which packets are counted. Every `send` brings new ones.
_GROUP_FIELD = {"group": 1, "lan_group": 2, "membership": 3}  # By the kind of message.
_NO_STATE = GroupChange(False, ())


class TraceFilter(NamedTuple):
    """`groups` holds their numbers. None means all, and also what is flooded for no one group."""

    groups: frozenset[int] | None
    routing: bool = False

    def has(self, group: int) -> bool:
        return self.groups is None or group in self.groups


class Tracer:
    def __init__(self, router: Router, wanted: TraceFilter) -> None:
        """It begins by reporting the state that the router has now."""
        self._router, self._wanted = router, wanted
        self._reported: dict[int, GroupChange] = {}
        self._dr_of: tuple[int, ...] | None = None
        # For each flow and way in, how many packets have been reported, and the next one's number.
        self._counts: dict[tuple[int, int, int | None], tuple[int, int]] = {}
        self._cause: tuple[int, bytes | PacketHeard] | None = None
        self._is_routine = False  # Whether the cause is a packet that is like many before it.
        self._sent: list[tuple[int, bytes]] = []
        self.end_step(is_baseline=True)

    def on_sent(self, neighbor: int, message: bytes) -> None:
        if self._is_wanted(message):
            self._sent.append((neighbor, message))

    def on_received(self, neighbor: int, message: bytes) -> None:
        is_wanted = self._is_wanted(message)
        if is_wanted or self._cause is not None:
            self.end_step()
        if is_wanted:
            self._cause = neighbor, message

    def on_packet(self, far_end: int, packet: Packet) -> None:
        """`far_end` is the neighbour or the LAN from which it has come."""
        if packet.group not in self._router.groups.states or not self._wanted.has(packet.group):
            return
        self.end_step()
        sender, receiver, lan = far_end, self._router.context.id, None
        if is_lan(far_end):
            lan, (sender, receiver) = far_end, lan_frames.addresses_of(packet)
            packet = lan_frames.without_addresses(packet)
        numbers = packet.group, packet.source, packet.flow, packet.first, packet.count
        self._cause = sender, PacketHeard(*numbers, packet.to, packet.header, lan, receiver == lan)
        if len(self._counts) >= _MOST_WAYS:
            self._counts.clear()
        way = packet.flow, sender, packet.to
        count, expected = self._counts.get(way, (0, packet.first))
        count = count + 1 if packet.first <= expected else 1
        self._counts[way] = count, max(expected, packet.first + packet.count)
        self._is_routine = count > FIRST_PACKETS

    def end_step(self, *, is_baseline: bool = False) -> None:
        cause, sent, is_routine = self._cause, self._sent, self._is_routine
        self._cause, self._sent, self._is_routine = None, [], False
        router, before = self._router, self._reported
        now = dict.fromkeys(before, _NO_STATE) | self._states()
        changes = {n: state for n, state in now.items() if state != before.get(n)}
        has_changed = any(
            _without_timers(state) != _without_timers(before.get(number, _NO_STATE))
            for number, state in changes.items()
        )
        dr_of = tuple(n for n, lan in router.links.lans.items() if lan.dr == router.context.id)
        if has_changed:
            self._counts.clear()
        elif dr_of == self._dr_of and (cause is None or (is_routine and not sent)):
            return
        self._reported = {n: state for n, state in now.items() if n in router.groups.states}
        self._dr_of = dr_of
        neighbor, heard = cause or (None, None)
        router.context.output.emit(Stepped(neighbor, heard, sent, changes, dr_of, is_baseline))

    def _states(self) -> dict[int, GroupChange]:
        states = {}
        for number, state in self._router.groups.states.items():
            if self._wanted.has(number):
                # A trace must not change what happens. `mroute` reports a faulty `on_inspect`.
                with contextlib.suppress(Exception):
                    snapshot = state.snapshot()
                    states[number] = GroupChange(snapshot.member, tuple(snapshot.entries))
        return states

    def _is_wanted(self, message: bytes) -> bool:
        try:
            fields: Any = unpack(message)
            if fields[0] in _GROUP_FIELD:
                return self._wanted.has(fields[_GROUP_FIELD[fields[0]]])
            is_routing = fields[0].startswith("route")
        except Malformed, LookupError, TypeError, AttributeError:
            return False  # The router will count it as malformed.
        return self._wanted.groups is None and (self._wanted.routing or not is_routing)


def _without_timers(state: GroupChange) -> tuple[bool, list[Entry]]:
    """Each packet may restart an entry's timer, and that alone is not worth a step."""
    return state.member, [entry._replace(since=None, expires=None) for entry in state.entries]
