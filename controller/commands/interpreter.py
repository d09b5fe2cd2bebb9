"""Runs lines of the command language against one network."""

import asyncio
import contextlib
import functools
import os
import re
import unicodedata
from collections.abc import AsyncIterable, AsyncIterator, Awaitable, Callable, Mapping
from pathlib import Path

from controller.commands.definition import Command
from controller.commands.jobs import Job
from controller.commands.result import Result
from controller.commands.watchdog import cpu_limit
from controller.errors import InputError, NetworkError
from controller.network.network import Network, transcript_of
from controller.network.transcript import PartialCommand
from topologies import TopologyError, hints
from topologies.files import is_among
from topologies.names import shown, unknown
from topologies.text import read_text
from topologies.words import split_words

MAX_SCRIPT_DEPTH = 16
IN_BACKGROUND = "\0"  # Stands for a final & that is not quoted.


class Interpreter:
    """All that a command may ask of its session. `Session` adds the commands themselves.

    `show` is handed the result of each command in a script, as it completes. In a `sandboxed`
    session no command reads or writes a file, or opens a port.
    """

    topics: Mapping[str, list[Command]]

    def __init__(
        self,
        network: Network,
        *,
        sandboxed: bool = False,
        show: Callable[[Result], None] = lambda result: None,
    ) -> None:
        self.network = network
        self.sandboxed = sandboxed
        self.commands = {each.name: each for topic in self.topics.values() for each in topic}
        self.finished = False
        self.at_terminal = False  # Whether a program may take over the keyboard and the screen.
        self.jobs: list[Job] = []
        self.show = show
        self.cpu_limit: float | None = None  # Seconds for each command, as `watchdog` sets them.
        self.pause: Callable[[float], Awaitable[None]] = network.wait  # For `wait DURATION`.
        self._scripts: list[Path] = []
        self._progress: PartialCommand | None = None

    def find(self, name: str) -> Command:
        for each in self.commands.values():
            if name == each.name or name in each.aliases:
                return each
        raise InputError(unknown("command", name, list(self.commands)))

    async def run(self, line: str) -> Result | None:
        """Run one line; a blank or a comment gives None. Raises InputError or NetworkError."""
        try:
            typed = split_words(unicodedata.normalize("NFC", line))
            if not typed:
                return None
            found = self.find(typed[0])
            if found.is_verbatim:
                typed = _as_typed(line)
            call = functools.partial(found.handler, self, *found.parse(self.network, typed[1:]))
            # `source` is no command of the network's, and each of its lines has its own limit.
            limit = None if found.name == "source" else self.cpu_limit
            with cpu_limit(limit) if limit else contextlib.nullcontext():
                result = await (self._transcribed(line, call) if found.replayed else call())
        except TopologyError as error:
            raise InputError(str(error)) from None
        result.data = {"command": found.name, **result.data}
        return result

    async def _transcribed(self, line: str, call: Callable[[], Awaitable[Result]]) -> Result:
        transcript = transcript_of(self.network)
        pause, self._progress = await transcript.pause(), None
        try:
            result = await call()
        except NetworkError, asyncio.CancelledError:
            transcript.add_unfinished(pause, f"did not finish: {line}", self._progress)
            raise
        if result.interrupted:
            transcript.add_unfinished(pause, f"did not finish: {line}")
        elif result.failure:
            transcript.add_unfinished(pause, f"failed: {line}")
        else:
            transcript.add(pause, line)
        return result

    def note_progress(self, line: str) -> None:
        """If the running command fails, `save` writes this line for what it has done until now."""
        self._progress = PartialCommand(line, self.network.now)

    async def run_lines(self, lines: AsyncIterable[str], origin: str) -> int:
        """Run until `quit` or the first error, which names its line. Returns the commands run."""
        line_number = commands = 0
        async for line in lines:
            line_number += 1
            try:
                if result := await self.run(line):
                    commands += 1
                    self.show(result)
                    if result.failure:
                        raise NetworkError(result.failure)
            except (InputError, NetworkError) as error:
                # With nested scripts, name only the innermost, which is where the mistake is.
                if not hasattr(error, "__notes__"):
                    error.args = (f"{origin}, line {line_number}: {error}",)
                    error.add_note(f"in the command: {line}")
                raise
            if self.finished:
                break
        return commands

    async def run_file(self, path: Path, text: str | None = None) -> int:
        """Run a script, whose `text` the caller may have read already."""
        self.require_host_access("reading a file")
        if len(self._scripts) >= MAX_SCRIPT_DEPTH:
            raise InputError(
                f"scripts are nested more than {MAX_SCRIPT_DEPTH} deep; does {path} source itself?"
            )
        lines = _lines_of(read_text(path) if text is None else text)
        self._scripts.append(path)
        try:
            return await self.run_lines(lines, str(path))
        finally:
            self._scripts.pop()

    def require_host_access(self, action: str) -> None:
        """Every command that touches a file or a port asks here first."""
        if self.sandboxed:
            raise InputError(
                f"{action} is not allowed in this console; use `{hints.program()} shell`"
            )

    def path(self, name: str) -> Path:
        """The file that the user means by `name`."""
        self.require_host_access("using a file")
        if not name or "\0" in name:
            raise InputError(f"{name!r} is not a file name")
        try:
            os.fsencode(name)
        except UnicodeEncodeError:  # The locale is ASCII, but file names are still UTF-8.
            name = os.fsdecode(name.encode(errors="replace"))
        try:
            return Path(name).expanduser()
        except RuntimeError:  # ~name, where there is no such user
            return Path(name)

    def output_path(self, name: str) -> Path:
        """Like `path`, for a file that is to be written."""
        path, transcript = self.path(name), transcript_of(self.network)
        if name == "-":
            raise InputError("give a file's name; only --pcap takes - for standard output")
        if is_among(path, [*self._scripts, transcript.topology, *transcript.plugins]):
            raise InputError(f"that would overwrite {shown(name)}, which this run reads")
        return path

    def script_path(self, name: str) -> Path:
        """Like `path`, but a script names other scripts relative to itself."""
        path = self.path(name)
        return self._scripts[-1].parent / path if self._scripts else path


def _as_typed(line: str) -> list[str]:
    *words, last = split_words(re.sub(r"(?<=\s)&(?!\S)", IN_BACKGROUND, line))
    words.append(last if last == IN_BACKGROUND else last.replace(IN_BACKGROUND, "&"))
    return [word.replace(IN_BACKGROUND, "&") for word in words[:-1]] + words[-1:]


async def _lines_of(text: str) -> AsyncIterator[str]:
    for line in text.split("\n"):
        yield line
