"""Commands for hints, written so that they work in the shell that this program was started from."""

import os
import shlex
import shutil
import sys

_NAME = "mcastlab"


def program() -> str:
    """How to start mcastlab. A wrapper such as scripts/run names itself in MCASTLAB_COMMAND."""
    if wrapper := os.environ.get("MCASTLAB_COMMAND"):
        return shlex.quote(wrapper)
    started = sys.argv[0] if sys.argv else ""
    if os.path.basename(started) == f"{_NAME}.py":
        as_module = getattr(sys.modules["__main__"], "__spec__", None) is not None
        return shlex.join([sys.executable, *(["-m", _NAME] if as_module else [started])])
    if os.path.basename(started) == _NAME:
        found = shutil.which(_NAME)
        if found is None or os.path.realpath(found) != os.path.realpath(started):
            return shlex.quote(started)
    return _NAME


def install(extra: str) -> str:
    """Return the pip command that installs an extra from a clone.

    If mcastlab is not on PATH, its pip is probably not either, so the command names our Python.
    """
    pip = "pip" if program() == _NAME else shlex.join([sys.executable, "-m", "pip"])
    return f'{pip} install ".[{extra}]"'
