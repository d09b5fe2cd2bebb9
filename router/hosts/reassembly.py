"""Puts a fragmented IP packet's payload together again, in bounded memory."""

from collections.abc import Callable
from dataclasses import dataclass, field

from router.hosts.ip import Header

MOST_PACKETS, MOST_FRAGMENTS = 64, 128  # At a time, and of each.


@dataclass
class _Fragments:
    by_offset: dict[int, bytes] = field(default_factory=dict)
    size: int | None = None  # The last fragment tells.


class Reassembly:
    def __init__(self, on_discard: Callable[[], None]) -> None:
        self._on_discard = on_discard
        self._packets: dict[tuple[int, int], _Fragments] = {}  # By source and identification.

    def payload(self, packet: bytes, header: Header) -> bytes | None:
        """The whole payload, if this packet is whole or is the last part to come."""
        body = packet[header.length : header.total]
        if not header.is_fragment:
            return body
        key = header.source, header.identification
        found = self._packets.setdefault(key, _Fragments())
        found.by_offset[header.offset] = body
        if not header.has_more:
            found.size = header.offset + len(body)
        whole = b""
        while len(whole) != found.size and (part := found.by_offset.get(len(whole))):
            whole += part
        if len(whole) == found.size:
            del self._packets[key]
            return whole
        if len(found.by_offset) > MOST_FRAGMENTS:
            del self._packets[key]
            self._on_discard()
        elif len(self._packets) > MOST_PACKETS:
            del self._packets[next(iter(self._packets))]
            self._on_discard()
        return None
