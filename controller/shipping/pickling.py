"""Pickles an algorithm that a running program defined, for router.plugins to install.

cloudpickle does the work. The user's functions and classes go by value, wherever they are defined,
and their modules go as text, because a router's process may be unable to import them. Libraries go
by name.

A package that no installer has recorded, such as a checkout on PYTHONPATH, may be either. If it is
outside the program's folder, and has a version or cannot be pickled, it goes as text and its
functions and classes go by name. A router's process that can import it does so instead.
"""

import contextlib
import dataclasses
import dis
import functools
import io
import marshal
import operator
import os
import pkgutil
import sys
import typing
from collections.abc import Callable, Iterator
from types import (
    BuiltinMethodType,
    CellType,
    CodeType,
    FunctionType,
    LazyImportType,
    MethodType,
    ModuleType,
)
from typing import Any

import cloudpickle

from controller.errors import InputError
from controller.shipping.siblings import OUR_PACKAGES, Siblings
from router.algorithms import ALGORITHMS
from router.libraries import is_installed
from router.links.fields import annotations_of
from router.links.messages import check_source_of
from router.plugins import Modules, PlainAsserts, PluginLoader

_CACHED = type(functools.cache(len))
_LOADER = object()  # In the pickle, this stands for the PluginLoader that will unpickle it.


def pickled(name: str) -> tuple[bytes, Modules]:
    """Pickle the algorithm and all that it refers to.

    Return the pickle, and the source of those of the user's modules that it needs.
    """
    algorithm = ALGORITHMS[name]
    own = str(algorithm.definition.__module__).partition(".")[0]

    def may_be_library(package: str) -> bool:
        return package != own and _is_elsewhere(package)

    first = _Pickler(lambda package: may_be_library(package) and _has_version(package))
    try:
        return first.pack(name)
    except Exception as error:
        with contextlib.suppress(Exception):
            return _Pickler(may_be_library).pack(name)
        suspects = [*map(_references, reversed(first.by_value)), ("", algorithm.options)]
        where, what = _culprit(suspects)
        raise InputError(
            f"{where}cannot send {name!r} to the router processes: {what} cannot be pickled "
            f"({error}). Put the algorithm in a file and use load_plugin, or use virtual time"
        ) from None


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, by_name: Callable[[str], bool] = lambda package: False) -> None:
        """`by_name` tells whether a package's functions and classes are pickled by name."""
        self._file = io.BytesIO()
        super().__init__(self._file)
        self.by_value: list[FunctionType | type] = []
        self._by_name = functools.cache(by_name)
        self._siblings = Siblings()
        self._undo = contextlib.ExitStack()  # Restores what is changed for the whole process.
        self._cells: dict[int, CellType] = {}
        self._modules: list[str] = []
        self._words: set[str] = set()

    def pack(self, name: str) -> tuple[bytes, Modules]:
        with self._undo:
            self.dump((name, ALGORITHMS[name]))
            self.dump(list(self._submodules()))
        return self._file.getvalue(), self._siblings.modules

    def persistent_id(self, value: object) -> str | None:
        return "loader" if value is _LOADER else None

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, LazyImportType):  # A `lazy import` that nothing has used yet.
            return operator.getitem, ((value.resolve(),), 0)
        if isinstance(value, CodeType):
            self._words.update(*(code.co_names for code in _nested(value)))
            return marshal.loads, (marshal.dumps(value),)  # cloudpickle drops the file's name.
        if not isinstance(value, FunctionType | type | typing.TypeVar):
            return _special(value)
        home = sys.modules.get(value.__module__)
        if home and is_users(home.__name__):
            if self._by_name(home.__name__.partition(".")[0]) and _is_global(value):
                return getattr, (home, value.__name__)
            self._send_by_value(home)
        if isinstance(value, FunctionType):
            self._make_annotations_readable(value)
        reduced = super().reducer_override(value)
        if reduced is NotImplemented or len(reduced) == 2 or isinstance(value, typing.TypeVar):
            return reduced
        self.by_value.append(value)
        make, arguments, *rest = reduced
        if isinstance(value, type):
            _complete(value, attributes=rest[0][0])
            # Leave out cloudpickle's tracking id. With it, a copy of the class that is shipped for
            # a later group would overwrite the one that this group uses.
            return make, (*arguments[:-2], None, arguments[-1]), *rest
        if is_users(value.__globals__.get("__name__", "")):
            folder = os.path.dirname(os.path.abspath(value.__code__.co_filename))
            for module in _imported(value.__code__):
                self._siblings.find(module, folder)
        # cloudpickle would give each function cells of its own, and so break `nonlocal`.
        cells = tuple(self._cells.setdefault(id(c), CellType()) for c in value.__closure__ or ())
        return PluginLoader.function, (_LOADER, *arguments[:2], cells), *rest

    def _make_annotations_readable(self, function: Any) -> None:
        """Replace a function's lazy annotations for now, if evaluating them fails.

        cloudpickle evaluates them, and they may use names that are never defined.
        """
        try:
            _ = function.__annotations__
        except Exception:
            self._undo.callback(setattr, function, "__annotate__", function.__annotate__)
            function.__annotations__ = annotations_of(function)

    def _send_by_value(self, module: ModuleType) -> None:
        if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            self._undo.callback(cloudpickle.unregister_pickle_by_value, module)

    def _module(self, module: ModuleType) -> Any:
        name = module.__name__
        if name == "_pytest.assertion.rewrite":
            return PlainAsserts, ()
        if name == "__main__":
            raise TypeError("the running program cannot be imported there")
        if sys.modules.get(name) is not module:
            return NotImplemented
        if is_users(name):
            self._siblings.find(name, os.path.dirname(_place(name.partition(".")[0])))
        self._modules.append(name)
        return PluginLoader.module, (_LOADER, name)

    def _submodules(self) -> Iterator[ModuleType]:
        """Yield the submodules that must be imported at the other end too.

        After `import a.b`, a function that calls `a.b.f` holds a reference only to `a`.
        """
        for name, module in list(sys.modules.items()):
            for package in filter(name.startswith, (f"{each}." for each in self._modules)):
                used = self._words.issuperset(name.removeprefix(package).split("."))
                is_alias = getattr(getattr(module, "__spec__", None), "name", None) != name
                if not is_alias and (used or is_users(name)):
                    yield module


def _complete(cls: type, attributes: dict[str, Any]) -> None:
    """Add the class attributes that must be worked out here, where their names are defined."""
    attributes.pop("__annotations_cache__", None)
    attributes["__annotations__"] = annotations_of(cls)  # cloudpickle drops lazy annotations.
    if issubclass(cls, tuple) and hasattr(cls, "__kind__"):
        attributes["__check_source__"] = check_source_of(cls)


def _special(value: Any) -> Any:
    """Reduce the values that pickle would get wrong, and return NotImplemented for others.

    pickle would refuse these, look them up in the user's module, or copy a singleton.
    """
    if isinstance(value, MethodType | BuiltinMethodType):
        # random.choice is a method of a hidden generator, which each process seeds for itself.
        home, name = type(value.__self__).__module__, value.__name__
        if not is_users(home) and getattr(sys.modules.get(home), name, None) is value:
            return pkgutil.resolve_name, (f"{home}:{name}",)
    elif value is dataclasses.MISSING:
        return pkgutil.resolve_name, ("dataclasses:MISSING",)
    elif type(value) is _CACHED and is_users(value.__module__):
        return PluginLoader.cached, (value.__wrapped__, value.cache_parameters())
    elif isinstance(value, functools.cached_property):
        return type(value), (value.func,), {"attrname": value.attrname}
    elif isinstance(value, typing.ParamSpec | typing.TypeVarTuple):
        return type(value), (value.__name__,)
    elif isinstance(value, typing.ForwardRef):
        # Send only its text, because a ForwardRef may refer to its whole module.
        return type(value), (value.__forward_arg__,)
    elif isinstance(value, typing.NewType):
        if is_users(value.__module__) or not _is_global(value):
            return type(value), (value.__name__, value.__supertype__)
    elif isinstance(value, typing.TypeAliasType):
        return type(value), (value.__name__, object)
    return NotImplemented


def is_users(module: str) -> bool:
    """Whether it is the user's own code, and not a library that a router's process may import."""
    top = module.partition(".")[0]
    if top in OUR_PACKAGES or top in (*sys.builtin_module_names, "cloudpickle"):
        return False
    return top == "__main__" or not is_installed(_place(module))


def _is_global(value: Any) -> bool:
    return getattr(sys.modules.get(value.__module__), value.__name__, None) is value


def _has_version(package: str) -> bool:
    return hasattr(sys.modules.get(package), "__version__")


def _is_elsewhere(package: str) -> bool:
    """Whether it was found neither beside the running program nor in the current folder."""
    folder, program = (os.path.dirname(_place(each)) for each in (package, "__main__"))
    return bool(folder) and os.path.realpath(folder) not in map(os.path.realpath, (program, "."))


def _place(module: str) -> str:
    """Return a package's folder, or a plain module's file."""
    names = getattr(sys.modules.get(module), "__dict__", {})
    return next(iter(names.get("__path__", ())), None) or names.get("__file__") or ""


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _steps(code: CodeType) -> Iterator[dis.Instruction]:
    return (step for each in _nested(code) for step in dis.get_instructions(each))


def _imported(code: CodeType) -> Iterator[str]:
    """Yield every dotted name that the import statements in this code may refer to."""
    module = ""
    for step in _steps(code):
        if step.opname == "IMPORT_NAME" and (module := step.argval):
            yield module
        elif step.opname == "IMPORT_FROM" and module:
            yield f"{module}.{step.argval}"


# Naming what cannot be sent


def _references(owner: FunctionType | type) -> tuple[str, dict[str, Any]]:
    """Return where a function or class is defined, and the values that it refers to by name."""
    if isinstance(owner, type):
        members = vars(owner).items()
        return "", {f"{owner.__name__}.{k}": v for k, v in members if k != "_abc_impl"}
    code, scope = owner.__code__, owner.__globals__
    used = (step.argval for step in _steps(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    found = {name: scope[name] for name in used if name in scope}
    found |= zip(code.co_freevars, owner.__closure__ or (), strict=True)
    parameters = reversed(code.co_varnames[: code.co_argcount])
    found |= zip(parameters, reversed(owner.__defaults__ or ()), strict=False)
    found |= (owner.__kwdefaults__ or {}) | vars(owner)
    return f"{code.co_filename}, line {code.co_firstlineno}: ", found


class _DataPickler(_Pickler):
    """Skips functions and classes, so that pickling fails only on the value that is at fault."""

    def persistent_id(self, value: object) -> str | None:
        return "code" if isinstance(value, FunctionType | type) else super().persistent_id(value)


def _culprit(suspects: list[tuple[str, dict[str, Any]]]) -> tuple[str, str]:
    for where, references in suspects:
        for name, value in references.items():
            try:
                _DataPickler().dump(value)
            except Exception:
                return where, repr(name)
    return "", "its definition"
