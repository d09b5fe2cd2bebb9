"""Standard input, output and error, as every subcommand uses them."""

import asyncio
import codecs
import contextlib
import io
import os
import sys
import threading
import time
import traceback
import unicodedata
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from typing import TextIO

lazy from rich.console import Console
lazy from rich.text import Text

from controller.commands.result import Result
from controller.errors import InputError, NetworkError
from controller.render.display import StyledLine
from topologies import TopologyError
from topologies.names import printable
from topologies.text import decode

_ERASE_LINE = "\r\x1b[K"
_ASCII_DRAWING = str.maketrans("◆●○├└│─→←↔", "@*o+`|-><=")
QUIET_SECONDS = 1.0
_LOG_EVERY_SECONDS = 5.0
_LONGEST_INPUT = 64 << 20
_reserved: list[TextIO] = []


def prepare() -> None:
    """Draw with ASCII where the terminal's encoding lacks a character."""
    codecs.register_error("mcastlab", _in_ascii)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="mcastlab")


def _in_ascii(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end].translate(_ASCII_DRAWING)
    return text.encode("ascii", "backslashreplace").decode(), error.end


def as_text(typed: str) -> str:
    """Normalise an argument to NFC, as names are.

    Bytes that the locale rejected are read as UTF-8.
    """
    with contextlib.suppress(UnicodeError):
        typed = typed.encode(errors="surrogateescape").decode()
    return unicodedata.normalize("NFC", typed)


@contextlib.contextmanager
def output_reserved() -> Iterator[None]:
    """Keep standard output for JSON results, by sending what plugins print to standard error."""
    _reserved.append(sys.stdout)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        _reserved.pop()


def say(text: str) -> None:
    """One line on standard error."""
    erase = _ERASE_LINE if sys.stderr.isatty() else ""
    print(erase + printable(text), file=sys.stderr, flush=True)


def describe(error: Exception) -> str:
    """Describe an error in one line. For an unexpected error, include where it was raised."""
    if isinstance(error, InputError | NetworkError | TopologyError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror

    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"unexpected {type(error).__name__} at {frame.filename}:{frame.lineno}: {error}"


def show(result: Result, as_json: bool) -> None:
    if as_json and result.partial:
        return
    if as_json:
        print(result.json, file=_reserved[0] if _reserved else sys.stdout, flush=True)
    else:
        write(result.lines)
    for warning in result.warnings:
        say(f"warning: {warning}")


def write(lines: Iterable[StyledLine]) -> None:
    if sys.stdout.isatty():
        text = Text().join(Text(line.text + "\n", line.style) for line in lines)
        Console(soft_wrap=True).print(text, end="")
    else:
        sys.stdout.write("".join(line.text + "\n" for line in lines))
    sys.stdout.flush()


class Progress:
    """Reports on slow work, by updating one line of a terminal, or now and then in a log."""

    def __init__(self) -> None:
        self._due = time.monotonic() + (
            QUIET_SECONDS if sys.stderr.isatty() else _LOG_EVERY_SECONDS
        )
        self._on_screen = False

    def __call__(self, text: str) -> None:
        now = time.monotonic()
        if now < self._due:
            return
        if sys.stderr.isatty():
            columns = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            print(_ERASE_LINE + printable(text)[: columns - 1], end="", file=sys.stderr, flush=True)
            self._on_screen, self._due = True, now + 0.1
        else:
            say(text)
            self._due = now + _LOG_EVERY_SECONDS

    def clear(self) -> None:
        if self._on_screen:
            print(_ERASE_LINE, end="", file=sys.stderr, flush=True)
            self._on_screen = False


@contextlib.contextmanager
def ticking(progress: Callable[[str], None], text: str) -> Iterator[Callable[[str], None]]:
    """Report every second how long a step has taken. Yields a function that changes the text."""
    began = time.monotonic()

    async def tick() -> None:
        while True:
            await asyncio.sleep(QUIET_SECONDS)
            progress(f"{text}, {time.monotonic() - began:.0f} s")

    def change(latest: str) -> None:
        nonlocal text
        text = latest

    progress(text)
    task = asyncio.create_task(tick())
    try:
        yield change
    finally:
        task.cancel()


async def input_lines(origin: str) -> AsyncIterator[str]:
    """Standard input's lines as they come, so that a program can converse through a pipe."""
    pending = bytearray()
    wide: bool | None = None
    while chunk := await _read_input():
        pending += chunk
        if len(pending) > _LONGEST_INPUT:
            raise InputError(f"{origin}: a line is longer than {_LONGEST_INPUT >> 20} MB")
        if wide is None:
            # In UTF-16 and UTF-32 a newline byte does not end a line, so they are read whole.
            wide = b"\0" in chunk or chunk.startswith((b"\xff", b"\xfe"))
        if not wide and (end := pending.rfind(b"\n") + 1):
            for line in decode(bytes(pending[:end]), origin).split("\n")[:-1]:
                yield line
            del pending[:end]
    if pending:
        for line in decode(bytes(pending), origin).split("\n"):
            yield line


async def _read_input() -> bytes:
    """Read some of standard input in a daemon thread.

    A thread can read a file, a pipe or a terminal alike, and a daemon never delays the exit.
    """
    loop = asyncio.get_running_loop()
    arrived: asyncio.Queue[bytes] = asyncio.Queue()

    def read() -> None:
        chunk = b""
        with contextlib.suppress(OSError):  # a closed input is an empty one
            chunk = os.read(0, 1 << 20)
        with contextlib.suppress(RuntimeError):  # the loop has ended meanwhile
            loop.call_soon_threadsafe(arrived.put_nowait, chunk)

    threading.Thread(target=read, daemon=True).start()
    return await arrived.get()
