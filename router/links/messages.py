"""Control messages: named tuples, sent as `[kind, *fields]` and checked by their annotations.

A protocol declares its messages beside its code with `@message("kind")`. A handler can rely on
every field having its declared type, and on every `Node` being an id that exists; `fields.py` has
the rules. A plugin's messages are sent as `[kind, {name: field}]`, so that Wireshark can show the
names of their fields. If a built-in message's last field is None by default, a None is left off, so
such a field can be added without changing the messages that do not use it.
"""

import functools
import sys
import warnings
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

from router.links.fields import USUAL_NAMES, Check, CheckGenerator, CheckSource
from router.links.fields import Metric as Metric
from router.links.fields import Node as Node
from router.links.wire import Malformed

Message = tuple[Any, ...]


class _Declaration(NamedTuple):
    filename: str
    line: int
    # The types that were local to the declaring function, saved because it will have returned.
    local_types: dict[str, Any]


_declarations: weakref.WeakKeyDictionary[type, _Declaration] = weakref.WeakKeyDictionary()


def message[M: Message](kind: str) -> Callable[[type[M]], type[M]]:
    """Make a NamedTuple a message, which traces and captures show under that name."""

    def mark(cls: Any) -> Any:
        if not hasattr(cls, "_fields"):
            raise TypeError(f"the message {cls.__name__} must be a typing.NamedTuple")
        cls.__kind__, cls.__named__ = kind, not cls.__module__.startswith("router.")
        last = cls._field_defaults.get(cls._fields[-1], ...) if cls._fields else ...
        cls.__ends_in_option__ = last is None and not cls.__named__
        if cls.__named__:
            caller = sys._getframe(1)  # noqa: SLF001
            names = {} if caller.f_locals is caller.f_globals else caller.f_locals
            local = {name: each for name, each in names.items() if _is_type(each)}
            _declarations[cls] = _Declaration(caller.f_code.co_filename, caller.f_lineno, local)
            # USUAL_NAMES is not used yet, because the rest of the module may define one of those
            # names differently.
            if faults := CheckGenerator(cls, local, {}).unsendable:
                raise TypeError(f"{faults[0]}; use numbers, text, bytes, tuples and dicts")
        return cls

    return mark


def _is_type(value: object) -> bool:
    return isinstance(value, type) or type(value).__module__ in ("typing", "types")


def flatten(value: Any) -> Message:
    if value.__ends_in_option__ and value[-1] is None:
        return (value.__kind__, *value[:-1])
    return (value.__kind__, value._asdict()) if value.__named__ else (value.__kind__, *value)


class MessageCodec:
    """Parses and checks the kinds of message that one receiver understands."""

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
        elif cls.__ends_in_option__ and len(values) == len(cls._fields) - 1:
            values += (None,)
        try:
            result: Message = _checker(cls)(values, routers)
        except RecursionError:
            raise Malformed("nested too deeply") from None
        return result


def describe(value: Any) -> Any:
    """A message as plain dictionaries, for traces."""
    if hasattr(value, "_fields"):
        return {name: describe(field) for name, field in zip(value._fields, value, strict=True)}
    return value


@functools.cache
def check_source_of(cls: type) -> CheckSource:
    """Generate a class's check. This waits until first use, when its annotations can be evaluated.

    A class that was shipped from another process brings its check with it, because the names in its
    annotations are not defined here.
    """
    if isinstance(shipped := vars(cls).get("__check_source__"), CheckSource):
        return shipped
    unknown = _Declaration(cls.__module__, 0, {})
    filename, line, local = next(filter(None, map(_declarations.get, cls.__mro__)), unknown)
    generator = CheckGenerator(cls, local | {cls.__name__: cls}, USUAL_NAMES)
    for text in dict.fromkeys(generator.unchecked):
        warnings.warn_explicit(text, UserWarning, filename, line)
    return generator.source


@functools.cache
def _checker(cls: type) -> Check:
    return check_source_of(cls).compile()
