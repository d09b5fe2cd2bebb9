"""Consecutive TCP segments or UDP datagrams of one host's stream, with their headers held once.

This is the form that segmentation offload gives them: a host's kernel hands over TCP like this, and
takes both like this. So a stream can cross the network without any work for each packet.

It stands for the real packets, and is used as a sequence of them. One is built, with its own
lengths, numbers and checksums, only when something looks at it, such as a capture. A link that
loses or queues only some takes a slice, which is again in this form.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from router.links.checksum import checksum, summed

TCP, UDP = 6, 17
CHECKSUM_AT = {TCP: 16, UDP: 6}
_LAST_ONLY = 0x09  # TCP's flags PSH and FIN.


class Segments(Sequence[bytes]):
    __slots__ = (
        "data",
        "headers",
        "is_ipv6",
        "length",
        "protocol",
        "size",
        "total",
        "transport_at",
    )

    def __init__(
        self, headers: bytes, protocol: int, transport_at: int, data: memoryview, size: int
    ) -> None:
        """`headers` are the first packet's, but their lengths and checksums may be wrong.

        Each packet has `size` bytes of the data, except that the last may have fewer.
        """
        self.headers, self.protocol, self.transport_at = headers, protocol, transport_at
        self.data, self.size = data, size
        self.is_ipv6 = headers >= b"\x60"
        self.length = -(-len(data) // size) if size else 0  # In packets.
        self.total = len(data) + self.length * len(headers)  # The bytes in them all.

    @property
    def is_sound(self) -> bool:
        """Whether packets can be built from it. Ask this of one that has come from outside."""
        transport = len(self.headers) - self.transport_at
        has_transport = (
            transport == 8 if self.protocol == UDP else self.protocol == TCP and transport >= 20
        )
        if not (has_transport and self.transport_at >= 20 and self.length):
            return False
        fits = len(self.headers) + len(self.data) <= 0xFFFF
        return fits and (self.transport_at >= 40 or not self.is_ipv6)

    def __len__(self) -> int:
        return self.length

    def __iter__(self) -> Iterator[bytes]:
        return map(self._packet, range(self.length))

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, slice):
            return self._packet(range(self.length)[index])
        chosen = range(self.length)[index]
        if len(chosen) < 2 or chosen.step != 1:
            return tuple(map(self._packet, chosen))
        return self if len(chosen) == self.length else self._part(chosen.start, chosen.stop)

    def _part(self, start: int, stop: int) -> Segments:
        headers, at = bytearray(self.headers), self.transport_at
        if not self.is_ipv6:
            _add(headers, slice(4, 6), start)  # The identification.
        if self.protocol == TCP:
            _add(headers, slice(at + 4, at + 8), start * self.size)  # The sequence number.
            if stop < self.length:
                headers[at + 13] &= ~_LAST_ONLY
        data = self.data[start * self.size : stop * self.size]
        return Segments(bytes(headers), self.protocol, at, data, self.size)

    def _packet(self, index: int) -> bytes:
        single = self._part(index, index + 1)
        unfinished = single.offload_headers() + single.data
        return finished(unfinished, self.transport_at, CHECKSUM_AT[self.protocol])

    def offload_headers(self) -> bytes:
        """The headers of one packet with all the data, whose transport checksum is unfinished."""
        at, total = self.transport_at, len(self.headers) + len(self.data)
        outer, inner = self.headers[:at], bytearray(self.headers[at:])
        if self.is_ipv6:
            ends, outer = outer[8:40], outer[:4] + (total - 40).to_bytes(2) + outer[6:]
        else:
            ends = outer[12:20]
            outer = summed(outer[:2] + total.to_bytes(2) + outer[4:10] + bytes(2) + outer[12:], 10)
        length, place = (total - at).to_bytes(2), CHECKSUM_AT[self.protocol]
        if self.protocol == UDP:
            inner[4:6] = length
        pseudo_header = ends + self.protocol.to_bytes(2) + length
        inner[place : place + 2] = (0xFFFF - checksum(pseudo_header)).to_bytes(2)
        return outer + inner


def finished(packet: bytes, start: int, offset: int) -> bytes:
    """Finish the checksum of what follows `start`. Unfinished, it is the pseudo-header's sum."""
    at = start + offset
    return packet[:at] + (checksum(packet[start:]) or 0xFFFF).to_bytes(2) + packet[at + 2 :]


def start_of(payloads: Sequence[bytes]) -> bytes:
    """The first of them, at least as far as its addresses."""
    return payloads.headers if type(payloads) is Segments else payloads[0]


def size_of(payloads: Sequence[bytes]) -> int:
    """The bytes in all of them."""
    return payloads.total if type(payloads) is Segments else sum(map(len, payloads))


def largest_of(payloads: Sequence[bytes]) -> int:
    if type(payloads) is Segments:
        return len(payloads.headers) + min(payloads.size, len(payloads.data))
    return max(map(len, payloads))


def _add(headers: bytearray, field: slice, amount: int) -> None:
    size = field.stop - field.start
    headers[field] = ((int.from_bytes(headers[field]) + amount) % 256**size).to_bytes(size)
