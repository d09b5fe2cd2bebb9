"""PIM version 2 as real routers send it: RFC 7761, section 4.9, and RFC 3973, section 4.7.

Our routers speak msgpack among themselves. This is for a real router at the edge, and for captures.
Addresses are integers, and all those in one message are of the family of its packet, except in a
Hello's list. Decoding trusts nothing, and raises only Malformed.
"""

import enum
import struct
from typing import NamedTuple

from router.hosts import families
from router.hosts.ip import Family
from router.links.checksum import checksum, summed
from router.links.wire import Malformed
from router.routing import addresses

PIM = 103  # Its IP protocol.
ALL_PIM_ROUTERS: dict[Family, int] = {
    families.IPV4: 0xE000_000D,
    families.IPV6: 0xFF02 << 112 | 0xD,
}
FOREVER = 0xFFFF  # As a hold time.
INFINITE_PREFERENCE, INFINITE_METRIC = 0x7FFF_FFFF, 0xFFFF_FFFF  # These make an AssertCancel.

_VERSION = 2
_FAMILY_NUMBERS: dict[Family, int] = {families.IPV4: 1, families.IPV6: 2}
_HOLDTIME, _DR_PRIORITY, _GENERATION_ID, _ADDRESS_LIST = 1, 19, 20, 24
_SPARSE, _WILDCARD, _RPT = 4, 2, 1
_NULL_REGISTER = 1 << 30
_REGISTER_HEADER = 8  # A Register's checksum covers only this much.
_PRUNE_INDICATOR = 0x80


class PimType(enum.IntEnum):
    HELLO = 0
    REGISTER = 1
    REGISTER_STOP = 2
    JOIN_PRUNE = 3
    BOOTSTRAP = 4
    ASSERT = 5
    GRAFT = 6
    GRAFT_ACK = 7
    CANDIDATE_RP = 8
    STATE_REFRESH = 9


class PimHello(NamedTuple):
    """An option that is left out is None. Unknown options are ignored."""

    holdtime: int | None = None
    priority: int | None = None
    generation: int | None = None
    other_addresses: tuple[int, ...] = ()


class PimRegister(NamedTuple):
    packet: bytes  # In a Null-Register, only a header that names the source and the group.
    is_null: bool = False


class PimRegisterStop(NamedTuple):
    group: int
    source: int


class EncodedSource(NamedTuple):
    """(*,G) has the RP's address and both bits. (S,G,rpt) has only `rpt`, and (S,G) neither."""

    address: int
    wildcard: bool = False
    rpt: bool = False
    sparse: bool = True


class GroupSet(NamedTuple):
    group: int
    joins: tuple[EncodedSource, ...] = ()
    prunes: tuple[EncodedSource, ...] = ()


class PimJoinPrune(NamedTuple):
    """A Graft and its acknowledgement have the same form."""

    upstream: int
    holdtime: int
    groups: tuple[GroupSet, ...]
    kind: PimType = PimType.JOIN_PRUNE


class PimAssert(NamedTuple):
    group: int
    source: int
    rpt: bool
    preference: int
    metric: int


class PimStateRefresh(NamedTuple):
    group: int
    source: int
    originator: int
    preference: int
    metric: int
    mask_length: int
    ttl: int
    pruned: bool
    interval: int


class PimOther(NamedTuple):
    """A message with a right checksum, whose type is not read, such as a Bootstrap."""

    kind: int


type Sendable = (
    PimHello | PimRegister | PimRegisterStop | PimJoinPrune | PimAssert | PimStateRefresh
)


def decode(data: bytes, source: int, to: int) -> Sendable | PimOther:
    """`data` is the payload of an IP packet that had those addresses."""
    if len(data) < 4 or data[0] >> 4 != _VERSION:
        raise Malformed("not PIM version 2")
    kind = data[0] & 0xF
    # Some routers sum the whole of a Register, so that is accepted too.
    covered = [data[:_REGISTER_HEADER], data] if kind == PimType.REGISTER else [data]
    if all(checksum(_pseudo_header(source, to, len(each)) + each) for each in covered):
        raise Malformed("a bad PIM checksum")
    reader = _FieldReader(data[4:], families.of_address(to))
    match kind:
        case PimType.HELLO:
            return _read_hello(reader)
        case PimType.REGISTER:
            (flags,) = reader.numbers("!I")
            return PimRegister(data[_REGISTER_HEADER:], bool(flags & _NULL_REGISTER))
        case PimType.REGISTER_STOP:
            return PimRegisterStop(reader.group(), reader.unicast())
        case PimType.JOIN_PRUNE | PimType.GRAFT | PimType.GRAFT_ACK:
            upstream, (count, holdtime) = reader.unicast(), reader.numbers("!xBH")
            groups = tuple(_read_group_set(reader) for _ in range(count))
            return PimJoinPrune(upstream, holdtime, groups, PimType(kind))
        case PimType.ASSERT:
            group, sender, (first, metric) = reader.group(), reader.unicast(), reader.numbers("!II")
            return PimAssert(group, sender, bool(first >> 31), first & INFINITE_PREFERENCE, metric)
        case PimType.STATE_REFRESH:
            tree = reader.group(), reader.unicast(), reader.unicast()
            first, metric, mask_length, ttl, flags, interval = reader.numbers("!IIBBBB")
            route = first & INFINITE_PREFERENCE, metric, mask_length
            return PimStateRefresh(*tree, *route, ttl, bool(flags & _PRUNE_INDICATOR), interval)
    return PimOther(kind)


class _FieldReader:
    def __init__(self, data: bytes, family: Family) -> None:
        self._data, self._at, self._family = data, 0, family

    @property
    def is_done(self) -> bool:
        return self._at == len(self._data)

    def take(self, size: int) -> bytes:
        if self._at + size > len(self._data):
            raise Malformed("a PIM message is cut short")
        self._at += size
        return self._data[self._at - size : self._at]

    def numbers(self, layout: str) -> tuple[int, ...]:
        return struct.unpack(layout, self.take(struct.calcsize(layout)))

    def part(self, size: int) -> _FieldReader:
        return _FieldReader(self.take(size), self._family)

    def any_unicast(self) -> int:
        """An address of either family."""
        number, encoding = self.numbers("!BB")
        for family, each in _FAMILY_NUMBERS.items():
            if (number, encoding) == (each, 0):
                return self._address(family)
        raise Malformed("an address of an unknown kind")

    def unicast(self) -> int:
        self._expect_family()
        return self._address(self._family)

    def group(self) -> int:
        if not addresses.is_multicast(address := self.flagged()[1]):
            raise Malformed("not a group's address")
        return address

    def flagged(self) -> tuple[int, int]:
        """The flags and the address of an encoded group or source. It must name only one."""
        self._expect_family()
        flags, mask_length = self.numbers("!BB")
        if mask_length != 8 * self._family.address_size:
            raise Malformed("a range of addresses")
        return flags, self._address(self._family)

    def _expect_family(self) -> None:
        if self.numbers("!BB") != (_FAMILY_NUMBERS[self._family], 0):
            raise Malformed("an address of another family")

    def _address(self, family: Family) -> int:
        address = int.from_bytes(self.take(family.address_size))
        if address and families.of_address(address) is not family:
            raise Malformed("a reserved IPv6 address")
        return address


def _read_hello(reader: _FieldReader) -> PimHello:
    numbers: dict[int, int] = {}
    listed = []
    while not reader.is_done:
        option, size = reader.numbers("!HH")
        value = reader.part(size)
        if option in (_HOLDTIME, _DR_PRIORITY, _GENERATION_ID):
            (numbers[option],) = value.numbers("!H" if option == _HOLDTIME else "!I")
        while option == _ADDRESS_LIST and not value.is_done:
            listed.append(value.any_unicast())
    found = numbers.get(_HOLDTIME), numbers.get(_DR_PRIORITY), numbers.get(_GENERATION_ID)
    return PimHello(*found, tuple(listed))


def _read_group_set(reader: _FieldReader) -> GroupSet:
    group, (joins, prunes) = reader.group(), reader.numbers("!HH")
    sources = tuple(
        EncodedSource(address, bool(flags & _WILDCARD), bool(flags & _RPT), bool(flags & _SPARSE))
        for flags, address in (reader.flagged() for _ in range(joins + prunes))
    )
    return GroupSet(group, sources[:joins], sources[joins:])


def encode(message: Sendable, source: int, to: int) -> bytes:
    """The payload of an IP packet with those addresses."""
    kind, body = _encode_body(message, families.of_address(to))
    data = bytes([_VERSION << 4 | kind, 0, 0, 0]) + body
    covered = _REGISTER_HEADER if kind == PimType.REGISTER else len(data)
    return summed(data[:covered], 2, _pseudo_header(source, to, covered)) + data[covered:]


def packet(message: Sendable, source: int, to: int, ttl: int = 1) -> bytes:
    return families.of_address(to).build(source, to, PIM, encode(message, source, to), ttl)


def null_register(source: int, group: int) -> PimRegister:
    """Over IPv6, its dummy packet also has a dummy PIM header."""
    body = (
        summed(bytes(4), 2, _pseudo_header(source, group, 4)) if addresses.is_ipv6(group) else b""
    )
    return PimRegister(families.of_address(group).build(source, group, PIM, body, 64), is_null=True)


def _encode_body(message: Sendable, family: Family) -> tuple[PimType, bytes]:
    match message:
        case PimHello():
            return PimType.HELLO, _encode_hello(message)
        case PimRegister(inner, is_null):
            return PimType.REGISTER, (_NULL_REGISTER * is_null).to_bytes(4) + inner
        case PimRegisterStop(group, source):
            return PimType.REGISTER_STOP, _flagged(family, group) + _unicast(family, source)
        case PimJoinPrune(upstream, holdtime, groups, kind):
            start = _unicast(family, upstream) + struct.pack("!xBH", len(groups), holdtime)
            return kind, start + b"".join(_encode_group_set(family, each) for each in groups)
        case PimAssert(group, source, rpt, preference, metric):
            tree = _flagged(family, group) + _unicast(family, source)
            return PimType.ASSERT, tree + struct.pack("!II", rpt << 31 | preference, metric)
        case PimStateRefresh(group, source, originator):
            tree = _flagged(family, group) + _unicast(family, source) + _unicast(family, originator)
            route = message.preference, message.metric, message.mask_length
            rest = message.ttl, _PRUNE_INDICATOR * message.pruned, message.interval
            return PimType.STATE_REFRESH, tree + struct.pack("!IIBBBB", *route, *rest)


def _encode_hello(hello: PimHello) -> bytes:
    listed = b"".join(_unicast(families.of_address(each), each) for each in hello.other_addresses)
    numbers = (
        (_HOLDTIME, hello.holdtime, 2),
        (_DR_PRIORITY, hello.priority, 4),
        (_GENERATION_ID, hello.generation, 4),
    )
    options = {option: value.to_bytes(size) for option, value, size in numbers if value is not None}
    options |= {_ADDRESS_LIST: listed} if listed else {}
    return b"".join(
        struct.pack("!HH", option, len(value)) + value for option, value in options.items()
    )


def _encode_group_set(family: Family, each: GroupSet) -> bytes:
    sources = (
        _flagged(family, at.address, _SPARSE * at.sparse | _WILDCARD * at.wildcard | _RPT * at.rpt)
        for at in each.joins + each.prunes
    )
    counts = struct.pack("!HH", len(each.joins), len(each.prunes))
    return _flagged(family, each.group) + counts + b"".join(sources)


def _unicast(family: Family, address: int) -> bytes:
    return bytes([_FAMILY_NUMBERS[family], 0]) + address.to_bytes(family.address_size)


def _flagged(family: Family, address: int, flags: int = 0) -> bytes:
    start = _FAMILY_NUMBERS[family], 0, flags, 8 * family.address_size
    return bytes(start) + address.to_bytes(family.address_size)


def _pseudo_header(source: int, to: int, length: int) -> bytes:
    """Only over IPv6 does the checksum cover one."""
    if not addresses.is_ipv6(to):
        return b""
    return source.to_bytes(16) + to.to_bytes(16) + struct.pack("!II", length, PIM)
