"""What a switch with hosts and the routers on its LAN send each other.

Hosts' IP packets cross a router's cable as `IpPacket`s, and ARP as plain `Packet`s, all of the
group UNICAST. From a host, their sender is the LAN. For hosts alone, their receiver is HOSTS.

The switch also sends every router a notice, once a hello interval and whenever it changes:

    [2, NOTICE, generation, term, gateway]

It does the work of a bridge's topology change notice, and shows a router that its cable works. A
LAN with no hosts has none, and its routers then send no queries.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from router.links.context import RouterContext
from router.links.packet import IpPacket, Packet
from router.links.wire import UNICAST, VERSION, Malformed, in_trains, pack, unpack

NOTICE = 7


class Notice(NamedTuple):
    generation: int  # It rises when a port comes back, as reports may have been lost meanwhile.
    term: int  # It rises when the gateway moves. Neither falls when the switch restarts.
    gateway: int | None  # The router to which the switch sends the frames for .1.

    def is_older_than(self, other: Notice) -> bool:
        return (self.generation, self.term) < (other.generation, other.term)


def encode_notice(notice: Notice) -> bytes:
    return pack((VERSION, NOTICE, *notice))


def decode_notice(datagram: bytes) -> Notice:
    match unpack(datagram):
        case (version, kind, int(generation), int(term), int() | None as gateway):
            if (version, kind) == (VERSION, NOTICE):
                return Notice(generation, term, gateway)
    raise Malformed("a bad notice from a switch")


def trains(context: RouterContext, payloads: Sequence[bytes], ttl: int | None) -> Iterator[Packet]:
    """IP packets that have that TTL, or with None ARP messages, as they cross a cable."""
    now = context.clock.now
    for part in in_trains(context.config.datagram, payloads):
        fields = {"group": UNICAST, "source": context.id, "flow": 0, "first": 0}
        if ttl is None:
            yield Packet(**fields, sent_at=now, payloads=part)
        else:
            yield IpPacket(**fields, sent_at=now, payloads=part, ttl=ttl)
