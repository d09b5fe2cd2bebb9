"""The data plane: hand each packet to the member once, and pass it on as its protocol says.

To know a second copy, a router remembers which packets of each flow it has seen. It loses that
memory when it restarts, and it forgets idle flows to bound its size. So it also knows the time up
to which its memory may be incomplete, and hands the member no packet that was sent before then.
"""

from __future__ import annotations

import math
import typing
from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from router.failures import Located
from router.links.context import RouterContext
from router.links.link import Links
from router.links.wire import LARGEST_HEADER, UNICAST, Malformed, Packet, pack, unpack
from router.multicast.duplicates import DuplicateWindow
from router.multicast.groups import Groups, GroupState
from router.multicast.protocol import Tunnel
from router.routing.failure_detector import FastFailureDetector

if TYPE_CHECKING:  # It needs numpy, which a live controller does not otherwise import.
    from router.routing.distance_vector import DistanceVector

# These two are for one sender to one group. Between them, only idle flows are forgotten.
FEWEST_FLOWS, MOST_FLOWS = 32, 1024
SHORTEST_IDLE = 0.25  # Seconds, plus ten times as long as a packet takes to get here.
MOST_REPEATS = 100_000  # Copies of old packets in a row, before a router calls it a storm.


class Step(NamedTuple):
    seen: bool  # Whether a member here would get it. In a tunnel, it only passes through.
    copies: list[tuple[int, Packet]]


class _Flow(DuplicateWindow):
    __slots__ = ("complete_since", "last_heard", "repeats", "sent", "source")

    def __init__(self, source: int, complete_since: float = -math.inf) -> None:
        super().__init__()
        self.source = source
        self.complete_since = complete_since  # An earlier packet may have been seen and forgotten.
        self.last_heard = -math.inf
        self.repeats = 0
        self.sent: defaultdict[int, DuplicateWindow] = defaultdict(
            DuplicateWindow
        )  # To each neighbour, by a hook.


class Hosts(typing.Protocol):
    def deliver(self, packet: Packet) -> None: ...

    def on_undeliverable(self, cause: str, packet: Packet) -> None: ...


class Forwarding:
    hosts: Hosts  # The gateway, which in turn needs this, and so is made later.

    def __init__(
        self,
        context: RouterContext,
        links: Links,
        routes: DistanceVector,
        groups: Groups,
        failure_detector: FastFailureDetector,
    ) -> None:
        self._context, self._output = context, context.output
        self._links, self._routes, self._states = links, routes, groups.states
        self._groups, self._failure_detector, self._clock = groups, failure_detector, context.clock
        self._restarted_at = context.clock.now if context.boot else -math.inf

    def receive(self, sender: int | None, packet: Packet) -> bool:
        """`sender` is None at a packet's first router. Says whether a protocol's code ran."""
        if packet.to is not None:
            if sender is not None:
                self._failure_detector.on_packet(sender)
            return self._in_tunnel(packet)
        try:
            state = self._states[packet.group]
            flow: Any = state.flows[packet.flow]
        except KeyError:
            return self._receive_unfamiliar(sender, packet)
        output, protocol, count, hook = self._output, state.protocol, packet.count, state.on_packet
        whole = packet
        if packet.ttl is not None:
            if packet.ttl <= 1:
                self.hosts.on_undeliverable("ttl_expired", packet)
                return True
            packet = packet.changed(packet.header, None, packet.ttl - 1)
        if sender is None and hook is None and protocol.me != protocol.source:
            return self._in_tunnel(packet.changed(None, protocol.source, packet.ttl))
        if count > 1 and (
            flow.is_mixed(packet.first, count) or (hook and not state.traits.batches)
        ):
            for single in whole.split():
                self.receive(sender, single)
            return True
        if packet.first == flow.next and not flow.holes:  # The usual case, without a call.
            flow.next += count
            fresh = True
        else:
            fresh = flow.admit(packet.first, count)
        flow.last_heard = self._clock.now
        used = not fresh
        if used:
            output.count("redundant", packet)
        elif protocol.member and (state.senders is None or packet.source in state.senders):
            used = True
            if packet.sent_at < flow.complete_since:
                output.drop("too_old", packet)
            else:
                output.deliver(packet)
                if packet.ttl is not None:
                    self.hosts.deliver(packet)
        try:
            if hook is not None:
                if fresh and sender is not None:
                    self._failure_detector.on_packet(sender)
                for neighbor, copy in self._copies(state, flow, packet, sender, fresh):
                    output.send_packet(neighbor, copy)
                    used = True
            elif fresh:  # Forwarding only fresh packets makes a passing loop harmless.
                for neighbor in protocol.children:
                    if neighbor != sender:
                        output.send_packet(neighbor, packet)
                        used = True
        except Malformed:
            output.drop("malformed", packet)
        except Exception as error:
            output.drop("algorithm_error", packet)
            self._context.report_failure(self._stray_child(state) or error)
        else:
            if not used:
                output.drop("no_branch" if sender is None else "off_tree", packet)
        return hook is not None

    def trace(self, sender: int | None, packet: Packet, fresh: bool) -> Step:
        """What `receive` would do with a probe."""
        if packet.to is not None:
            if packet.to == self._context.id:
                return self.trace(None, packet.changed(None, None, None), fresh)
            return Step(False, self._towards(packet))
        if (state := self._states.get(packet.group)) is None:
            return Step(False, [])
        if state.on_packet is not None:
            return Step(True, self._copies(state, _Flow(packet.source), packet, sender, fresh))
        protocol = state.protocol
        if sender is None and protocol.me != protocol.source:
            return Step(False, self._towards(packet.changed(None, protocol.source, None)))
        return Step(True, [(n, packet) for n in sorted(protocol.children) if fresh and n != sender])

    def _in_tunnel(self, packet: Packet) -> bool:
        if packet.group == UNICAST and packet.ttl is not None:
            self._between_hosts(packet, packet.ttl)
            return True
        if packet.to == self._context.id:
            return self.receive(None, packet.changed(None, None, packet.ttl))
        for neighbor, _ in (onward := self._towards(packet)):
            self._output.send_packet(neighbor, packet)
        if not onward:
            self._output.drop("no_route", packet)
        return False

    def _between_hosts(self, packet: Packet, ttl: int) -> None:
        if packet.to == self._context.id:
            self.hosts.deliver(packet)
        elif ttl > 1 and (onward := self._towards(packet.changed(None, packet.to, ttl - 1))):
            self._output.send_packet(*onward[0])
        else:
            self.hosts.on_undeliverable("no_route" if ttl > 1 else "ttl_expired", packet)

    def _towards(self, packet: Packet) -> list[tuple[int, Packet]]:
        to, size = packet.to, self._context.config.routers
        neighbor = (
            self._routes.by("cost").next_hop(to) if to is not None and 0 <= to < size else None
        )
        return [] if neighbor is None else [(neighbor, packet)]

    def _copies(
        self, state: GroupState, flow: _Flow, packet: Packet, sender: int | None, fresh: bool
    ) -> list[tuple[int, Packet]]:
        """A hook sees every copy, but by itself a packet crosses a link only once."""
        assert state.on_packet is not None
        packet.fresh, flow.repeats = fresh, 0 if fresh else flow.repeats + 1
        if flow.repeats > MOST_REPEATS:
            raise Located(f"{type(state.protocol).__name__} sends packets round and round")
        chosen = state.on_packet(state.protocol, packet, sender)
        if chosen is None and packet.count > 1:
            singles = packet.split()
            return [c for one in singles for c in self._copies(state, flow, one, sender, fresh)]
        copies: list[tuple[int, Packet]] = []
        trusted = state.traits.batches
        if type(chosen) is not list and isinstance(chosen, Mapping):  # The second test is slow.
            chosen = chosen.items()
        for each in chosen or ():
            if type(each) is Tunnel:
                copies += self._towards(packet.changed(None, each.router, packet.ttl))
                continue
            neighbor: Any = each[0] if type(each) is tuple else each
            if neighbor not in self._links:
                name = type(state.protocol).__name__
                raise Located(f"{name}.on_packet chose {neighbor!r}, which is no neighbour")
            if type(each) is tuple:
                header = each[1] if trusted else _sent(each[1])
                copies.append((neighbor, packet.changed(header, None, packet.ttl)))
            elif trusted or flow.sent[neighbor].admit(packet.first, 1):
                copies.append((neighbor, packet))
        return copies

    def _stray_child(self, state: GroupState) -> Located | None:
        """A plugin's mistake that only shows later, in our code, when a packet is passed on."""
        for child in state.protocol.children if state.on_packet is None else ():
            if child not in self._links:
                name = type(state.protocol).__name__
                return Located(f"{name} made {child!r} a child; it is no neighbour")
        return None

    def _receive_unfamiliar(self, sender: int | None, packet: Packet) -> bool:
        if packet.group == UNICAST:
            self._unicast(packet)
        elif self._groups.get(packet.group) is None:
            self._output.drop("unknown_group", packet)
        elif not 0 <= packet.source < self._context.config.routers:
            self._output.drop("malformed", packet)
        else:
            self._open_flow(self._states[packet.group], packet)
            return self.receive(sender, packet)
        return False

    def _open_flow(self, state: GroupState, packet: Packet) -> None:
        flows, source, now = state.flows, packet.source, self._clock.now
        idlest_last = sorted(
            ((flow.last_heard, number) for number, flow in flows.items() if flow.source == source),
            reverse=True,
        )
        while len(idlest_last) >= FEWEST_FLOWS:
            last_heard, number = idlest_last[-1]
            transit = max(self._routes.farthest(), now - packet.sent_at)
            if now - last_heard < SHORTEST_IDLE + 10 * transit and len(idlest_last) < MOST_FLOWS:
                break
            del flows[number], idlest_last[-1]
            state.forgotten_until[source] = last_heard
        flows[packet.flow] = _Flow(source, state.forgotten_until.get(source, self._restarted_at))

    def _unicast(self, packet: Packet) -> None:
        """The header is (hops left, destinations); a copy splits where their routes do."""
        context, table = self._context, self._routes.by("cost")
        match packet.header:
            case (int(hops), tuple(destinations)) if all(
                type(node) is int and 0 <= node < context.config.routers for node in destinations
            ):
                hops = min(hops, context.config.routers)
            case _:
                self._output.drop("malformed", packet)
                return
        onward: dict[int, list[int]] = {}
        for destination in destinations:
            if destination == context.id:
                self._output.deliver(packet)
            elif hops <= 0 or (neighbor := table.next_hop(destination)) is None:
                self._output.drop("no_route", packet)
            else:
                onward.setdefault(neighbor, []).append(destination)
        for neighbor, share in onward.items():
            self._output.send_packet(neighbor, packet.changed((hops - 1, tuple(share)), None, None))


def _sent(header: Any) -> Any:
    """As it arrives over a socket, so that virtual time shows a plugin the same."""
    try:
        encoded = pack(header)
    except (TypeError, ValueError, OverflowError) as error:
        raise Located(f"on_packet gave a header that msgpack cannot hold: {error}") from None
    if len(encoded) > LARGEST_HEADER:
        raise Located(
            f"a header of {len(encoded):,} bytes is too large; the most is {LARGEST_HEADER:,}"
        )
    return unpack(encoded)
