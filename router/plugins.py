"""Runs a researcher's code, in the controller or in a router's process.

A shipment holds the user's modules as text. For a plugin file, installing it runs one of them. For
a definition made in a running program there is also a pickle, and the program is not run again.
"""

import builtins
import functools
import importlib.machinery
import importlib.util
import io
import itertools
import os
import pickle
import sys
import tokenize
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from router import failures
from router.algorithms import ALGORITHMS

# Maps each module's dotted name to its file's name and its source.
Modules = Mapping[str, tuple[str, str]]

ENTRY = "__plugin__"  # The plugin file's name among its modules.
_PRIVATE = "mcastlab_plugin"  # The prefix of shipped modules' names in `sys.modules`.
_numbers = itertools.count(1)
# The search path that this process started with, before any shipment added to it.
_OWN_PATH = tuple(sys.path)


def install(pickled: bytes | None, modules: Modules, search_path: Sequence[str]) -> None:
    """Register a shipment's algorithms.

    Any failure raises Located, with the user's file and line.
    """
    sys.path += [folder for folder in search_path if folder not in sys.path]
    try:
        if pickled is None:
            PluginLoader(modules).module(ENTRY)
        else:
            PluginLoader(_not_importable(modules)).unpickle(pickled)
    except SyntaxError as error:
        where = f"{error.filename}, line {error.lineno}: " if error.filename else ""
        raise failures.Located(f"{where}{type(error).__name__}: {error.msg}") from error
    except (Exception, SystemExit) as error:
        raise failures.Located(failures.explain(error)) from error


def _not_importable(modules: Modules) -> Modules:
    """Leave out each package that this process can import itself, with the same source.

    It may be a library, whose data files, compiled parts and computed imports need a real import.
    """
    tops = {name.partition(".")[0] for name in modules}
    needed = {top for top in tops if not _is_on_own_path(top, modules[top][0])}
    for name, (filename, text) in modules.items():
        if (top := name.partition(".")[0]) not in needed and text != _first_text(filename):
            needed.add(top)
    return {name: each for name, each in modules.items() if name.partition(".")[0] in needed}


def _is_on_own_path(name: str, filename: str) -> bool:
    if (spec := importlib.machinery.PathFinder.find_spec(name, _OWN_PATH)) is None:
        return False
    return filename == spec.origin or (
        os.path.dirname(filename) in (spec.submodule_search_locations or ())
    )


@functools.cache
def _first_text(filename: str) -> str:
    """Return a file's source as it was when this process first read it.

    An import reads a file only once too. So a module that is edited later differs from this text,
    and its shipped copy is used.
    """
    try:
        with tokenize.open(filename) as file:
            return file.read()
    except OSError, SyntaxError, ValueError:
        return ""


def plugin_line(frame: types.FrameType | None) -> str | None:
    """Return the innermost file and line on this stack that belong to a plugin, if any do."""
    while frame is not None:
        if str(frame.f_globals.get("__name__")).startswith(f"{_PRIVATE}_"):
            return f"{frame.f_code.co_filename}, line {frame.f_lineno}"
        frame = frame.f_back
    return None


class PlainAsserts:
    """Replaces the helpers that pytest compiles into asserts, as a worker may have no pytest."""

    def __getattr__(self, name: str) -> Callable[..., str]:
        if name == "_format_assertmsg":
            return lambda message: str(message).replace("%", "%%")
        return lambda text, *_: text.rpartition("\n>assert")[0] if "explanation" in name else ""


class PluginLoader:
    """Imports one shipment's modules under private names.

    So two plugins may each have their own `helpers.py`.
    """

    def __init__(self, modules: Modules) -> None:
        self._sources = modules
        self._prefix = f"{_PRIVATE}_{next(_numbers)}_"
        self._builtins = vars(builtins) | {"__import__": self._import}
        self._scopes: list[dict[str, Any]] = []

    def unpickle(self, pickled: bytes) -> None:
        """Load and register an algorithm. The pickle calls `function`, `cached` and `module`."""
        reader = type("Reader", (pickle.Unpickler,), {"persistent_load": lambda *_: self})
        load = reader(io.BytesIO(pickled)).load
        (name, algorithm), _submodules = load(), load()
        # cloudpickle has reset each function's builtins, so install ours again.
        for scope in self._scopes:
            scope["__builtins__"] = self._builtins
        ALGORITHMS[name] = algorithm

    def function(self, code: types.CodeType, scope: dict[str, Any], cells: Any) -> object:
        """Build a function whose import statements find the shipped modules."""
        self._scopes.append(scope)
        scope["__builtins__"] = self._builtins
        return types.FunctionType(code, scope, closure=cells)

    @staticmethod
    def cached(function: Callable[..., Any], settings: dict[str, Any]) -> object:
        return functools.lru_cache(**settings)(function)

    def module(self, name: str) -> types.ModuleType:
        """Import a module from the shipment if it is there, and otherwise in the usual way."""
        parent, _, child = name.rpartition(".")
        if name.partition(".")[0] not in self._sources:
            __import__(name)
            return sys.modules[name]
        package = self.module(parent) if parent else None
        private = self._prefix + name
        if private in sys.modules:
            return sys.modules[private]
        if name not in self._sources:
            raise ModuleNotFoundError(f"No module named {name!r}")
        filename, text = self._sources[name]
        module = sys.modules[private] = types.ModuleType(private)
        is_package = os.path.basename(filename) == "__init__.py"
        home = private if is_package else private.rpartition(".")[0]
        vars(module).update(__builtins__=self._builtins, __file__=filename, __package__=home)
        try:
            exec(compile(text, filename, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[private]
            raise
        if package is not None:
            setattr(package, child, module)
        return module

    def _import(
        self,
        name: str,
        globals: Mapping[str, Any] | None = None,
        locals: Mapping[str, Any] | None = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> types.ModuleType:
        if level and (package := (globals or {}).get("__package__")):
            name = importlib.util.resolve_name("." * level + name, package)
            name, level = name.removeprefix(self._prefix), 0
        top = name.partition(".")[0]
        if level or top not in self._sources:
            return __import__(name, globals, locals, fromlist or (), level)
        module = self.module(name)
        for child in fromlist or ():
            if f"{name}.{child}" in self._sources and not hasattr(module, child):
                self.module(f"{name}.{child}")
        return module if fromlist else self.module(top)
