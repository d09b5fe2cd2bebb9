"""Control messages: named tuples, sent as `[kind, *fields]` and checked by their annotations.

A protocol declares its messages beside its code with `@message("kind")`. A handler can rely on
every field having its declared type, every number being finite and not negative, and every
`Node` being an id that exists. A plugin's go as `[kind, {name: field}]`, for Wireshark to show.
"""

from __future__ import annotations

import functools
import math
import types
import typing
from collections.abc import Callable
from typing import Any, NewType, NoReturn, TypeVar

from router.links.wire import INFINITY, Malformed

if typing.TYPE_CHECKING:
    Node = int
    Metric = int
else:
    Node = NewType("Node", int)
    Metric = NewType("Metric", int)

Message = tuple[Any, ...]
M = TypeVar("M", bound=Message)
_Check = Callable[[Any, int], Any]
_RANGES: dict[Any, tuple[str, int, object, str]] = {
    Node: ("int", 0, "routers", "no such router"),
    Metric: ("int", 1, INFINITY, "bad number"),
    int: ("int", 0, 1 << 62, "bad number"),
    float: ("float", 0, "inf", "bad number"),
}


def message(kind: str) -> Callable[[type[M]], type[M]]:
    """Make a NamedTuple a message, which traces and captures show under that name."""

    def mark(cls: Any) -> Any:
        if not hasattr(cls, "_fields"):
            raise TypeError(f"the message {cls.__name__} must be a typing.NamedTuple")
        cls.__kind__, cls.__named__ = kind, not cls.__module__.startswith("router.")
        return cls

    return mark


def flatten(value: Any) -> Message:
    return (value.__kind__, value._asdict()) if value.__named__ else (value.__kind__, *value)


class Vocabulary:
    """The messages that one receiver understands."""

    def __init__(self, *classes: Any) -> None:
        self.types: dict[str, Any] = {cls.__kind__: cls for cls in classes}

    def parse(self, fields: Any, routers: int) -> Message:
        """The inverse of `flatten`, for a network of that many routers."""
        if type(fields) is not tuple or not fields or type(fields[0]) is not str:
            raise Malformed("not a message")
        cls, values = self.types.get(fields[0]), fields[1:]
        if cls is None:
            raise Malformed("unknown kind of message")
        if cls.__named__ and len(values) == 1 and type(values[0]) is dict:
            values = tuple(values[0].values())
        result: Message = _checker(cls)(values, routers)
        return result


def describe(value: Any) -> Any:
    """A message as plain dictionaries, for traces."""
    if hasattr(value, "_fields"):
        return {name: describe(field) for name, field in zip(value._fields, value, strict=True)}
    return value


@functools.cache
def _checker(cls: Any) -> _Check:
    """One compiled expression for a class: a call for each field was a fifth of a join's time."""
    classes: list[Any] = []
    source = f"lambda value, routers: {_checked(cls, 'value', classes)}"
    names = {"classes": classes, "new": tuple.__new__, "refuse": _refuse, "inf": math.inf}
    check: _Check = eval(source, names)
    return check


def _checked(annotation: Any, value: str, classes: list[Any]) -> str:
    """Code that gives `value`, or refuses it. It names a class only by its place in `classes`."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if annotation is Any:
        return value
    if origin in (typing.Union, types.UnionType):
        options = [each for each in arguments if each is not types.NoneType]
        inner = _checked(options[0] if len(options) == 1 else Any, value, classes)
        return f"(None if {value} is None else {inner})"
    classes.append(origin or annotation)
    cls, result = f"classes[{len(classes) - 1}]", value
    if origin is tuple:
        each = f"each{len(classes)}"
        item = _checked(arguments[0] if arguments[1:] == (...,) else Any, each, classes)
        result = f"tuple([{item} for {each} in {value}])"
        test, fault = f"type({value}) is tuple", "not an array"
    elif hasattr(annotation, "_fields"):
        # A class that was shipped from a script has left that script's names behind.
        hints = typing.get_type_hints(annotation, localns={"Node": Node, "Any": Any}).values()
        fields = "".join(f"{_checked(h, f'{value}[{i}]', classes)}," for i, h in enumerate(hints))
        result = f"new({cls}, ({fields}))"
        test = f"type({value}) is tuple and len({value}) == {len(hints)}"
        fault = "wrong number of fields"
    elif annotation in _RANGES:
        kind, least, limit, fault = _RANGES[annotation]
        test = f"type({value}) is {kind} and {least} <= {value} < {limit}"
    else:
        test, fault = f"type({value}) is {cls}", "wrong type"
    return f"({result} if {test} else refuse({fault!r}))"


def _refuse(fault: str) -> NoReturn:
    raise Malformed(fault)
