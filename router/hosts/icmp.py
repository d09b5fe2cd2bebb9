"""A router's own ICMP: its errors about packets that it drops, and its answers to ping."""

from collections.abc import Callable

from router.hosts import families
from router.hosts.ip import Header
from router.routing import addresses

OWN_TTL = 64
MOST_FRAGMENTED, MOST_FRAGMENTS = 64, 128  # Requests at a time, and fragments of each.


def error(cause: str, interface: int, packet: bytes, mtu: int = 0) -> bytes | None:
    """The packet that tells a sender of a drop, from the interface with that IPv4 address.

    There is none for a later fragment, for another error, or for a sender with no address. Of the
    drops of multicast, only IPv6's for want of MTU are reported.
    """
    family = families.of_packet(packet)
    header, is_ipv6 = family.read(packet), family is families.IPV6
    if header.offset or not header.source or addresses.is_multicast(header.source):
        return None
    if addresses.is_multicast(header.destination) and not (is_ipv6 and cause == "too_big"):
        return None
    kind = packet[header.length : header.length + 1]
    if header.protocol == family.icmp and list(kind) not in (
        [family.echo_request],
        [family.echo_reply],
    ):
        return None
    sender = addresses.ipv6_of(interface) if is_ipv6 else interface
    if cause == "no_port":
        sender = header.destination
    body = bytes([*family.errors.get(cause, family.errors["no_route"]), 0, 0]) + mtu.to_bytes(4)
    body += packet[: family.longest_error - family.header_size - len(body)]
    return family.control_packet(sender, header.source, family.icmp, body, OWN_TTL)


class Responder:
    """Answers the packets that are for the router itself.

    An echo reply differs from its request only in its first fragment. So a fragmented request is
    not reassembled: each fragment is sent back as it is, once the first has shown what they are.
    """

    def __init__(self, on_discard: Callable[[], None]) -> None:
        self._on_discard = on_discard
        # By source and identification: the fragments that wait for their first, or None after it.
        self._fragmented: dict[tuple[int, int], list[bytes] | None] = {}

    def answers(self, packet: bytes, interface: int) -> list[bytes]:
        family = families.of_packet(packet)
        header = family.read(packet)
        if header.offset:
            return self._later_fragment(packet, header) if header.protocol == family.icmp else []
        body = packet[header.length :]
        if header.protocol != family.icmp or len(body) < 8 or body[0] != family.echo_request:
            return list(filter(None, [error("no_port", interface, packet)]))
        if addresses.is_multicast(header.destination):
            reply = bytes([family.echo_reply, 0, 0, 0]) + body[4:]
            ends = addresses.link_local_of(interface), header.source
            return (
                []
                if header.is_fragment
                else [family.control_packet(*ends, family.icmp, reply, OWN_TTL)]
            )
        check = (
            int.from_bytes(body[2:4]) + (family.echo_request - family.echo_reply << 8)
        ) % 0xFFFF
        first = packet[: header.length] + bytes([family.echo_reply, body[1]]) + check.to_bytes(2)
        later = self._remember(header, None) if header.is_fragment else []
        return [family.turned_back(each) for each in (first + body[4:], *later)]

    def _later_fragment(self, packet: bytes, header: Header) -> list[bytes]:
        waiting = self._fragmented.get((header.source, header.identification), [])
        if waiting is None:
            return [families.of_packet(packet).turned_back(packet)]
        if len(waiting) < MOST_FRAGMENTS:
            self._remember(header, [*waiting, packet])
        else:
            self._on_discard()
        return []

    def _remember(self, header: Header, waiting: list[bytes] | None) -> list[bytes]:
        """Returns the fragments that were waiting before."""
        key = header.source, header.identification
        before = self._fragmented.pop(key, None)
        self._fragmented[key] = waiting
        if len(self._fragmented) > MOST_FRAGMENTED:
            for _ in self._fragmented.pop(next(iter(self._fragmented))) or ():
                self._on_discard()
        return before or []
