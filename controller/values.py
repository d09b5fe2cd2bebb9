"""Reading the values of options, whether typed as text or passed from Python."""

import ast
import contextlib
import ipaddress
import unicodedata
from collections.abc import Callable, Collection, Mapping
from typing import Any

from controller.errors import InputError
from router.algorithms import Option
from router.links.wire import MAX_PAYLOAD, pack
from router.routing.addresses import is_routed_group
from topologies import TopologyError, units
from topologies.attributes import coordinate
from topologies.builder import clean_name
from topologies.geometry import could_be_degrees
from topologies.limits import MAX_NAME
from topologies.model import Position
from topologies.names import shown, unknown

LONGEST_DURATION = 1e8  # Seconds: three years.
HIGHEST_RATE = 1e9
MOST_LISTED = 256
ROUTER_KINDS = ("router", "routers")
_FLAGS = {"true": True, "yes": True, "on": True, "1": True}
_FLAGS |= {"false": False, "no": False, "off": False, "0": False}


def checked[T](parse: Callable[..., T], *args: Any, **kwargs: Any) -> T:
    """Call a parser from `topologies`, and turn its error into an InputError."""
    try:
        return parse(*args, **kwargs)
    except TopologyError as error:
        raise InputError(str(error)) from None


def duration(value: object, what: str) -> float:
    seconds = checked(units.parse_duration, value, what=what)
    if seconds > LONGEST_DURATION:
        raise InputError(f"{what} must be at most {LONGEST_DURATION:,.0f} seconds")
    return seconds


def positive_duration(value: object, what: str) -> float:
    if (seconds := duration(value, what)) == 0:
        raise InputError(f"{what} must be above zero")
    return seconds


def count(value: object, what: str, most: int = 10**9) -> int:
    number = checked(units.parse_count, value, what)
    if not 1 <= number <= most:
        raise InputError(f"{what} must be from 1 to {most:,}, not {shown(value)}")
    return number


def rate(value: object) -> float:
    number = checked(units.parse_number, value, "rate")
    if not 1 / LONGEST_DURATION <= number <= HIGHEST_RATE:
        raise InputError(f"rate must be above zero and at most {HIGHEST_RATE:,.0f} a second")
    return number


def router_name(value: object, what: str = "router") -> str:
    """Check that a name can be written to every topology format, and normalise it."""
    name = unicodedata.normalize("NFC", str(value))
    if not name or name != clean_name(name):
        raise InputError(f"{shown(name)} is no name for a {what}: it must be text on one line")
    if len(name) > MAX_NAME:
        raise InputError(f"the name {shown(name)} is over {MAX_NAME:,} characters")
    return name


def position(value: Any, geographic: bool) -> Position:
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise InputError(f"a position is two numbers, x and y, not {shown(value)}")
    x, y = (checked(coordinate, each) for each in value)
    if not (abs(x) < 1e100 and abs(y) < 1e100):
        raise InputError("x and y must be finite numbers")
    if geographic and not could_be_degrees((x, y)):
        raise InputError("on this map, x is a longitude and y a latitude, in degrees")
    return x, y


def payload(size: object, text: str | bytes | None, largest: int = MAX_PAYLOAD) -> bytes:
    data = text.encode(errors="replace") if isinstance(text, str) else text
    length = checked(units.parse_count, size, "size") if data is None else len(data)
    if length > largest:
        why = " between these hosts, because of their MTU" if largest < MAX_PAYLOAD else ""
        raise InputError(
            f"a payload of {length:,} bytes is too large; the most is {largest:,}{why}"
        )
    return bytes(length) if data is None else data


def options(given: Mapping[str, object], known: Mapping[str, Option], owner: str) -> dict[str, Any]:
    """Parse the options that were given. One given as None is left out, so its default applies."""
    for name in given:
        if name not in known:
            raise InputError(unknown(f"{owner} option", name, known))
    return {
        name: _option(name, known[name], value)
        for name, value in given.items()
        if value is not None
    }


def defaults(known: Mapping[str, Option]) -> dict[str, Any]:
    return {key: option.default for key, option in known.items() if option.default is not None}


def group_address(address: object, ttl: object) -> tuple[int | None, bool]:
    """The address as a number, and whether the TTL is to be ignored."""
    if ttl not in (None, "ignore"):
        raise InputError(f"ttl can only be 'ignore', not {shown(ttl)}")
    if address is None:
        if ttl:
            raise InputError("ttl=ignore is for hosts' packets, so the group needs an address=")
        return None, False
    with contextlib.suppress(ValueError):
        parsed = ipaddress.ip_address(str(address))
        if parsed.is_multicast and is_routed_group(int(parsed)):
            return int(parsed), bool(ttl)
    raise InputError(
        "address must be from 224.0.1.0 to 239.255.255.255, or an IPv6 group of more than link"
        f" scope, such as ff05::1234; not {shown(address)}"
    )


def check_weights(options: Mapping[str, Any]) -> None:
    if options.get("wc") == 0 and options.get("wd") == 0:
        raise InputError("wc and wd cannot both be zero")


def with_ids(
    chosen: Mapping[str, Any], known: Mapping[str, Option], id_of: Callable[[str], int]
) -> dict[str, Any]:
    """Replace routers' names in the options by their ids, which is how routers know each other."""

    def with_id(option: Option, value: Any) -> Any:
        if option.kind == "routers" and isinstance(value, tuple):
            return tuple(map(id_of, value))
        return id_of(value) if option.kind in ROUTER_KINDS else value

    return {name: with_id(known[name], value) for name, value in chosen.items()}


def routers_in(option: Option, value: Any) -> tuple[Any, ...]:
    """The routers that an option's value names: none, one or several."""
    if option.kind not in ROUTER_KINDS:
        return ()
    return value if isinstance(value, tuple) else (value,)


def split_names(text: str, routers: Collection[str]) -> list[str]:
    """Split at the commas that are no part of a router's name."""
    parts, names, known = text.split(","), [], set(routers)
    start, most = 0, max((name.count(",") + 1 for name in known), default=1)
    while start < len(parts):
        run = parts[start : start + most]
        length = next((n for n in range(len(run), 1, -1) if ",".join(run[:n]) in known), 1)
        name, start = ",".join(run[:length]), start + length
        names.append(name if name in known else name.strip())
    return names


def split_routers(
    given: Mapping[str, Any], known: Mapping[str, Option], names: Collection[str]
) -> dict[str, Any]:
    """Turn each text that lists routers with commas into a list. A name may have commas too."""
    return {
        key: split_names(value, names)
        if isinstance(value, str) and key in known and known[key].kind == "routers"
        else value
        for key, value in given.items()
    }


def flag(value: object, name: str) -> bool:
    found = _FLAGS.get(str(value).lower())
    if found is None:
        raise InputError(f"{name} must be true or false, not {shown(value)}")
    return found


def link_settings(properties: Mapping[str, object]) -> tuple[dict[str, Any], int | None]:
    """The changes to a link's channel, and a cable's priority if one is given."""
    rest = {name: value for name, value in properties.items() if name != "priority"}
    priority = properties.get("priority")
    changes = checked(units.parse_channel_options, rest)
    return changes, None if priority is None else checked(units.parse_priority, priority)


def _option(name: str, option: Option, value: object) -> Any:
    match option.kind:
        case "weight":
            return float(checked(units.parse_number, value, name))
        case "delay":
            delay = float(checked(units.parse_delay, value, name))
            if not 0 < delay <= LONGEST_DURATION * 1000:
                raise InputError(f"{name} must be above zero and at most three years")
            return delay
        case "duration":
            return positive_duration(value, name)
        case "bandwidth":
            return checked(units.parse_bandwidth, value, name)
        case "count":
            return count(value, name)
        case "flag":
            return flag(value, name)
        case "listed":
            return _listed(value)
        case "choice":
            if value not in option.choices:
                raise InputError(unknown(f"{name} value", value, option.choices))
            return value
        case "router":
            return str(value)
        case "routers":
            return _routers(value, name)
        case "any":
            return _plugin_value(name, option.default, value)


def _routers(value: object, name: str) -> str | tuple[str, ...]:
    """One router stays a plain name, as for an option that takes only one."""
    names = tuple(map(str, value)) if isinstance(value, list | tuple) else (str(value),)
    if not 0 < len(names) == len(set(names)):
        raise InputError(f"{name} must list at least one router, and none twice")
    return names if len(names) > 1 else names[0]


def _listed(value: object) -> int | str:
    text = str(value).lower()
    if text == "all":
        return text
    if text.isascii() and text.isdigit() and len(text) < 9 and int(text) <= MOST_LISTED:
        return int(text)
    raise InputError(f"listed must be 'all' or from 0 to {MOST_LISTED}, not {shown(value)}")


def _plugin_value(name: str, default: object, value: object) -> Any:
    """Parse the value of a plugin's option. Text is converted to the type of the default."""
    if isinstance(default, bool):
        return flag(value, name)
    if isinstance(value, str) and not isinstance(default, str):
        try:
            value = ast.literal_eval(value)
        except ValueError, SyntaxError, MemoryError, RecursionError:
            value = str(value)
    if isinstance(default, int | float) and not isinstance(value, int | float):
        raise InputError(f"{name} must be a number, not {shown(value)}")
    try:
        pack(value)
    except TypeError, ValueError, OverflowError:
        raise InputError(f"{name} must be a number, text, or a list of them") from None
    return value
