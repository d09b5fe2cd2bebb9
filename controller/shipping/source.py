"""Where a function's source text is, and which outside names its code uses."""

from __future__ import annotations

import dis
import linecache
import os
import site
import sys
import sysconfig
import types
from collections.abc import Iterator
from typing import Any

from controller.shipping.siblings import OUR_PACKAGES
from router.plugins import code_in

_LIBRARIES = tuple(
    os.path.join(folder, "")
    for folder in (
        sysconfig.get_path("stdlib"),
        site.getusersitepackages(),
        *site.getsitepackages(),
    )
)
_REWRITTEN_BY_PYTEST = "@pytest_ar"


class Unshippable(Exception):
    """Says why, in words that follow the name of the thing."""


def is_installed(module: str) -> bool:
    """Whether it is a library, which a router's process may import, and not the user's own code."""
    top = module.partition(".")[0]
    if top in OUR_PACKAGES or top in sys.builtin_module_names:
        return True
    filename = getattr(sys.modules.get(module), "__file__", None) or ""
    return top != "__main__" and filename.startswith(_LIBRARIES)


def installed_name(value: Any) -> tuple[str, str] | None:
    """The library and the name under which it offers this very object, if one does."""
    name = getattr(value, "__qualname__", None) or getattr(value, "__name__", None)
    if not isinstance(name, str):
        return None
    # A function such as random.choice is a method of a hidden object, and numpy's have no module.
    owner = type(getattr(value, "__self__", value)).__module__.lstrip("_")
    for module in (getattr(value, "__module__", None), owner):
        if isinstance(module, str) and is_installed(module):
            for path in (name, name.rpartition(".")[2]):
                found: Any = sys.modules.get(module)
                for part in path.split("."):
                    found = getattr(found, part, None)
                if found is value:
                    return module, path
    return None


def locate(function: types.FunctionType) -> tuple[str, int, types.CodeType]:
    """The text of its file or cell, its place among namesakes on its line, and its plain code."""
    code = function.__code__
    linecache.checkcache(code.co_filename)
    text = "".join(linecache.getlines(code.co_filename, function.__globals__))
    try:
        candidates = code_in(code.co_filename, text)
    except (SyntaxError, ValueError):
        candidates = []
    place = code.co_qualname, code.co_firstlineno
    namesakes = [each for each in candidates if (each.co_qualname, each.co_firstlineno) == place]
    alike = [(index, each) for index, each in enumerate(namesakes) if _is_alike(each, code)]
    # From Python 3.13, "<string>" has the text of `python -c`, whatever else went by that name.
    if not text or (not alike and code.co_filename == "<string>"):
        raise Unshippable("has no source text, as at Python's own prompt or after exec")
    if not alike:
        raise Unshippable("has changed in its file since it was defined")
    positions = set(code.co_positions())
    index, plain = min(alike, key=lambda pair: len(positions ^ set(pair[1].co_positions())))
    return text, index, plain


def _is_alike(compiled: types.CodeType, running: types.CodeType) -> bool:
    """Bytecode depends on what was compiled along with it, so compare what it is made of."""

    def makeup(code: types.CodeType) -> list[str]:
        skipped = ("LOAD_METHOD", "LOAD_ATTR", "PUSH_NULL", "EXTENDED_ARG", "NOP")
        return [
            *(name for each in _nested(code) for name in each.co_names),
            *(
                step.opname + (_spelled(step.argval) if _has_meaning(step) else "")
                for each in _nested(code)
                for step in dis.get_instructions(each)
                if step.opname not in skipped
            ),
        ]

    if compiled.co_freevars != running.co_freevars:
        return False
    if any(_REWRITTEN_BY_PYTEST in each.co_names for each in _nested(running)):
        return True
    return makeup(compiled) == makeup(running)


def _has_meaning(step: dis.Instruction) -> bool:
    """Whether its argument is part of the program. Each Python has other such instructions."""
    by_kind = step.opcode in (*dis.hasconst, *dis.haslocal, *dis.hasfree)
    return by_kind or step.opname.endswith("_OP") or step.opname == "LOAD_SMALL_INT"


def _spelled(argument: object) -> str:
    return "" if isinstance(argument, types.CodeType | frozenset) else repr(argument)


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


def _steps(code: types.CodeType) -> Iterator[dis.Instruction]:
    return (step for each in _nested(code) for step in dis.get_instructions(each))


def globals_used(code: types.CodeType) -> list[str]:
    loads = ("LOAD_GLOBAL", "LOAD_NAME")
    return list(dict.fromkeys(step.argval for step in _steps(code) if step.opname in loads))


def modules_imported(code: types.CodeType) -> Iterator[str]:
    """The dotted names that its own import statements may mean."""
    module = ""
    for step in _steps(code):
        if step.opname == "IMPORT_NAME":
            yield (module := step.argval)
        elif step.opname == "IMPORT_FROM":
            yield f"{module}.{step.argval}"
