"""The frames on a cable to a LAN. Each says which router sent it, and for whom.

The receiver is a router's id, or the LAN's own id for everybody on it. A data packet has the two
in its header, which becomes `[sender, receiver, header]`. Any other datagram is put inside

    [2, ADDRESSED, sender, receiver, datagram]

That datagram is a control frame as on a link, or one of two that serve many neighbours at once:

    [2, LAN_HELLO, generation, address, priority, delay, bandwidth, {neighbor: hello}]
    [2, SHARED, message, {neighbor: [epoch, echo, ack, sequence]}]

Decoding trusts nothing: whatever is not exactly one of these raises Malformed.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from router.links import wire
from router.links.config import Attachment
from router.links.packet import Packet
from router.links.wire import VERSION, Malformed, pack, unpack

ADDRESSED, LAN_HELLO, SHARED = range(4, 7)
BYTES_A_NEIGHBOR = 36  # The most that one adds to a LAN_HELLO or a SHARED frame.

# An array's first byte says its length. The version and the type are the next two.
_ADDRESSED_START = pack((VERSION, ADDRESSED, 0, 0, b""))[:3]
_LAN_HELLO_START = pack((VERSION, LAN_HELLO, *[0] * 6))[:3]
_SHARED_START = pack((VERSION, SHARED, 0, 0))[:3]

SessionHeader = tuple[int, int, int, int]  # A control frame's epoch, echo, ack and sequence.


class Addressed(NamedTuple):
    sender: int
    receiver: int
    datagram: bytes  # What is inside.
    whole: bytes


class LanHello(NamedTuple):
    generation: int  # It rises when the router restarts, or its attachment changes.
    attachment: Attachment
    hellos: dict[int, Any]  # For each neighbour, the hello that it would get on a link.


class Shared(NamedTuple):
    """One message, which is the next segment of each listed neighbour's session."""

    message: bytes
    headers: dict[int, Any]

    def frame_for(self, router: int) -> bytes | None:
        """The control frame that this stands for, for that router."""
        header = self.headers.get(router)
        if type(header) is not tuple:
            return None
        return pack((VERSION, wire.CONTROL, *header, (self.message,), False))


def encode_addressed(sender: int, receiver: int, datagram: bytes) -> bytes:
    return pack((VERSION, ADDRESSED, sender, receiver, datagram))


def encode_lan_hello(generation: int, attachment: Attachment, hellos: dict[int, bytes]) -> bytes:
    return pack((VERSION, LAN_HELLO, generation, *attachment, hellos))


def encode_shared(message: bytes, headers: dict[int, SessionHeader]) -> bytes:
    return pack((VERSION, SHARED, message, headers))


def with_addresses[P: Packet](packet: P, sender: int, receiver: int) -> P:
    return packet.changed((sender, receiver, packet.header), packet.to)


def addresses_of(packet: Packet) -> tuple[int, int]:
    """A packet's sender and receiver on the LAN."""
    match packet.header:
        case (int(sender), int(receiver), _):
            return sender, receiver
    raise Malformed("a packet on a LAN has no addresses")


def without_addresses[P: Packet](packet: P) -> P:
    return packet.changed(packet.header[2], packet.to)


def frames_in(datagram: bytes) -> Iterator[Addressed | Packet]:
    """The frames that a datagram from a cable holds: one, or those of a bundle."""
    if datagram.startswith(_ADDRESSED_START):
        yield _addressed(datagram)
    elif isinstance(frame := wire.decode(datagram), wire.Bundle):
        for part in frame.datagrams:
            is_addressed = part.startswith(_ADDRESSED_START)
            yield _addressed(part) if is_addressed else _packet(wire.decode(part))
    else:
        yield _packet(frame)


def _packet(frame: object) -> Packet:
    if not isinstance(frame, Packet):
        raise Malformed("a frame on a LAN has no addresses")
    return frame


def _addressed(datagram: bytes) -> Addressed:
    _, _, sender, receiver, inside = unpack(datagram)
    if not (type(sender) is type(receiver) is int and type(inside) is bytes):
        raise Malformed("a bad frame on a LAN")
    return tuple.__new__(Addressed, (sender, receiver, inside, datagram))


def decode_inside(datagram: bytes) -> LanHello | Shared | None:
    """What an addressed frame holds, or None if that is a frame such as a link carries."""
    if datagram.startswith(_LAN_HELLO_START):
        _, _, generation, address, priority, delay, bandwidth, hellos = unpack(datagram)
        if (
            type(generation) is type(address) is type(priority) is type(delay) is int
            and 0 < delay < wire.INFINITY
            and (bandwidth is None or type(bandwidth) in (int, float))
            and type(hellos) is dict
        ):
            return LanHello(generation, Attachment(address, priority, delay, bandwidth), hellos)
    elif datagram.startswith(_SHARED_START):
        _, _, message, headers = unpack(datagram)
        if type(message) is bytes and type(headers) is dict:
            return Shared(message, headers)
    else:
        return None
    raise Malformed("a bad frame on a LAN")
