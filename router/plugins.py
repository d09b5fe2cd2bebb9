"""Runs a plugin's source, whose `@algorithm` lines then register its algorithms."""

from __future__ import annotations

import sys
import types


def install(filename: str, source: str) -> None:
    module = types.ModuleType(f"mcastlab_plugin_{len(sys.modules)}")
    module.__file__ = filename
    sys.modules[module.__name__] = module
    exec(compile(source, filename, "exec"), module.__dict__)
