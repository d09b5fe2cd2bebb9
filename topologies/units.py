"""Quantities as people write them: 10ms, 1.5 s, 100Mbit, 1%."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

from topologies.errors import TopologyError
from topologies.limits import MAX_PRIORITY
from topologies.names import shown, unknown

_QUANTITY = re.compile(r"([+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?)\s*+(.*)", re.ASCII)

_NANOSECONDS = {
    spelling: scale
    for scale, spellings in {
        1: "ns nsec nanosecond nanoseconds",
        10**3: "us µs μs usec microsecond microseconds",
        10**6: "ms msec msecs millisecond milliseconds",
        10**9: "s sec secs second seconds",
        60 * 10**9: "m min mins minute minutes",
        3600 * 10**9: "h hr hour hours",
    }.items()
    for spelling in spellings.split()
}
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_RATE = re.compile(r"([kmgt]?)(?:(bits?|bytes?|b)(?:/s|/sec|ps)?)?", re.IGNORECASE)
_UNLIMITED = {"none", "unlimited"}


def _split(value: object, what: str, example: str) -> tuple[float, str]:
    """A finite number that is not negative, and whatever unit follows it."""
    unit = ""
    if isinstance(value, str):
        match = _QUANTITY.fullmatch(value.replace("−", "-").replace("\xa0", " ").strip())
        if match is None:
            raise _malformed(value, what, example)
        number, unit = float(match[1]), match[2].strip()
    elif isinstance(value, bool) or not hasattr(value, "__float__"):
        raise _malformed(value, what, example)
    else:
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
        except TypeError, ValueError:
            raise _malformed(value, what, example) from None
    if number < 0:
        raise TopologyError(f"{what} must not be negative, not {shown(value)}")
    if not number < 1e200:  # Leaves room to scale and to sum.
        raise TopologyError(f"{what} must be a finite number, not {shown(value)}")
    return number + 0.0, unit  # Adding zero turns -0.0 into 0.0.


def _malformed(value: object, what: str, example: str) -> TopologyError:
    return TopologyError(f"{what} must be {example}, not {shown(value)}")


def _scaled(number: float, ratio: float) -> float:
    # Fifteen digits drop the binary noise of the product: 0.0041 s is 4.1 ms exactly.
    return number if ratio == 1 else float(f"{number * ratio:.15g}")


def parse_number(value: object, what: str = "the value") -> float:
    """A finite number, zero or more."""
    number, unit = _split(value, what, "a number")
    if unit:
        raise _malformed(value, what, "a number")
    return number


def parse_count(value: object, what: str = "the value") -> int:
    """A whole number, zero or more."""
    number, unit = _split(value, what, "a whole number")
    if unit or not number.is_integer():
        raise _malformed(value, what, "a whole number")
    return int(number)


def _parse_time(value: object, default_unit: str, result_unit: str, what: str) -> float:
    example = "a time such as 10ms or 2s"
    number, unit = _split(value, what, example)
    scale = _NANOSECONDS.get((unit or default_unit).lower())
    if scale is None:
        raise _malformed(value, what, example)
    return _scaled(number, scale / _NANOSECONDS[result_unit])


def parse_duration(value: object, what: str = "a duration") -> float:
    """Parse a time into seconds."""
    return _parse_time(value, "s", "s", what)


def parse_delay(value: object, what: str = "delay", default_unit: str = "ms") -> float:
    """Parse a time into milliseconds."""
    return _parse_time(value, default_unit, "ms", what)


def parse_bandwidth(
    value: object, what: str = "bandwidth", default_unit: str = "bit"
) -> float | None:
    """Parse a rate into bits a second, or None for no limit."""
    if value is None or (isinstance(value, str) and value.strip().lower() in _UNLIMITED):
        return None
    example = "a rate such as 100Mbit"
    number, unit = _split(value, what, example)
    match = _RATE.fullmatch(unit or default_unit) if (unit or default_unit).isascii() else None
    if match is None:
        raise _malformed(value, what, example)
    if number == 0:
        raise TopologyError(f"{what} must be above zero, or 'none' for no limit")
    # A capital B means bytes, except in a unit such as "MBPS" that is all in capitals.
    in_bytes = match[2] == "B" and not match[0].endswith("PS")
    in_bytes |= (match[2] or "").lower().startswith("byte")
    return _scaled(number, _PREFIXES[match[1].lower()] * (8 if in_bytes else 1))


def parse_fraction(value: object, what: str = "a fraction", default_unit: str = "") -> float:
    """A share from 0 to 1, written as 0.01 or 1%."""
    example = "from 0 to 1, or a percentage such as 1%"
    number, unit = _split(value, what, example)
    unit = unit or default_unit
    share = _scaled(number, 0.01) if unit == "%" else number
    if unit not in ("", "%") or share > 1:
        raise _malformed(value, what, example)
    return share


def parse_queue(value: object, what: str = "queue") -> int:
    """A queue's length in packets."""
    if (packets := parse_count(value, what)) < 1:
        raise TopologyError(f"{what} must hold at least 1 packet")
    return packets


def parse_burst(value: object, what: str = "burst") -> float | None:
    """The mean length of a run of lost packets, or None for losses that are independent."""
    if value is None or (isinstance(value, str) and value.strip().lower() == "none"):
        return None
    if (packets := parse_number(value, what)) < 1:
        raise TopologyError(f"{what} must be at least 1 packet, or 'none', not {shown(value)}")
    return packets


def parse_mtu(value: object, what: str = "mtu") -> int | None:
    """The size of the largest IP packet in bytes, or None for no limit."""
    if value is None or (isinstance(value, str) and value.strip().lower() == "none"):
        return None
    if not 576 <= (size := parse_count(value, what)) <= 9000:
        raise TopologyError(f"{what} must be from 576 to 9,000, or 'none', not {shown(value)}")
    return size


def parse_priority(value: object, what: str = "priority") -> int:
    """A cable's priority in the election of its LAN's designated router."""
    if (priority := parse_count(value, what)) > MAX_PRIORITY:
        raise TopologyError(f"{what} must be from 0 to {MAX_PRIORITY:,}, not {shown(value)}")
    return priority


CHANNEL_PARSERS: dict[str, Callable[..., Any]] = {
    "cost": parse_number,
    "delay": parse_delay,
    "bandwidth": parse_bandwidth,
    "loss": parse_fraction,
    "jitter": parse_delay,
    "duplicate": parse_fraction,
    "queue": parse_queue,
    "burst": parse_burst,
    "mtu": parse_mtu,
}


def parse_channel_options(options: Mapping[str, object]) -> dict[str, Any]:
    """Channel fields from options as they were typed."""
    for key in options:
        if key not in CHANNEL_PARSERS:
            raise TopologyError(unknown("link option", key, CHANNEL_PARSERS))
    return {key: CHANNEL_PARSERS[key](value, key) for key, value in options.items()}


def format_bandwidth(bits: float | None) -> str:
    """A rate for people to read, which `parse_bandwidth` accepts."""
    if bits is None:
        return "unlimited"
    for prefix in "TGMk":
        if bits >= (scale := _PREFIXES[prefix.lower()]):
            return f"{bits / scale:g}{prefix}bit"
    return f"{bits:g}bit"


def format_number(number: float) -> str:
    """The shortest text that reads back as exactly this number."""
    return repr(number).removesuffix(".0")
