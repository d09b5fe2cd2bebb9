"""Our end of the cable to a real router: its Hellos, and the messages that it sends."""

import typing
from collections.abc import Sequence

from router.events import RealNeighborChanged
from router.hosts import families, pim_messages
from router.hosts.drops import Drops
from router.hosts.edge.joins import NeighborJoins
from router.hosts.edge.senders import NeighborSenders
from router.hosts.ip import Header
from router.hosts.pim_messages import (
    FOREVER,
    PIM,
    PimHello,
    PimJoinPrune,
    PimOther,
    PimRegister,
    PimRegisterStop,
    PimType,
    Sendable,
)
from router.hosts.reassembly import Reassembly
from router.links.context import RouterContext
from router.links.wire import Malformed
from router.routing import addresses
from router.timers import Timer

HELLO_PERIOD, HELLO_HOLDTIME = 30, 105
# Our router's other hosts share the subnet. As the designated router, it goes on serving them.
HIGHEST_PRIORITY = 0xFFFF_FFFF
UNICAST_TTL = 64
_ALL_PIM_ROUTERS = pim_messages.ALL_PIM_ROUTERS[families.IPV4]


class EdgeCable(typing.Protocol):
    def send_to_port(self, host: int, packet: bytes) -> None: ...

    def take_from_port(self, host: int, packet: bytes) -> None:
        """Treat the packet as if it had come by that host's cable."""

    def on_wishes_changed(self, group: int) -> None: ...

    def takes_any_source(self, group: int) -> bool: ...


class PimNeighbor:
    def __init__(
        self, context: RouterContext, cable: EdgeCable, drops: Drops, host: int, lans: Sequence[int]
    ) -> None:
        """`lans` are those behind it."""
        self._context, self._cable, self._drops = context, cable, drops
        self._host, self.lans = host, frozenset(lans)
        self._address = addresses.gateway_of(context.id)
        self.joins = NeighborJoins(context, host, cable.on_wishes_changed, drops.refuse_group)
        self.senders = NeighborSenders(context, host, self._send_to_all, drops.refuse_group)
        self._generation: int | None = None  # The neighbour's.
        self._reassembly = Reassembly(lambda: drops.count("malformed_frame"))
        self._hello_timer = Timer(context.timers, self.say_hello, work=False)
        self._liveness_timer = Timer(context.timers, self._lose, work=False)

    def say_hello(self) -> None:
        generation = (self._context.boot << 16 | self._context.id) & 0xFFFF_FFFF
        self._send_to_all(PimHello(HELLO_HOLDTIME, HIGHEST_PRIORITY, generation))
        self._hello_timer.set(self._context.clock.now + HELLO_PERIOD)

    def _send_to_all(self, message: Sendable) -> None:
        packet = pim_messages.packet(message, self._address, _ALL_PIM_ROUTERS)
        self._cable.send_to_port(self._host, packet)

    def takes(self, header: Header, packets: Sequence[bytes]) -> bool:
        """Look at what it has sent. Returns whether that was PIM, and so is dealt with."""
        if header.protocol != PIM:
            if addresses.subnet_of(header.source) in self.lans:
                self.senders.on_data(header.source, header.destination)
            return False
        if addresses.is_ipv6(header.destination):
            self._refuse("pim_over_ipv6", len(packets))
            return True
        for packet in packets:
            own = families.IPV4.read(packet)
            try:
                if (payload := self._reassembly.payload(packet, own)) is not None:
                    self._on_message(pim_messages.decode(payload, own.source, own.destination), own)
            except Malformed:
                self._drops.count("malformed_frame")
        return True

    def _on_message(self, message: Sendable | PimOther, header: Header) -> None:
        match message:
            case PimHello():
                self._on_hello(message, header.source)
            case PimJoinPrune(self._address, holdtime, groups, PimType.JOIN_PRUNE):
                for listed in groups:
                    if addresses.is_routed_group(listed.group):
                        is_shared = any(each.wildcard for each in listed.joins)
                        if not is_shared or self._cable.takes_any_source(listed.group):
                            self.joins.on_join_prune(listed, holdtime)
            case PimRegister():
                self._on_register(message, header)
            case PimOther(PimType.BOOTSTRAP | PimType.CANDIDATE_RP):
                self._refuse("stub_as_rp")
            case _:
                self._refuse("pim_unsupported")

    def _refuse(self, reason: str, packets: int = 1) -> None:
        self._drops.count("pim_unsupported", packets)
        self._drops.warn(reason, self._host)

    def _on_hello(self, hello: PimHello, address: int) -> None:
        holdtime = HELLO_HOLDTIME if hello.holdtime is None else hello.holdtime
        if not holdtime or hello.generation != self._generation:  # It is leaving, or has restarted.
            self._lose()
        if not holdtime:
            return
        if holdtime == FOREVER:
            self._liveness_timer.cancel()
        else:
            self._liveness_timer.set(self._context.clock.now + holdtime)
        if self.senders.upstream is None:
            self._generation = hello.generation
            self._context.output.emit(RealNeighborChanged(self._host, is_up=True))
            self.say_hello()  # It takes joins only from a router whose Hello it has had.
            self.senders.on_neighbor_up(address)

    def _lose(self) -> None:
        if self.senders.upstream is not None:
            self._liveness_timer.cancel()
            self._context.output.emit(RealNeighborChanged(self._host, is_up=False))
            self.senders.on_neighbor_down()
            self.joins.clear()

    def _on_register(self, register: PimRegister, outer: Header) -> None:
        """Our router answers for the RP, at whatever address the real router takes that to be."""
        if len(register.packet) < 20 or families.of_packet(register.packet) is not families.IPV4:
            raise Malformed("a Register with no IPv4 packet")
        source, group = families.IPV4.ends_of(register.packet)
        if not addresses.is_routed_group(group):
            raise Malformed("a Register for no group")
        if self.senders.on_register(source, group):
            stop = PimRegisterStop(group, source)
            packet = pim_messages.packet(stop, outer.destination, outer.source, UNICAST_TTL)
            self._cable.send_to_port(self._host, packet)
        elif not register.is_null:
            self._cable.take_from_port(self._host, register.packet)
