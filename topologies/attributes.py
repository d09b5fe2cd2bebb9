"""What the attributes and column headings in people's files mean.

Every format names its attributes through this one table, so "Latency (us)" means the same as a
CSV heading, a GraphML key and a JSON field.
"""

import contextlib
import functools
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from topologies.errors import TopologyError
from topologies.model import Position
from topologies.names import shown
from topologies.units import CHANNEL_PARSERS, parse_number

REVERSE = "reverse_"

# Within a field, an earlier synonym wins over a later one.
_SYNONYMS = {
    "cost": "cost weight metric igpmetric igpcost ospfcost routingcost costs weights",
    "delay": "delay latency propagationdelay propdelay onewaydelay delays",
    "bandwidth": "bandwidth bw linkspeedraw capacity speed rate datarate bitrate",
    "loss": "loss packetloss lossrate",
    "jitter": "jitter",
    "duplicate": "duplicate",
    "queue": "queue queuesize maxqueuesize",
    "burst": "burst",
    "mtu": "mtu",
    "length": "distance dist length",
}
_FIELDS = {
    synonym: (field, rank)
    for field, synonyms in _SYNONYMS.items()
    for rank, synonym in enumerate(synonyms.split())
}
_IMPLIED_UNITS = {"bw": "Mbit", "linkspeedraw": "bit"}  # As in Mininet and the Topology Zoo.
_UNIT = re.compile(r"[mnuµμ]?s|[mu]?sec|(milli|micro)?seconds|[kmgt]?(bps|bits?)|km|pct|percent")
_BOOLEANS = {
    **dict.fromkeys(("true", "yes", "on", "1", "1.0"), True),
    **dict.fromkeys(("false", "no", "off", "0", "0.0"), False),
}
_KILOMETRES = {"km": 1.0, "m": 0.001, "mi": 1.609344, "miles": 1.609344}
_DECORATION = re.compile(
    "id|key|name|(link|edge)id|link(label|note|speed|speedunits|type|status)|.*colou?r|style|pos|lp"
    "|penwidth|font.*|arrow.*|dir|(head|tail)(port|label)|url|tooltip|description|unnamed0|"
)
_RATE_WITH_UNIT = re.compile(r"[\d.]++\s*+(?:[kmgt]|[kmgt]?(?:bits?|b)(?:/s|ps)?)", re.IGNORECASE)
# Rates in bytes are recognised first, because `squeeze` would turn MBps into mbps.
_BYTES = re.compile(r"[kKMGT]B(?:ps|/s)\s*$")
_BRACKETED = re.compile(r"([^(\[]*)[(\[]([^()\[\]]*)[)\]]\s*")


class Meaning(NamedTuple):
    field: str
    rank: int
    unit: str
    reverse: bool


class BareShare(float):
    """A loss written without %. The whole file decides if it is a fraction or a percentage."""


def squeeze(heading: str) -> str:
    """A heading without case, spaces or punctuation."""
    return "".join(filter(str.isalnum, heading.lower()))


@functools.lru_cache(maxsize=1024)
def meaning(heading: str) -> Meaning | None:
    """The link field that a heading names, with the unit that it states."""
    unit = ""
    if match := _BRACKETED.fullmatch(heading):
        heading, unit = match[1], re.sub("(?i)^in ", "", match[2].strip())
    elif heading.rstrip().endswith("%"):
        unit = "%"
    elif match := _BYTES.search(heading):
        heading, unit = heading[: match.start()], match[0].strip()
    word = squeeze(heading)
    reverse = word.startswith("reverse")
    word = word.removeprefix("reverse")
    for stem in (word, word.removeprefix("link"), word.removeprefix("edge")):
        for synonym, (field, rank) in _FIELDS.items():
            suffix = stem[len(synonym) :].removeprefix("in")
            if stem.startswith(synonym) and (not suffix or _UNIT.fullmatch(suffix)):
                unit = unit or suffix or _IMPLIED_UNITS.get(synonym, "")
                unit = "%" if unit.lower() in ("pct", "percent") else unit
                return Meaning(field, rank, unit, reverse)
    return None


def meaning_with(heading: str, value: object) -> Meaning | None:
    """Like `meaning`, but ignore two things that other programs' files may have.

    A burst such as 15kb or 0 is a token bucket's size. An MTU such as 9500 limits none of our
    packets.
    """
    found = meaning(heading)
    if found is None or found.field not in ("burst", "mtu"):
        return found
    try:
        CHANNEL_PARSERS[found.field](value)
    except TopologyError:
        return None
    return None if found.unit else found


def is_decoration(heading: str) -> bool:
    """Whether an attribute is plainly for drawing or bookkeeping, and so not worth a note."""
    return _DECORATION.fullmatch(squeeze(heading)) is not None


def needs_unit(heading: str) -> bool:
    found = meaning(heading)
    return found is not None and _lacks_unit(found, 0)


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def link_fields(attributes: Mapping[Any, object], unused: dict[str, None]) -> dict[str, Any]:
    """Parse a link's attributes into Channel fields, `reverse_` fields and `length` in km.

    Headings that are not understood are added to `unused`.
    """
    fields: dict[str, Any] = {}
    chosen: dict[str, tuple[int, str]] = {}
    for key, value in attributes.items():
        if is_blank(value):
            continue
        heading = str(key)
        found = meaning_with(heading, value)
        if found is None or _lacks_unit(found, value):
            unused[heading] = None
            continue
        name = REVERSE + found.field if found.reverse else found.field
        if name in chosen:
            rank, rival = chosen[name]
            unused[heading if rank <= found.rank else rival] = None
            if rank <= found.rank:
                continue
        chosen[name] = found.rank, heading
        fields[name] = _parse(found, heading, value)
    return fields


def _lacks_unit(found: Meaning, value: object) -> bool:
    """A bare "capacity" or "length" could be in any unit, so it is left alone."""
    if found.field == "length":
        return found.unit.lower() not in _KILOMETRES and not str(value).lower().endswith("km")
    if found.field == "bandwidth" and found.rank > 0 and not found.unit:
        return not (isinstance(value, str) and _RATE_WITH_UNIT.fullmatch(value.strip()))
    return False


def _parse(found: Meaning, heading: str, value: object) -> Any:
    if found.field == "length":
        if isinstance(value, str) and value.lower().endswith("km"):
            return parse_number(value[:-2], heading)
        return parse_number(value, heading) * _KILOMETRES[found.unit.lower()]
    if found.field == "bandwidth" and value in (0, "0", "0.0"):
        return None  # Files write 0 for a speed that is not known.
    if found.field == "loss" and not found.unit:
        with contextlib.suppress(TopologyError):
            return BareShare(parse_number(value))
    parse = CHANNEL_PARSERS[found.field]
    if found.unit and found.field not in ("cost", "queue"):
        return parse(value, heading, found.unit)
    return parse(value, heading)


def node_label(attributes: Mapping[str, object]) -> object:
    """What a file calls a router, beside its id."""
    values = {key.lower(): value for key, value in attributes.items() if not is_blank(value)}
    label = values.get("label", values.get("name"))
    return label if isinstance(label, str | int | float) else None


def node_snooping(attributes: Mapping[Any, object]) -> bool | None:
    """Whether a LAN snoops, or None if these are not the attributes of a LAN."""
    if "lan" not in attributes:
        return None
    # GML writes true as 1. By itself, lan=1 more likely says which LAN a router is on.
    marks = ("true", "1", "1.0") if "snooping" in attributes else ("true",)
    if str(attributes["lan"]).strip().lower() not in marks:
        return None
    snooping = attributes.get("snooping")
    if is_blank(snooping):
        return False
    if (snoops := _BOOLEANS.get(str(snooping).strip().lower())) is None:
        raise TopologyError(f"snooping must be true or false, not {shown(snooping)}")
    return snoops


def node_position(attributes: Mapping[Any, object]) -> tuple[Position, bool] | None:
    """A router's coordinates, and whether the attributes call them degrees."""
    values = {str(key).lower(): value for key, value in attributes.items() if not is_blank(value)}
    longitude = next((values[k] for k in ("longitude", "lon", "lng", "long") if k in values), None)
    latitude = values.get("latitude", values.get("lat"))
    pair = values.get("pos", values.get("position"))
    if isinstance(pair, str):
        pair = pair.strip("()[]! ").split(",")
    candidates = [((longitude, latitude), True), ((values.get("x"), values.get("y")), False)]
    if isinstance(pair, Mapping):
        candidates.append(((pair.get("x"), pair.get("y")), False))
    elif isinstance(pair, Iterable) and len(items := list(pair)) > 1:
        candidates.append(((items[0], items[1]), False))
    for point, degrees in candidates:
        if point[0] is not None and point[1] is not None:
            try:
                x, y = coordinate(point[0]), coordinate(point[1])
            except TopologyError:
                if degrees:
                    raise
                # Ignore it. It affects only drawings, and "position" may mean something else.
                continue
            if math.isfinite(x) and math.isfinite(y):  # NaN is how pandas says "missing".
                return (x, y), degrees
    return None


def coordinate(value: Any) -> float:
    if isinstance(value, str):
        if value.strip().lower() in ("none", "null", "na", "n/a"):
            return math.nan
        value = value.replace(",", ".").replace("−", "-")
    try:
        return float(value)
    except TypeError, ValueError, OverflowError:
        raise TopologyError(f"a coordinate must be a number, not {shown(value)}") from None
