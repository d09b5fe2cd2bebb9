"""The pcap and pcapng file formats. What a capture's frames hold is for its `Format` to say."""

import struct
import typing
from collections.abc import Iterable, Iterator
from pathlib import Path

from router.events import Captured
from topologies.names import printable

DISSECTOR = Path(__file__).with_name("mcastlab.lua")
ETHERNET, RAW_IP = 1, 101  # Link types.
_LONGEST = 65535

Record = tuple[int, bytes]  # Microseconds since the launch, and a frame.


class Format(typing.Protocol):
    link_type: int

    def frames(self, seconds: float, sender: int, event: Captured) -> list[bytes]:
        """What the file shows for something that has crossed a link."""

    def new_names(self) -> dict[int, str]:
        """The names of IPv4 addresses that have not been asked for before."""


class Encoder:
    """Classic pcap, or for a name that ends in .pcapng that format, with the nodes' names."""

    def __init__(self, file_name: str, form: Format, epoch: int) -> None:
        """`epoch` is the launch's time, in microseconds."""
        self._next_generation = file_name.lower().endswith(".pcapng")
        self._header = (_pcapng_header if self._next_generation else _pcap_header)(form.link_type)
        self._format, self._epoch = form, epoch

    def encode(self, records: Iterable[Record]) -> Iterator[bytes]:
        """Encode records as bytes that continue the file from where the last call left it."""
        yield self._header
        self._header = b""
        if self._next_generation and (names := self._format.new_names()):
            yield _pcapng_names(names)
        record = _pcapng_record if self._next_generation else _pcap_record
        for microseconds, frame in records:
            yield record(self._epoch + microseconds, frame)


def _pcap_header(link_type: int) -> bytes:
    return struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, _LONGEST, link_type)


def _pcap_record(microseconds: int, packet: bytes) -> bytes:
    return struct.pack("<IIII", *divmod(microseconds, 10**6), len(packet), len(packet)) + packet


def _pcapng_header(link_type: int) -> bytes:
    """Return the Section Header Block and the file's only Interface Description Block."""
    section = _block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))
    return section + _block(1, struct.pack("<HHI", link_type, 0, _LONGEST))


def _pcapng_names(names: dict[int, str]) -> bytes:
    entries = []
    for address, name in names.items():
        entry = address.to_bytes(4, "big") + printable(name)[:60].encode() + b"\0"
        entries.append(struct.pack("<HH", 1, len(entry)) + _padded(entry))
    return _block(4, b"".join(entries) + bytes(4))


def _pcapng_record(microseconds: int, packet: bytes) -> bytes:
    when = divmod(microseconds, 1 << 32)
    return _block(6, struct.pack("<IIIII", 0, *when, len(packet), len(packet)) + _padded(packet))


def _block(kind: int, body: bytes) -> bytes:
    length = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + length + body + length


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)
