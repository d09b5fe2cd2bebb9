"""The `mcastlab` command. It handles Ctrl-C and starts a fork server before its slow imports."""

import contextlib
import functools
import gc
import os
import signal
import sys
from collections.abc import Callable, Sequence

from controller.drivers.fork_server import started_ahead

_LAUNCHING = {"demo", "shell", "run", "web", "compare"}
_NOT_HERE = {"--virtual", "--cluster", "--help", "-h"}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line. Returns 0, 1 (could not be done), 2 (bad input) or 128 + a signal."""
    _replace_closed_streams()
    words = sys.argv[1:] if argv is None else argv
    # Guess whether the command will need a fork server. A wrong guess only costs time.
    launches = bool(words) and words[0] in _LAUNCHING and _NOT_HERE.isdisjoint(words)
    try:
        with started_ahead() if launches else contextlib.nullcontext():
            return _import_dispatch()(words)
    except KeyboardInterrupt:
        return 128 + signal.SIGINT


def _replace_closed_streams() -> None:
    """Open the null device in place of any standard stream that is closed.

    This must happen before any import. Otherwise a file could be opened as descriptor 0, 1 or 2,
    which libuv cannot handle.
    """
    for name in ("stdin", "stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "r" if name == "stdin" else "w"))  # noqa: SIM115


@functools.cache
def _import_dispatch() -> Callable[[Sequence[str]], int]:
    """Import the rest of the program, and exempt what it creates from garbage collection.

    Modules live until the exit, so scanning them would only waste time.
    """
    gc.disable()
    try:
        from controller.cli.dispatch import dispatch
    finally:
        gc.freeze()
        gc.enable()
    return dispatch
