"""Turns the annotations of a message into code that checks what has arrived.

msgpack delivers only None, booleans, numbers, text, bytes, tuples and dicts. A check tests such a
value against an annotation, and rebuilds the named tuples and enum members in it. A message's whole
check is one expression, because a call for each field took a fifth of a join's time.

Numbers follow one of two rules. In a field of its own, in `X | None` and in `tuple[X, ...]`, a
number has exactly its type, and is finite and not negative. Inside any other annotation it need
only satisfy a type checker, because released plugins send -1 and infinity there.

Annotations can be evaluated only where their names are defined. So a `CheckSource` holds no
annotation, and can be sent to another process together with its class.
"""

import collections.abc
import contextlib
import enum
import math
import sys
import types
import typing
from annotationlib import Format, get_annotations
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, NewType, NoReturn

import msgpack

from router.links.wire import INFINITY, Malformed

if typing.TYPE_CHECKING:
    Node = int
    Metric = int
else:
    Node = NewType("Node", int)
    Metric = NewType("Metric", int)

Check = Callable[[Any, int], Any]  # Takes a value, and the number of routers.

_RANGES: dict[Any, tuple[str, int, object, str]] = {
    Node: ("int", 0, "routers", "no such router"),
    Metric: ("int", 1, INFINITY, "bad number"),
    int: ("int", 0, 1 << 62, "bad number"),
    float: ("float", 0, "inf", "bad number"),
}
_UNCHANGED = types.NoneType, int, bool, float, str, bytes, tuple, dict, msgpack.Timestamp
_ARRIVES_AS: dict[type, type] = {each: each for each in _UNCHANGED}
_ARRIVES_AS |= {list: tuple, bytearray: bytes, memoryview: bytes}
_WRAPPERS = typing.Annotated, typing.Final, typing.Required, typing.NotRequired

# These names are understood even if they are imported only under `if TYPE_CHECKING`.
USUAL_NAMES: dict[str, Any] = {
    "Node": Node,
    **{name: getattr(typing, name) for name in typing.__all__ if name in vars(typing)},
    **{name: getattr(collections.abc, name) for name in collections.abc.__all__},
}


class CheckSource(NamedTuple):
    """The Python source that checks one class of message.

    The first expression checks the whole message. The others check recursive annotations.
    """

    expressions: list[str]
    constants: list[Any]  # The source refers to each class or literal by its index here.

    def compile(self) -> Check:
        checks: list[Check] = []
        names = {"checks": checks, "constants": self.constants, **_HELPERS}
        checks += [eval(f"lambda value, routers: {each}", names) for each in self.expressions]
        return checks[0]


class _Place(NamedTuple):
    """Where in a message an annotation stands, and which rules apply there."""

    module: str
    field: str = ""
    exact: bool = True  # Whether numbers follow the stricter rule.
    required: bool = True  # Whether every message has a value here.

    def inside(self) -> _Place:
        return self._replace(exact=False, required=False)


class CheckGenerator:
    """Generates the check for one class of message.

    Most methods take an annotation and `value`, the source of an expression. They return the source
    of an expression that gives the checked value, or raises Malformed.
    """

    def __init__(self, cls: type, local: Mapping[str, Any], usual: Mapping[str, Any]) -> None:
        """A name is looked for in `local`, then in its class's module, and then in `usual`."""
        self.source = CheckSource([""], [])
        self.unsendable: list[str] = []  # The reasons why this message could never be sent.
        self.unchecked: list[str] = []  # The reasons why some fields accept any value.
        self._local, self._usual = local, usual
        self._open: list[tuple[Any, _Place]] = []
        self._recursive: list[tuple[Any, _Place]] = []
        self._loops = 0
        self.source.expressions[0] = self._check(cls, "value", _Place(cls.__module__))

    def _check(self, annotation: Any, value: str, place: _Place) -> str:
        """Generate the check for an annotation. A recursive one gets a function of its own."""
        key, expressions = (annotation, place), self.source.expressions
        if key not in self._recursive and key in self._open:
            self._recursive.append(key)
            index = len(expressions)
            expressions.append("")
            expressions[index] = self._by_kind(annotation, "value", place)
        if key in self._recursive:
            return f"checks[{self._recursive.index(key) + 1}]({value}, routers)"
        self._open.append(key)
        code = self._by_kind(annotation, value, place)
        self._open.pop()
        return code

    def _by_kind(self, annotation: Any, value: str, place: _Place) -> str:
        origin = typing.get_origin(annotation) or annotation
        arguments = typing.get_args(annotation)
        if annotation is Any or annotation is object:
            return value
        if (meaning := self._meaning(annotation, place)) is not annotation:
            return self._check(meaning, value, place)
        if origin in (typing.Union, types.UnionType):
            return self._union(arguments, value, place)
        if origin is typing.Literal:
            return f"one_of({value}, {self._constant(arguments)})"
        if origin in (Node, Metric) or (origin in (int, float) and place.exact):
            kind, least, limit, fault = _RANGES[origin]
            test = f"type({value}) is {kind} and {least} <= {value} < {limit}"
            return _guarded(value, test, fault)
        if not isinstance(origin, type):
            self._cannot_check(place, f"{annotation!r} is not a type")
            return value
        if origin is tuple and hasattr(annotation, "__args__"):
            return self._tuple(arguments, value, place)
        if issubclass(origin, tuple) and hasattr(origin, "_fields"):
            return self._named_tuple(annotation, value, place)
        if hasattr(origin, "__required_keys__"):
            return self._typed_dict(annotation, value, place)
        return self._instance(origin, arguments, value, place)

    def _meaning(self, annotation: Any, place: _Place) -> Any:
        """Resolve one level of alias, forward reference or wrapper, if the annotation is one."""
        origin = typing.get_origin(annotation) or annotation
        if isinstance(annotation, str | typing.ForwardRef):
            return self._evaluated(annotation, place)
        if isinstance(origin, typing.TypeAliasType):
            return self._attempt(lambda: _with_arguments(origin.__value__, annotation), place)
        if origin in _WRAPPERS:
            return next(iter(typing.get_args(annotation)), Any)
        if isinstance(annotation, NewType) and annotation not in _RANGES:
            return annotation.__supertype__
        if isinstance(annotation, typing.TypeVar):
            choices = annotation.__constraints__ or (annotation.__bound__ or Any,)
            return typing.Union[choices]  # noqa: UP007
        if annotation is typing.LiteralString:
            return str
        return types.NoneType if annotation is None else annotation

    def _evaluated(self, hint: Any, place: _Place) -> Any:
        if not isinstance(hint, str | typing.ForwardRef):
            return hint
        module = sys.modules.get(getattr(hint, "__forward_module__", None) or place.module)
        names = {**self._usual, **getattr(module, "__dict__", {}), **self._local}
        if isinstance(hint, str):
            return self._attempt(lambda: eval(hint, names), place)
        return self._attempt(lambda: hint.evaluate(locals=names), place)

    def _attempt(self, evaluate: Callable[[], Any], place: _Place) -> Any:
        try:
            return evaluate()
        except Exception as error:
            self._cannot_check(place, error)
            return Any

    def _union(self, options: tuple[Any, ...], value: str, place: _Place) -> str:
        others = [each for each in options if each is not types.NoneType]
        if len(others) == 1:
            inner = self._check(others[0], value, place._replace(required=False))
            return f"(None if {value} is None else {inner})"
        checks = (f"lambda: {self._check(each, value, place.inside())}" for each in options)
        return f"either({value}, {', '.join(checks)})"

    def _tuple(self, items: tuple[Any, ...], value: str, place: _Place) -> str:
        starred = {i: inner for i, each in enumerate(items) if (inner := _unpacked(each))}
        test = f"type({value}) is tuple"
        # `tuple[X]` is so often written for `tuple[X, ...]` that it is read as that.
        if items[1:] == (...,) or (len(items) == 1 and not starred):
            inside = place._replace(required=False) if items[1:] else place.inside()
            result = f"tuple({self._each(items[0], value, inside)})"
            return _guarded(result, test, "not an array")
        codes, star = [], min(starred, default=len(items))
        for i, item in enumerate(items):
            if i == star:
                middle = f"{value}[{i}:{i + 1 - len(items) or ''}]"
                codes.append(f"*{self._check(starred[i], middle, place.inside())},")
            else:
                index = i if i < star else i - len(items)
                codes.append(f"{self._check(item, f'{value}[{index}]', place.inside())},")
        length = f">= {len(items) - 1}" if starred else f"== {len(items)}"
        test += f" and len({value}) {length}"
        return _guarded(f"({''.join(codes)})", test, "wrong number of items")

    def _named_tuple(self, annotation: Any, value: str, place: _Place) -> str:
        cls = typing.get_origin(annotation) or annotation
        home = next(base for base in cls.__mro__ if "_fields" in vars(base))
        hints, codes = annotations_of(home), []
        for i, name in enumerate(cls._fields):
            field = place._replace(module=home.__module__, field=f"{cls.__name__}.{name}")
            hint = _with_arguments(self._evaluated(hints.get(name, Any), field), annotation)
            codes.append(f"{self._check(hint, f'{value}[{i}]', field)},")
        test = f"type({value}) is tuple and len({value}) == {len(codes)}"
        result = f"new({self._constant(cls)}, ({''.join(codes)}))"
        return _guarded(result, test, "wrong number of fields")

    def _typed_dict(self, annotation: Any, value: str, place: _Place) -> str:
        cls = typing.get_origin(annotation) or annotation
        result, test = value, f"type({value}) is dict"
        for key, hint in annotations_of(cls).items():
            field = _Place(cls.__module__, f"{cls.__name__}.{key}").inside()
            # Evaluate the hint here, because `__required_keys__` misses a NotRequired in a string.
            hint = self._evaluated(hint, field)
            if key in cls.__required_keys__ and typing.get_origin(hint) is not typing.NotRequired:
                test += f" and {key!r} in {value}"
            item = self._check(_with_arguments(hint, annotation), f"{value}[{key!r}]", field)
            result += f" | ({{{key!r}: {item}}} if {key!r} in {value} else {{}})"
        return _guarded(result, test, "wrong keys")

    def _instance(self, cls: type, arguments: tuple[Any, ...], value: str, place: _Place) -> str:
        try:
            kinds = _arrives_as(cls)
        except TypeError as error:  # A typing.Protocol may refuse `issubclass`.
            self._cannot_check(place, error)
            return value
        if not kinds:
            fault = f"{place.field}: a {cls.__name__} cannot be sent"
            if place.required:
                self.unsendable.append(fault)
            return f"refuse({fault!r})"
        result, is_collection = value, issubclass(cls, collections.abc.Iterable)
        if issubclass(cls, enum.Enum):
            result = f"member({value}, {self._constant(cls)})"
        elif len(arguments) == 2 and kinds == (dict,):
            keys = self._each(arguments[0], value, place.inside())
            values = self._each(arguments[1], f"{value}.values()", place.inside())
            result = f"dict(zip({keys}, {values}))"
        elif len(arguments) == 1 and is_collection:
            result = f"refilled({value}, {self._each(arguments[0], value, place.inside())})"
        test = f"is {self._constant(*kinds)}" if len(kinds) == 1 else f"in {self._constant(kinds)}"
        return _guarded(result, f"type({value}) {test}", "wrong type")

    def _each(self, annotation: Any, values: str, place: _Place) -> str:
        self._loops += 1
        each = f"each{self._loops}"
        return f"[{self._check(annotation, each, place)} for {each} in {values}]"

    def _constant(self, constant: object) -> str:
        self.source.constants.append(constant)
        return f"constants[{len(self.source.constants) - 1}]"

    def _cannot_check(self, place: _Place, reason: object) -> None:
        self.unchecked.append(f"{place.field} cannot be checked: {reason}")


def annotations_of(owner: Any) -> dict[str, Any]:
    """Return a class's or function's annotations. Any that cannot be evaluated is a ForwardRef."""
    return get_annotations(owner, format=Format.FORWARDREF)


def _arrives_as(cls: type) -> tuple[type, ...]:
    """The types in which msgpack delivers the instances of a class."""
    if cls is float:
        return float, int, bool
    kinds = [kind for sent, kind in _ARRIVES_AS.items() if issubclass(sent, cls)]
    kinds = kinds or [kind for sent, kind in _ARRIVES_AS.items() if issubclass(cls, sent)]
    return tuple(dict.fromkeys(kinds))


def _with_arguments(hint: Any, generic: Any) -> Any:
    """Substitute a generic's arguments in a hint: for `Pair[int]`, replace `T` with `int`."""
    parameters = getattr(typing.get_origin(generic), "__parameters__", ())
    given = dict(zip(parameters, typing.get_args(generic), strict=False))
    if isinstance(hint, typing.TypeVar):
        return given.get(hint, hint)
    if given and typing.get_origin(hint):
        with contextlib.suppress(TypeError, AttributeError):  # It has no parameters.
            return hint[tuple(given.get(each, each) for each in hint.__parameters__)]
    return hint


def _unpacked(item: Any) -> Any:
    """What follows the star in `*tuple[X, ...]` or `*Ts`, or None if there is no star."""
    if typing.get_origin(item) is typing.Unpack:
        inner = typing.get_args(item)[0]
        return inner if typing.get_origin(inner) else Any
    if isinstance(item, types.GenericAlias) and item.__unpacked__:
        return types.GenericAlias(tuple, item.__args__)
    return None


def _guarded(result: str, test: str, fault: str) -> str:
    return f"({result} if {test} else refuse({fault!r}))"


# What the generated code calls


def _refuse(fault: str) -> NoReturn:
    raise Malformed(fault)


def _either(value: Any, *checks: Callable[[], Any]) -> Any:
    """Check a value against each option of a union.

    If it fits several, it is returned as it arrived, because its class cannot be known.
    """
    results = []
    for check in checks:
        with contextlib.suppress(Malformed):
            results.append(check())
    if not results:
        raise Malformed("fits no type of the union")
    return results[0] if len(results) == 1 else value


def _one_of(value: Any, choices: tuple[Any, ...]) -> Any:
    for choice in choices:
        same_type = type(choice) is type(value) or (
            isinstance(choice, enum.Enum) and isinstance(choice, type(value))
        )
        if same_type and choice == value:
            return choice
    raise Malformed("not one of the choices")


def _member(value: Any, cls: type[enum.Enum]) -> enum.Enum:
    try:
        return cls(value)
    except ValueError:
        raise Malformed("not one of the choices") from None


def _refilled(value: Any, items: list[Any]) -> Any:
    return tuple(items) if type(value) is tuple else value


_HELPERS = {
    "new": tuple.__new__,
    "inf": math.inf,
    "refuse": _refuse,
    "either": _either,
    "one_of": _one_of,
    "member": _member,
    "refilled": _refilled,
}
