"""Digests of a sweep's topologies and algorithms, by which its folder knows that they changed."""

import copyreg
import hashlib
import json
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

from router.algorithms import ALGORITHMS
from topologies import Channel, Topology
lazy from controller.shipping.pickling import is_users

# What Python adds to a class that says only where it was defined, or repeats the rest.
_NOT_BEHAVIOUR = frozenset(
    {"__dict__", "__weakref__", "__module__", "__firstlineno__", "__doc__", "__slotnames__"}
    | {"__annotations__", "__annotations_cache__", "__annotate_func__", "__annotate__"}
    | {"__dataclass_fields__", "__orig_bases__", "_abc_impl"}
)


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def of_topology(place: Topology | str) -> str:
    if isinstance(place, str):
        return "generated"
    links = [
        (link.a, link.b, _settings(link.forward), _settings(link.backward)) for link in place.links
    ]
    if not place.lans:  # This is what the folders of earlier releases hold.
        return digest([place.nodes, links])
    lans = [(lan.name, lan.snooping) for lan in place.lans]
    return digest([place.nodes, links, lans, [link.priority for link in place.links]])


def _settings(channel: Channel) -> dict[str, Any]:
    """An MTU changes no experiment, and earlier releases did not read a file's."""
    return {name: value for name, value in channel.stated().items() if name != "mtu"}


def of_algorithm(name: str, shipment: tuple[Any, ...]) -> str:
    """Hash an algorithm's code and the modules that it imports, but not their paths.

    An algorithm that the running program defined has no source, and its pickle differs from one
    run of that program to the next. So its compiled code and the values that it uses are hashed.
    """
    pickled, modules, _ = shipment
    sources = {module: text for module, (_, text) in modules.items()}
    if pickled is None:
        return digest(sources)
    algorithm = ALGORITHMS[name]
    try:
        return digest([sources, _outline((algorithm.definition, algorithm.options), {})])
    except RecursionError:
        return digest([sources, pickled.hex()])


def _outline(value: Any, seen: dict[int, object]) -> object:
    """Describe a value in lists and text, with no addresses, file names or line numbers."""

    def each(*parts: object) -> list[object]:
        return [_outline(part, seen) for part in parts]

    match value:
        case None | int() | float() | complex() | str() | bytes():
            return repr(value)
        case tuple():
            return each(type(value), *value)
        case set() | frozenset():
            return sorted(digest(_outline(item, dict(seen))) for item in value)
        case ModuleType():
            return value.__name__
        case CodeType():
            return each(value.co_code, value.co_consts, value.co_names, value.co_varnames)
        case FunctionType() | type() if not is_users(str(value.__module__)):
            return f"{value.__module__}.{value.__qualname__}"
    if id(value) in seen:
        return list(seen).index(id(value))
    seen[id(value)] = value
    match value:
        case list():
            return each(*value)
        case Mapping():
            return each(*value.items())
        case FunctionType():
            code, scope = value.__code__, value.__globals__
            used = {name: scope[name] for name in _names(code) if name in scope}
            cells = [cell.cell_contents for cell in value.__closure__ or () if _is_full(cell)]
            return each(code, value.__defaults__, value.__kwdefaults__, used, cells, vars(value))
        case type():
            own = {name: item for name, item in vars(value).items() if name not in _NOT_BEHAVIOUR}
            return each(value.__name__, value.__bases__, own)
        case property():
            return each(value.fget, value.fset, value.fdel)
    if wrapped := getattr(value, "__wrapped__", None):  # A static, class or cached method.
        return each(wrapped)
    try:
        reduce = copyreg.dispatch_table.get(type(value))
        reduced = reduce(value) if reduce else value.__reduce_ex__(4)
    except Exception:
        return each(type(value), getattr(value, "__dict__", None))
    return each(*(list(part) if isinstance(part, Iterator) else part for part in reduced))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_full(cell: Any) -> bool:
    try:
        _ = cell.cell_contents
    except ValueError:
        return False
    return True
