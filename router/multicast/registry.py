"""Every algorithm by name, with its options. Each is added with `@algorithm`."""

import copy
import functools
import inspect
import re
import sys
import warnings
from annotationlib import Format
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, cast

from router.multicast.protocol import Protocol

Kind = Literal[
    "weight",
    "delay",
    "duration",
    "bandwidth",
    "flag",
    "count",
    "listed",
    "router",
    "routers",
    "choice",
    "any",
]

# The built-in algorithms of the first release, whose names no plugin may take. A plugin may have
# had the name of a later built-in first, so it replaces that built-in.
_FIRST_NAMES = "radius mospf dmg greedy naive wave spt kmb cst cspt scspt ccet ccpt hybrid sbt"
_FIRST_HOOKS = ("on_join", "on_leave", "on_message", "on_routes_changed", "on_link_down")
_RESERVED_OPTIONS = frozenset(
    {"name", "source", "algorithm", "duration", "for", "stay", "departure", "rejoin", "ticket"}
)


class Option(NamedTuple):
    """An option of an algorithm.

    `kind` says how a typed value is read. A delay becomes milliseconds, a duration becomes seconds,
    and a router's name becomes its id. The kind "routers" also takes a list of names, which becomes
    a tuple of ids.
    """

    kind: Kind
    default: Any = None
    on_join: bool = False  # Whether a join may override it.
    choices: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Algorithm:
    definition: Callable[..., Any]  # A tree function, or a subclass of Protocol.
    own_options: dict[str, Option]
    built_in: bool = False

    @property
    def summary(self) -> str:
        return (self.definition.__doc__ or "a plugin").strip().partition("\n")[0]

    @property
    def options(self) -> dict[str, Option]:
        return {**self.own_options, "duration": Option("duration")}

    @property
    def join_options(self) -> dict[str, Option]:
        return {name: option for name, option in self.own_options.items() if option.on_join}

    @property
    def function(self) -> Callable[..., Any] | None:
        """The pure function, if the source computes the tree."""
        return None if isinstance(self.definition, type) else self.definition


PLUGINS: dict[str, Algorithm] = {}
IMPORTED_BUILT_INS: dict[str, Algorithm] = {}


class Options(dict[str, Any]):
    """The options that are set. `options[name]` is None for one that is declared but unset."""

    declared: frozenset[str] = frozenset()

    @classmethod
    def of(cls, algorithm: str, values: dict[str, Any]) -> Options:
        options = cls(values)
        if entry := PLUGINS.get(algorithm) or IMPORTED_BUILT_INS.get(algorithm):
            options.declared = frozenset(entry.options)
        return options

    def __missing__(self, name: str) -> None:
        if name not in self.declared:
            raise KeyError(name)

    def copy(self) -> Options:
        return copy.copy(self)


def algorithm[T: Callable[..., Any]](name: str, /, **defaults: Any) -> Callable[[T], T]:
    """Register a tree function or a Protocol subclass under `name`.

    A tree function takes `(graph, source, members)` and returns the tree's links. Its options are
    its further parameters with defaults; a protocol's are the `defaults` given here.
    """
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w.-]*", name):
        raise ValueError('an algorithm needs a name of one word, as in @algorithm("mine")')

    caller = sys._getframe(1).f_globals.get("__name__")  # noqa: SLF001

    def register(definition: T) -> T:
        found, is_built_in = dict(defaults), str(caller).startswith("router.protocols.")
        if not isinstance(definition, type):
            extra = list(signature_of(definition).parameters.values())[3:]
            found = {p.name: p.default for p in extra if p.default is not p.empty} | found
            _check_call(definition, ["graph", "source", "members"], found)
        elif issubclass(definition, Protocol):
            if not is_built_in:  # Checking ours would only slow the start of every process.
                _check_call(definition.__init__, ["self"], {})
                hooks_of(cast(type, definition))
        else:
            raise TypeError(f"{definition.__name__} must be a subclass of router.Protocol")
        if taken := sorted(_RESERVED_OPTIONS & found.keys()):
            raise ValueError(f"an option cannot be called {taken[0]!r}")
        options = {key: _option(key, each) for key, each in found.items()}
        entry = Algorithm(definition, options, is_built_in)
        if entry.built_in:
            IMPORTED_BUILT_INS[name] = entry
        elif name in _FIRST_NAMES.split():
            raise ValueError(f"{name!r} is a built-in algorithm; choose another name")
        else:
            PLUGINS[name] = entry
        return definition

    return register


@functools.cache
def hooks_of(protocol: type) -> dict[str, Callable[..., Any]]:
    """The `on_` methods that a protocol class overrides, by name.

    A method with a hook's name but other parameters may be a plugin's own, from before that hook
    existed. It is left out, with a warning. For a hook of the first release it is an error.
    """
    hooks: dict[str, Callable[..., Any]] = {}
    for name, model in vars(Protocol).items():
        found = inspect.getattr_static(protocol, name)
        if name.startswith("on_") and inspect.isfunction(found) and found is not model:
            try:
                _check_call(found, list(signature_of(model).parameters), {})
            except TypeError as error:
                if name in _FIRST_HOOKS:
                    raise
                where = found.__code__.co_filename, found.__code__.co_firstlineno
                warnings.warn_explicit(
                    f"the router will not call this. {error}", UserWarning, *where
                )
            else:
                hooks[name] = found
    return hooks


def signature_of(function: Callable[..., Any], **settings: Any) -> inspect.Signature:
    """Like `inspect.signature`, but without evaluating annotations.

    They may use names that are imported only for a type checker.
    """
    return inspect.signature(function, annotation_format=Format.STRING, **settings)


def _option(name: str, given: Any) -> Option:
    if isinstance(given, Option):
        return given
    return Option("delay" if name == "max_delay" else "any", given)


def _check_call(
    function: Callable[..., Any], arguments: list[str], options: dict[str, Any]
) -> None:
    """Raise TypeError if the function cannot be called with those arguments.

    This is checked when the algorithm is registered, because the traceback then leads to the user's
    line. A failed call in a router would lead only to the router's code.
    """
    name = getattr(function, "__name__", "the function")
    if inspect.iscoroutinefunction(function):
        raise TypeError(f"{name} must not be async: a router calls it and waits for nothing")
    try:
        signature_of(function, follow_wrapped=False).bind(*arguments, **options)
    except TypeError as error:
        raise TypeError(f"{name} is called with ({', '.join(arguments)}): {error}") from None
