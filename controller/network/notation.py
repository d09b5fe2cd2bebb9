"""What a trace says of a message or a packet: its kind, its label and its fields, with names."""

import contextlib
import itertools
import struct
import typing
from collections.abc import Mapping
from typing import Any, NamedTuple

from controller.fabric import Fabric
from controller.network.group_record import GroupRecord
from router import Node, Tunnel
from router.algorithms import protocol_of
from router.core import CODEC
from router.events import PacketHeard
from router.links.fields import annotations_of
from router.links.wire import INFINITY, Malformed, unpack
from router.multicast.groups import codec_of
from router.multicast.transport import Custom, Envelope, LanEnvelope
from router.routing.flooding import MemberRecord
from router.routing.route_messages import HoldDown, Query, Reply, Update

# A message may be very large, and a trace keeps only this much of each of its parts.
MOST_ITEMS, MOST_CHARACTERS, MOST_DEPTH = 30, 100, 5
# Our own messages give these fields in the routers' whole units.
_METRIC_OF = {"metric": "cost", "cost": "cost", "delay": "delay", "max_delay": "delay"}


class Description(NamedTuple):
    group: GroupRecord | None
    kind: str
    label: str
    fields: dict[str, Any]
    for_all_on: int | None = None  # The LAN, if it is for everybody there.


def describe_message(
    encoded: bytes, fabric: Fabric, groups: Mapping[int, GroupRecord]
) -> Description | None:
    """Return None if it is malformed, or if its group has been removed."""
    with contextlib.suppress(Malformed, KeyError):
        message = CODEC.parse(unpack(encoded), len(fabric.names))
        match message:
            case Envelope() | LanEnvelope():
                return _in_envelope(message, fabric, groups[message.group])
            case Update() | Query() | Reply() | HoldDown():
                return _described(None, message, _routes_in(message, fabric))
            case MemberRecord(origin, _, group, member):
                fields = {"origin": fabric.names[origin], "member": member}
                return _described(groups[group], message, fields)
        return _described(None, message, _readable(message, None, fabric))
    return None


def describe_packet(packet: PacketHeard, fabric: Fabric, group: GroupRecord) -> Description:
    last = packet.first + packet.packets - 1
    fields: dict[str, Any] = {"source": fabric.names[packet.source]}
    fields |= {"packet": last} if packet.packets == 1 else {"packets": f"{packet.first} to {last}"}
    if packet.header is not None:
        fields["header"] = _readable(packet.header, None, fabric)
    if packet.to is None:
        return Description(group, "data", "Data", fields, packet.lan if packet.is_for_all else None)
    label = _own_label(group, Tunnel(packet.to, packet.header), fabric) or "Tunnelled data"
    return Description(group, "tunnel", label, fields | {"destination": fabric.names[packet.to]})


def _in_envelope(
    envelope: Envelope | LanEnvelope, fabric: Fabric, group: GroupRecord
) -> Description:
    protocol: Any = protocol_of(group.algorithm)
    body = codec_of(protocol).parse(envelope.body, len(fabric.names))
    found = _described(group, body, _readable(body, None, fabric))
    if isinstance(body, Custom):
        body, found = body.value, found._replace(label=_first_word(body.value) or "message")
    found = found._replace(label=_own_label(group, body, fabric) or found.label)
    if isinstance(envelope, LanEnvelope):
        return found._replace(for_all_on=envelope.lan)
    if envelope.origin is not None and envelope.destination is not None:
        ends = {"origin": envelope.origin, "destination": envelope.destination}
        return found._replace(fields={k: fabric.names[n] for k, n in ends.items()} | found.fields)
    return found


def _described(group: GroupRecord | None, message: Any, fields: dict[str, Any]) -> Description:
    return Description(group, message.__kind__, message.__kind__.replace("_", " "), fields)


def _own_label(group: GroupRecord, message: object, fabric: Fabric) -> str | None:
    if group.traits.notation is None:
        return None
    try:
        label = group.traits.notation(message, fabric.names)
    except Exception as error:  # It is a plugin's code, and the trace is where its author looks.
        label = f"notation failed: {type(error).__name__}: {error}"
    return None if label is None else str(label)[:MOST_CHARACTERS]


def _first_word(value: object) -> str | None:
    """A message with no declared type usually begins by saying what it is."""
    match value:
        case str(word) | (str(word), *_) | {"type": str(word)} | {"kind": str(word)}:
            return word[:MOST_CHARACTERS]
    return None


def _routes_in(message: Update | Query | Reply | HoldDown, fabric: Fabric) -> dict[str, Any]:
    """The destinations that a routing message is about, and an update's costs to them."""

    def words(raw: bytes) -> list[int]:
        return [word for (word,) in struct.iter_unpack("<I", raw[: 8 * (MOST_ITEMS + 1)])]

    columns = words(message.columns) or range(2 * len(fabric.names))
    if not isinstance(message, Update):
        destinations = dict.fromkeys(fabric.names[column // 2] for column in columns)
        return {"destinations": _readable(list(destinations), None, fabric)}
    found: dict[str, dict[str, Any]] = {"cost to": {}, "delay to": {}}
    for column, units in zip(columns, words(message.distances), strict=False):
        metric = ("cost", "delay")[column % 2]
        distance = "no route" if units == INFINITY else fabric.in_user_units(units, metric)
        found[f"{metric} to"][fabric.names[column // 2]] = distance
    return {key: _readable(each, None, fabric) for key, each in found.items() if each}


def _readable(value: Any, hint: Any, fabric: Fabric, depth: int = 0) -> Any:
    """A value as JSON. `hint` is its annotation, which says where a number is a router's id."""
    inner = _arguments(hint)
    match value:
        case bool() | None:
            return value
        case int() if Node in (hint, *inner) and 0 <= value < len(fabric.names):
            return fabric.names[value]
        case int() | float() if abs(value) < 2**53:
            return value
        case bytes():
            return _shortened(value[:MOST_CHARACTERS].hex())
        case tuple() | list() | dict() if depth == MOST_DEPTH:
            return "…"
        case tuple() if hasattr(value, "_fields"):
            return _fields_of(value, fabric, depth + 1)
        case tuple() | list():
            is_uniform = len(inner) != len(value) or ... in inner
            hints = itertools.repeat(inner[0] if inner else None) if is_uniform else inner
            pairs = zip(value[:MOST_ITEMS], hints, strict=False)
            items = [_readable(item, each, fabric, depth + 1) for item, each in pairs]
            return items + ["…"] * (len(value) > MOST_ITEMS)
        case dict():
            of_key, of_item = inner if len(inner) == 2 else (None, None)
            return {
                str(_readable(key, of_key, fabric, depth + 1)): _readable(
                    item, of_item, fabric, depth + 1
                )
                for key, item in itertools.islice(value.items(), MOST_ITEMS)
            } | ({"…": "…"} if len(value) > MOST_ITEMS else {})
    return _shortened(str(value))


def _arguments(hint: Any) -> tuple[Any, ...]:
    """The types inside an annotation. `| None` is looked through."""
    arguments = typing.get_args(hint)
    if isinstance(hint, typing.Union):  # type: ignore[arg-type]
        return tuple(each for part in arguments for each in typing.get_args(part) or [part])
    return arguments


def _fields_of(record: Any, fabric: Fabric, depth: int) -> dict[str, Any]:
    hints, is_ours = annotations_of(type(record)), type(record).__module__.startswith("router.")
    return {
        name: fabric.in_user_units(value, _METRIC_OF[name])
        if is_ours and name in _METRIC_OF and type(value) is int
        else _readable(value, hints.get(name), fabric, depth)
        for name, value in record._asdict().items()
    }


def _shortened(text: str) -> str:
    return text if len(text) <= MOST_CHARACTERS else text[:MOST_CHARACTERS] + "…"
