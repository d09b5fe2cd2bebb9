"""The data plane: hand each packet to the member once, and pass it on as its protocol says.

`receive` makes the whole decision, in this order:

1. A packet in a tunnel follows the routing table. At the tunnel's end it starts again, as if the
   router there had sent it.
2. If the protocol has no `on_packet` hook, its tree starts at the group's source. So a packet from
   any other sender is first tunnelled there.
3. The router checks whether it has seen the packet before (flows.py). If not, and it is a member
   that wants this sender, the packet is delivered.
4. With no hook, a new packet goes to the protocol's children. A hook sees every copy, new or not,
   and chooses the neighbours itself.

A packet that was put on a LAN for everybody comes to `overhear` instead. Most routers there may
have no use for it, so the hook is asked first, and the router remembers only a packet that it has
used.

A probe takes this same path (tracing.py), so the tree that users see is the one that packets take.
"""

import typing
from collections.abc import Callable, Mapping
from typing import Any

from router.failures import Located
from router.links.output import DataOutput
from router.links.packet import IpPacket, Packet
from router.links.wire import LARGEST_HEADER, UNICAST, Malformed, pack, unpack
from router.multicast.flows import FlowMemory
from router.multicast.groups import Groups, GroupState
from router.multicast.protocol import Tunnel
from router.multicast.view import RouterServices

MOST_REPEATS = 100_000  # Copies of old packets in a row, before a router calls it a storm.


class Hosts(typing.Protocol):
    def deliver(self, packet: IpPacket) -> None: ...

    def on_undeliverable(self, cause: str, packet: IpPacket) -> None: ...


class _Way(typing.Protocol):
    """A neighbour, or an interface and so everybody on it."""

    id: int
    index: int  # Of the interface.


class Forwarding:
    hosts: Callable[[], Hosts]  # The gateway needs this object in turn, so it is set afterwards.

    def __init__(
        self,
        services: RouterServices,
        groups: Groups,
        output: DataOutput,
        on_traffic_from: Callable[[int], None],
        on_failure: Callable[[Exception], None],
    ) -> None:
        """`on_traffic_from` is told of each neighbour that brings packets and may be no parent."""
        self._context, self._clock = services.context, services.context.clock
        self._links, self._routes = services.links, services.routes
        self._neighbors = services.links.neighbors
        self._groups, self._states, self._output = groups, groups.states, output
        self._on_traffic_from, self._on_failure = on_traffic_from, on_failure
        self._is_accepted = False  # Whether `on_packet` has named this router itself.

    def use_output(self, output: DataOutput) -> None:
        self._output = output

    def receive(self, sender: int | None, packet: Packet) -> bool:
        """`sender` is the neighbour that it came from, or None at the packet's first router.

        Returns whether the router may have set a timer or queued a message, as a hook can.
        """
        if packet.to is not None:
            if sender is not None:
                self._on_traffic_from(sender)
            return self._in_tunnel(packet)
        try:
            state = self._states[packet.group]
            flow = state.flows.by_number[packet.flow]
        except KeyError:
            return self._receive_unfamiliar(sender, packet)
        output, protocol, hook = self._output, state.protocol, state.on_packet
        as_received, count = packet, packet.count
        if type(packet) is IpPacket:
            if packet.ttl <= 1:
                self.hosts().on_undeliverable("ttl_expired", packet)
                return True
            packet = packet.aged()
        if sender is None and hook is None and protocol.me != protocol.source:
            return self._in_tunnel(packet.changed(None, protocol.source))
        if count > 1 and (
            flow.is_mixed(packet.first, count) or (hook and not state.traits.batches)
        ):
            for single in as_received.split():
                self.receive(sender, single)
            return True

        if packet.first == flow.next and not flow.holes:  # The usual case of `admit`, inlined.
            flow.next += count
            fresh = True
        else:
            fresh = flow.admit(packet.first, count)
        flow.last_heard = self._clock.now
        is_accounted_for = not fresh  # Or else, if it goes nowhere, it is counted as dropped.
        if not fresh:
            output.count("redundant", packet)
        elif protocol.member and (state.senders is None or packet.source in state.senders):
            is_accounted_for = True
            self._deliver(flow, packet)

        try:
            if hook is not None:
                if fresh and sender is not None:
                    self._on_traffic_from(sender)
                for way, copy in self._ask_hook(state, flow, packet, sender, fresh):
                    if way is None:
                        output.drop("no_route", copy)
                    else:
                        output.send_packet(way.index, way.id, copy)
                    is_accounted_for = True
            elif fresh:  # Since old packets stop here, a loop during a repair does no harm.
                for neighbor in protocol.children:
                    if neighbor != sender:
                        output.send_packet(self._neighbors[neighbor].index, neighbor, packet)
                        is_accounted_for = True
        except Malformed:
            output.drop("malformed", packet)
        except Exception as error:
            output.drop("algorithm_error", packet)
            self._on_failure(self._stray_child(state) or error)
        else:
            if not is_accounted_for:
                output.drop("no_branch" if sender is None else "off_tree", packet)
        return hook is not None

    def _deliver(self, flow: FlowMemory, packet: Packet) -> None:
        if packet.sent_at < flow.complete_since:
            self._output.drop("too_old", packet)
        else:
            self._output.deliver(packet)
            if type(packet) is IpPacket:
                self.hosts().deliver(packet)

    def _receive_unfamiliar(self, sender: int | None, packet: Packet) -> bool:
        """A packet of a flow that this router does not remember, or of no group at all."""
        if packet.group == UNICAST:
            self._to_listed_routers(packet)
        elif self._open_flow(packet):
            return self.receive(sender, packet)
        return False

    def _open_flow(self, packet: Packet) -> bool:
        """Start remembering the packet's flow, or else count the packet as dropped."""
        if (state := self._groups.get(packet.group)) is None:
            self._output.drop("unknown_group", packet)
        elif not 0 <= packet.source < self._context.config.routers:
            self._output.drop("malformed", packet)
        else:
            state.flows.open(packet, self._clock.now, self._routes.farthest)
            return True
        return False

    # Packets for everybody on a LAN

    def overhear(self, lan: int, sender: int, packet: Packet) -> None:
        state = self._states.get(packet.group)
        if not (state and packet.flow in state.flows.by_number) and not self._open_flow(packet):
            return
        state = self._states[packet.group]
        flow = state.flows.by_number[packet.flow]
        if state.on_packet is None or not state.traits.interfaces:
            self._output.drop("malformed", packet)
            return
        whole = packet.count == 1 or (
            state.traits.batches and not flow.is_mixed(packet.first, packet.count)
        )
        self._links.heard_on = self._links.by_id[lan]
        try:
            for part in [packet] if whole else packet.split():
                self._overhear(state, flow, lan, sender, part)
        except Malformed:
            self._output.drop("malformed", packet)
        except Exception as error:
            self._output.drop("algorithm_error", packet)
            self._on_failure(error)
        finally:
            self._links.heard_on = None

    def _overhear(
        self, state: GroupState, flow: FlowMemory, lan: int, sender: int, as_received: Packet
    ) -> None:
        packet = as_received.aged() if type(as_received) is IpPacket else as_received
        fresh, self._is_accepted = flow.is_new(packet.first), False
        copies = self._ask_hook(state, flow, packet, sender, fresh)
        is_for_member = (
            (self._is_accepted or lan in state.claims)
            and state.protocol.member
            and (state.senders is None or packet.source in state.senders)
        )
        if not (copies or is_for_member):
            return
        # The LAN's own hosts have had the packet, so only a further hop needs any TTL.
        if type(packet) is IpPacket and packet.ttl < 1 and (copies or None in state.view.receivers):
            self.hosts().on_undeliverable("ttl_expired", packet)
            return
        flow.admit(packet.first, packet.count)
        flow.last_heard = self._clock.now
        if fresh:
            self._on_traffic_from(sender)
            if is_for_member:
                self._deliver(flow, packet)
        for way, copy in copies:
            if way is None:
                self._output.drop("no_route", copy)
            else:
                self._output.send_packet(way.index, way.id, copy)

    # A protocol's own choice

    def _ask_hook(
        self, state: GroupState, flow: FlowMemory, packet: Packet, sender: int | None, fresh: bool
    ) -> list[tuple[_Way | None, Packet]]:
        """The copies that `on_packet` asks for, each with the way that it goes.

        The way is None for a copy in a tunnel whose end there is no route to.

        A hook may well name a neighbour again when a second copy comes. So that this does not make
        a storm, a packet goes to each neighbour only once, unless the hook gives it a header. A
        hook that takes whole trains has to see to that itself. It cannot do so for a probe, which
        must not change its state as a first copy would, like PIM's SPT bit.
        """
        assert state.on_packet is not None
        packet.fresh, flow.repeats = fresh, 0 if fresh else flow.repeats + 1
        if flow.repeats > MOST_REPEATS:
            raise Located(f"{type(state.protocol).__name__} sends packets round and round")
        chosen = state.on_packet(state.protocol, packet, sender)
        if chosen is None and packet.count > 1:  # It wants this train's packets one by one.
            singles = packet.split()
            return [c for one in singles for c in self._ask_hook(state, flow, one, sender, fresh)]
        copies: list[tuple[_Way | None, Packet]] = []
        trusted = state.traits.batches
        ways: Mapping[int, _Way] = self._links.by_id if state.traits.interfaces else self._neighbors
        if type(chosen) is not list and isinstance(chosen, Mapping):  # The second test is slow.
            chosen = chosen.items()
        for each in chosen or ():
            if type(each) is Tunnel:
                if each.router != self._context.id:
                    hop = self._next_hop(each.router)
                    way = None if hop is None else self._neighbors[hop]
                    copies.append(
                        (way, packet.changed(_as_it_would_arrive(each.header), each.router))
                    )
                continue
            target: Any = each[0] if type(each) is tuple else each
            if target not in ways:
                self._accept(state, target)
            elif type(each) is tuple:
                header = each[1] if trusted else _as_it_would_arrive(each[1])
                copies.append((ways[target], packet.changed(header, None)))
            elif (trusted and not packet.probe) or flow.sent[target].admit(packet.first, 1):
                copies.append((ways[target], packet))
        return copies

    def _accept(self, state: GroupState, target: object) -> None:
        """Besides the ways out, a hook may name this router, to take an overheard copy."""
        if not (state.traits.interfaces and target == self._context.id):
            name = type(state.protocol).__name__
            expected = "interface" if state.traits.interfaces else "neighbour"
            raise Located(f"{name}.on_packet chose {target!r}, which is no {expected}")
        self._is_accepted = True

    def _stray_child(self, state: GroupState) -> Located | None:
        """A plugin's mistake that shows only later, in our code, when a packet is passed on."""
        for child in state.protocol.children if state.on_packet is None else ():
            if child not in self._neighbors:
                name = type(state.protocol).__name__
                return Located(f"{name} made {child!r} a child; it is no neighbour")
        return None

    # Packets that follow the routing table

    def _in_tunnel(self, packet: Packet) -> bool:
        if packet.group == UNICAST and type(packet) is IpPacket:
            self._between_hosts(packet)
        elif packet.to == self._context.id:
            self.receive(None, packet.changed(packet.header, None))
        elif (neighbor := self._next_hop(packet.to)) is None:
            self._output.drop("no_route", packet)
        else:
            self._send(neighbor, packet)
        return True

    def _between_hosts(self, packet: IpPacket) -> None:
        if packet.to == self._context.id:
            self.hosts().deliver(packet)
        elif packet.ttl <= 1:
            self.hosts().on_undeliverable("ttl_expired", packet)
        elif (neighbor := self._next_hop(packet.to)) is None:
            self.hosts().on_undeliverable("no_route", packet)
        else:
            self._send(neighbor, packet.aged())

    def _to_listed_routers(self, packet: Packet) -> None:
        """For `pingall`. The header is (hops left, destinations), and splits where routes do."""
        context = self._context
        match packet.header:
            case (int(hops), tuple(destinations)) if all(
                type(node) is int and 0 <= node < context.config.routers for node in destinations
            ):
                hops = min(hops, context.config.routers)
            case _:
                self._output.drop("malformed", packet)
                return
        onward: dict[int, list[int]] = {}
        table = self._routes.by("cost")
        for destination in destinations:
            if destination == context.id:
                self._output.deliver(packet)
            elif hops <= 0 or (neighbor := table.next_hop(destination)) is None:
                self._output.drop("no_route", packet)
            else:
                onward.setdefault(neighbor, []).append(destination)
        for neighbor, share in onward.items():
            self._send(neighbor, packet.changed((hops - 1, tuple(share)), None))

    def _next_hop(self, router: int | None) -> int | None:
        if router is None or not 0 <= router < self._context.config.routers:
            return None
        return self._routes.by("cost").next_hop(router)

    def _send(self, neighbor: int, packet: Packet) -> None:
        self._output.send_packet(self._neighbors[neighbor].index, neighbor, packet)


def _as_it_would_arrive(header: Any) -> Any:
    """Encoded and decoded again, so that a plugin sees the same in virtual time as live."""
    if header is None:
        return None
    try:
        encoded = pack(header)
    except (TypeError, ValueError, OverflowError) as error:
        raise Located(f"on_packet gave a header that msgpack cannot hold: {error}") from None
    if len(encoded) > LARGEST_HEADER:
        raise Located(
            f"a header of {len(encoded):,} bytes is too large; the most is {LARGEST_HEADER:,}"
        )
    return unpack(encoded)
