"""The user's modules that a plugin imports from its own folder, found without running anything."""

import ast
import contextlib
import importlib.machinery
import importlib.util
import os
import sys
from collections.abc import Iterator

from controller import values
from router.libraries import is_installed
from topologies.files import read_bytes
from topologies.text import decode

OUR_PACKAGES = frozenset({"mcastlab", "router", "controller", "topologies"})


class Siblings:
    def __init__(self) -> None:
        self.modules: dict[str, tuple[str, str]] = {}

    def add(self, name: str, filename: str, text: str, folder: str) -> None:
        """Record a module, and every module in `folder` that it imports, even inside a function."""
        self.modules[name] = filename, text
        is_package = os.path.basename(filename) == "__init__.py"
        for imported in _imports(text, name if is_package else name.rpartition(".")[0]):
            self.find(imported, folder)

    def find(self, name: str, folder: str) -> None:
        """Record the module with this dotted name and its parent packages, if `folder` has them."""
        parts = name.split(".")
        if parts[0] in OUR_PACKAGES or parts[0] in sys.stdlib_module_names:
            return
        if parts[0] not in self.modules and _is_library(parts[0], folder):
            return
        for length in range(1, len(parts) + 1):
            dotted, base = ".".join(parts[:length]), os.path.join(folder, *parts[:length])
            if dotted in self.modules:
                continue
            marker = os.path.join(base, "__init__.py")
            if filename := next(filter(os.path.isfile, (marker, base + ".py")), None):
                self.add(dotted, filename, read_source(filename), folder)
            elif os.path.isdir(base) and (length > 1 or not _is_importable(dotted)):
                self.modules[dotted] = marker, ""  # A package needs no __init__.py.
            else:
                return


def read_source(filename: str) -> str:
    """Decode a source file as Python does, or else as we decode any other text file."""
    data = values.checked(read_bytes, filename)
    if b"\0" not in data:
        with contextlib.suppress(SyntaxError, ValueError, LookupError):
            return importlib.util.decode_source(data)
    return values.checked(decode, data, filename)


def _is_library(name: str, folder: str) -> bool:
    """Whether it was installed in `folder`, where an ordinary import will find it."""
    base = os.path.join(folder, name)
    on_path = os.path.realpath(folder) in map(os.path.realpath, sys.path)
    return on_path and (is_installed(base) or is_installed(base + ".py"))


def _is_importable(name: str) -> bool:
    spec = importlib.machinery.PathFinder.find_spec(name)
    return spec is not None and spec.origin is not None


def _imports(text: str, package: str) -> Iterator[str]:
    """Yield every imported name that could be a module. Syntax errors are reported on import."""
    try:
        tree = ast.parse(text)
    except SyntaxError, ValueError, RecursionError:
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            try:
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            except ImportError:
                continue
            yield from (f"{base}.{alias.name}" for alias in node.names)
