"""Writes the program that rebuilds, in another process, an algorithm defined in a running script.

It follows what the definition refers to. Libraries are imported by name, the user's functions come
from their source text, classes from their members, and data is written out with today's values.
Nothing is pickled. router.plugins runs the result.
"""

from __future__ import annotations

import abc
import collections
import contextlib
import dataclasses
import enum
import functools
import logging
import math
import os
import pathlib
import random
import re
import sys
import types
from fractions import Fraction
from typing import Any, Generic

from controller.errors import InputError
from controller.shipping import source
from controller.shipping.siblings import Siblings
from controller.shipping.source import Unshippable
from router.algorithms import Algorithm

MOST_VALUES = 200_000
_PLAIN = (type(None), bool, int, str, bytes, range)
_CACHED = type(functools.cache(len))
_KEPT_DUNDERS = ("__doc__", "__match_args__")
_DATACLASS_SETTINGS = ("init", "repr", "eq", "order", "unsafe_hash", "frozen")
_FIELD_SETTINGS = ("default", "default_factory", "init", "repr", "hash", "compare", "kw_only")


def pack_definition(name: str, algorithm: Algorithm) -> tuple[Any, ...]:
    recipe = _Recipe()
    defaults = {key: option.default for key, option in algorithm.own_options.items()}
    try:
        definition = recipe.value(algorithm.definition)
        recipe.lines.append(f"shop.register({name!r}, **{recipe.value(defaults)})({definition})")
    except (Unshippable, RecursionError) as error:
        reason = error if isinstance(error, Unshippable) else "is nested too deeply"
        where, what = recipe.trail[-1] if recipe.trail else ("", "its definition")
        raise InputError(
            f"{where}cannot send {name!r} to the router processes: {what} {reason}. "
            "Put the algorithm in a file and use load_plugin, or use virtual time"
        ) from None
    return "\n".join(recipe.lines), recipe.siblings.modules, recipe.files


class _Recipe:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.files: dict[str, str] = {}
        self.siblings = Siblings()
        self.trail: list[tuple[str, str]] = []  # Where we are, and the name being followed.
        self._made: dict[int, tuple[str, object]] = {}  # Holding an object keeps its id its own.
        self._scopes: dict[int, str] = {}
        self._values = 0

    def value(self, value: Any) -> str:
        """An expression for it. What is shared here is shared there, and may refer to itself."""
        self._values += 1
        if self._values > MOST_VALUES:
            raise Unshippable(f"takes it past {MOST_VALUES:,} values")
        kind = type(value)
        if kind in _PLAIN:
            return repr(value)
        if kind is float:
            return repr(value) if math.isfinite(value) else f"float('{value}')"
        if id(value) in self._made:
            return self._made[id(value)][0]
        if isinstance(value, types.ModuleType):
            return self._module(value)
        if found := source.installed_name(value):
            return f"shop.module({found[0]!r}).{found[1]}"
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        return self._container(value) or self._call(value) or self._instance(value)

    def _make(self, value: object, expression: str) -> str:
        if id(value) not in self._made:  # Writing the expression may have led back to it.
            self._made[id(value)] = f"v{len(self.lines)}", value
            self.lines.append(f"v{len(self.lines)} = {expression}")
        return self._made[id(value)][0]

    def _apply(self, function: Any, /, *args: Any, **keywords: Any) -> str:
        words = [*map(self.value, args), *(f"{k}={self.value(v)}" for k, v in keywords.items())]
        return f"{self.value(function)}({', '.join(words)})"

    def _following(self, name: str, value: Any, where: str | None = None) -> str:
        self.trail.append((where or (self.trail[-1][0] if self.trail else ""), repr(name)))
        expression = self.value(value)
        self.trail.pop()
        return expression

    # Code

    def _module(self, module: types.ModuleType) -> str:
        name = module.__name__
        if name == "__main__" or sys.modules.get(name) is not module:
            raise Unshippable("is a module that cannot be imported there")
        top = name.partition(".")[0]
        # After `import a.b`, a function that says `a.b.f` refers only to `a`.
        below = [name, *(each for each in list(sys.modules) if each.startswith(f"{name}."))]
        if source.is_installed(name):
            used = {word for text in self.files.values() for word in re.findall(r"\w+", text)}
            below = [each for each in below if used.issuperset(each[len(name) :].split(".")[1:])]
        else:
            root = sys.modules[top]
            home = next(iter(getattr(root, "__path__", ())), None) or root.__file__ or ""
            for each in below:
                self.siblings.find(each, os.path.dirname(home))
        self.lines += [f"shop.module({each!r})" for each in below[1:] if _is_real(each)]
        return self._make(module, f"shop.module({name!r})")

    def _function(self, function: types.FunctionType) -> str:
        filename, line = function.__code__.co_filename, function.__code__.co_firstlineno
        where = f"{filename}, line {line}: "
        self.trail.append((where, repr(function.__name__)))
        self.files[filename], index, code = source.locate(function)
        names = function.__globals__
        if id(names) not in self._scopes:
            self._scopes[id(names)] = f"v{len(self.lines)}"
            self.lines.append(f"v{len(self.lines)} = shop.scope({names.get('__name__')!r})")
        scope = self._scopes[id(names)]
        closure = function.__closure__ or ()
        cells = [self._make(cell, "shop.cell()") for cell in closure]
        place = filename, code.co_qualname, line, index
        made = self._make(function, f"shop.function({place!r}, {scope}, {_tuple(cells)})")

        for module in source.modules_imported(code):
            self.siblings.find(module, os.path.dirname(os.path.abspath(filename)))
        for name in source.globals_used(code):
            if name in names:
                self.lines.append(f"{scope}[{name!r}] = {self._following(name, names[name])}")
        for name, cell, there in zip(code.co_freevars, closure, cells, strict=True):
            with contextlib.suppress(ValueError):  # Not assigned yet.
                contents = self._following(name, cell.cell_contents)
                self.lines.append(f"{there}.cell_contents = {contents}")
        own = {"__defaults__": function.__defaults__, "__kwdefaults__": function.__kwdefaults__}
        self._set_attributes(made, own | vars(function))
        self.trail.pop()
        return made

    def _class(self, cls: type[Any]) -> str:
        members = {name: member for name, member in vars(cls).items() if _is_own(name, member)}
        if source.is_installed(cls.__module__) and cls.__module__ != "types":
            raise Unshippable(f"is of a type that cannot be sent ({cls.__name__})")
        if issubclass(cls, enum.Enum):
            choices = {name: each.value for name, each in cls.__members__.items()}
            mixin = {"type": cls.__bases__[0]} if cls.__bases__[1:] else {}
            made = self._make(cls, self._apply(cls.__bases__[-1], cls.__name__, choices, **mixin))
            members = {k: v for k, v in members.items() if _is_code(v) and k[0] != "_"}
        elif "_fields" in members and issubclass(cls, tuple):
            fields, defaults = members["_fields"], list(members["_field_defaults"].values())
            shape = self._apply(collections.namedtuple, cls.__name__, fields, defaults=defaults)
            made = self._make(cls, shape)
            members = {k: v for k, v in members.items() if _is_code(v) and k != "__new__"}
        else:
            bases = tuple(base for base in cls.__bases__ if base.__module__ != "typing")
            made = self._make(cls, self._apply(type(cls), cls.__name__, bases, {}))
        self._set_attributes(made, members)
        if "__dataclass_params__" in vars(cls):
            self._make_dataclass(made, cls)
        return made

    def _make_dataclass(self, made: str, cls: type[Any]) -> None:
        fields = dataclasses.fields(cls)
        for field in fields:
            settings = {name: getattr(field, name) for name in _FIELD_SETTINGS}
            given = {k: v for k, v in settings.items() if v is not dataclasses.MISSING}
            self.lines.append(f"{made}.{field.name} = {self._apply(dataclasses.field, **given)}")
        self._set_attributes(made, {"__annotations__": {field.name: object for field in fields}})
        settings = {name: getattr(cls.__dataclass_params__, name) for name in _DATACLASS_SETTINGS}
        self.lines.append(self._apply(dataclasses.dataclass, cls, **settings))

    def _set_attributes(self, made: str, attributes: dict[str, Any]) -> None:
        for name, value in attributes.items():
            shown = self.value(value) if name.startswith("__") else self._following(name, value)
            self.lines.append(f"setattr({made}, {name!r}, {shown})")

    # Data

    def _container(self, value: Any) -> str | None:
        kind = type(value)
        if kind in (tuple, frozenset):
            return f"{kind.__name__}({_tuple([self.value(item) for item in value])})"
        if kind in (list, set, collections.deque):
            limit = f"maxlen={value.maxlen}" if kind is collections.deque else ""
            made = self._make(value, f"{self.value(kind)}({limit})")
            items = _tuple([self.value(item) for item in value])
            self.lines.append(f"{made}.{'update' if kind is set else 'extend'}({items})")
            return made
        if kind in (dict, collections.Counter, collections.OrderedDict, collections.defaultdict):
            factory = [value.default_factory] if kind is collections.defaultdict else []
            made = self._make(value, self._apply(kind, *factory))
            pairs = ", ".join(f"{self.value(k)}: {self.value(v)}" for k, v in value.items())
            self.lines.append(f"{made}.update({{{pairs}}})")
            return made
        return None

    def _call(self, value: Any) -> str | None:
        """The things that one call makes again."""
        apply, numpy = self._apply, sys.modules.get("numpy")
        match value:
            case enum.Enum():
                return apply(type(value), value.value)
            case tuple() if hasattr(value, "_fields"):
                return apply(type(value), *value)
            case staticmethod() | classmethod():
                return apply(type(value), value.__func__)
            case property():
                return apply(property, value.fget, value.fset, value.fdel)
            case functools.cached_property():
                made = self._make(value, apply(functools.cached_property, value.func))
                self._set_attributes(made, {"attrname": value.attrname})
                return made
            case functools.partial():
                return apply(functools.partial, value.func, *value.args, **value.keywords)
            case types.MethodType():
                return apply(getattr, value.__self__, value.__name__)
            case re.Pattern():
                return apply(re.compile, value.pattern, value.flags)
            case pathlib.Path():
                return apply(pathlib.Path, str(value))
            case Fraction():
                return apply(Fraction, value.numerator, value.denominator)
            case logging.Logger():
                return apply(logging.getLogger, value.name)
        if isinstance(value, _CACHED):
            cache = apply(functools.lru_cache, **value.cache_parameters())
            return self._make(value, f"{cache}({self.value(value.__wrapped__)})")
        if type(value) is random.Random:
            made = self._make(value, apply(random.Random))
            self.lines.append(f"{made}.setstate({self.value(value.getstate())})")
            return made
        if numpy is not None and isinstance(value, numpy.ndarray | numpy.generic):
            array = apply(numpy.array, value.tolist(), value.dtype.str)
            return self._make(value, array if value.ndim else f"{array}[()]")
        return None

    def _instance(self, value: Any) -> str:
        """An object of the user's own class, which is no more than its attributes."""
        kind = type(value)
        lineage = [each for each in kind.__mro__[:-1] if each not in (abc.ABC, Generic)]
        if any(source.is_installed(each.__module__) for each in lineage):
            raise Unshippable(f"is of a type that cannot be sent ({kind.__name__})")
        made = self._make(value, f"object.__new__({self.value(kind)})")
        slots = [name for each in kind.__mro__ for name in getattr(each, "__slots__", ())]
        state = {name: getattr(value, name) for name in slots if hasattr(value, name)}
        self.lines.append(
            f"vars({made}).update({self.value(state | getattr(value, '__dict__', {}))})"
        )
        return made


def _tuple(expressions: list[str]) -> str:
    return f"({''.join(f'{each}, ' for each in expressions)})"


def _is_real(module: str) -> bool:
    """Some libraries list aliases among their modules, which no import would find."""
    return getattr(getattr(sys.modules[module], "__spec__", None), "name", None) == module


def _is_code(member: object) -> bool:
    return isinstance(member, types.FunctionType | staticmethod | classmethod | property)


def _is_own(name: str, member: Any) -> bool:
    """Whether the class's author wrote this member, and not Python, dataclass or namedtuple."""
    if isinstance(member, types.MemberDescriptorType | types.GetSetDescriptorType):
        return False
    function = getattr(member, "__func__", member)
    if isinstance(function, types.FunctionType):
        inner = getattr(getattr(function, "__wrapped__", function), "__code__", function.__code__)
        generated = inner.co_filename == "<string>" and name.startswith("__")
        helper = function.__globals__.get("__name__") in ("collections", "dataclasses")
        return not generated and not helper
    return name != "_abc_impl" and (not name.startswith("__") or name in _KEPT_DUNDERS)
