"""Fits hosts' packets to a link's MTU, by fragmenting them or by telling their sender.

Routers know a group's packet by its flow and its number, and discard second copies. So the
fragments of one packet cannot simply share both. Each keeps the number, and gets a flow that tells
its offset. The first keeps the flow too, and is the one that reports follow.
"""

from collections.abc import Callable, Iterator, Sequence

from router.hosts import families
from router.links.interface import LinkInterface
from router.links.output import DataOutput
from router.links.packet import IpPacket, Packet
from router.links.segments import largest_of
from router.links.wire import UNICAST, fragment_flow

OnTooBig = Callable[[IpPacket, int], None]  # It gets a single packet, and the MTU.


def fitted(train: IpPacket, mtu: int, on_too_big: OnTooBig) -> Iterator[IpPacket]:
    if largest_of(train.payloads) <= mtu:
        yield train
        return
    for single in train.split():
        (packet,) = single.payloads
        if len(packet) <= mtu:
            yield single
        elif fragments := families.of_packet(packet).fragments(packet, mtu):
            for offset, fragment in fragments.items():
                part = single.changed(single.header, single.to)
                part.payloads, part.size = (fragment,), len(fragment)
                if part.group != UNICAST:
                    part.flow = fragment_flow(part.flow, offset)
                yield part
        else:
            on_too_big(single, mtu)


class MtuOutput:
    """Forwarding's output in a router that has an interface with an MTU. Others pay nothing."""

    def __init__(
        self, output: DataOutput, interfaces: Sequence[LinkInterface], on_too_big: OnTooBig
    ) -> None:
        self._output, self._interfaces, self._on_too_big = output, interfaces, on_too_big

    def send_packet(self, interface: int, neighbor: int, packet: Packet) -> None:
        mtu = self._interfaces[interface].config.mtu
        if mtu is None or type(packet) is not IpPacket:
            self._output.send_packet(interface, neighbor, packet)
            return
        for part in fitted(packet, mtu, self._on_too_big):
            self._output.send_packet(interface, neighbor, part)

    def deliver(self, packet: Packet) -> None:
        self._output.deliver(packet)

    def drop(self, cause: str, packet: Packet | None = None) -> None:
        self._output.drop(cause, packet)

    def count(self, name: str, what: Packet | int = 1) -> None:
        self._output.count(name, what)
