"""The interactive shell. The prompt is asynchronous, so the network runs while the user thinks."""

import asyncio
import contextlib
import os
import signal
import sys
from collections.abc import AsyncIterator, Iterator
from pathlib import Path

from prompt_toolkit import PromptSession
from prompt_toolkit.auto_suggest import AutoSuggestFromHistory
from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document
from prompt_toolkit.history import FileHistory, History, InMemoryHistory
from prompt_toolkit.output import create_output
from prompt_toolkit.patch_stdout import patch_stdout

from controller.cli.interrupts import on_signal
from controller.commands import Session, complete, terminal
from controller.network.network import Network
from topologies.names import counted
from topologies.words import quote


async def interact(network: Network, as_json: bool) -> None:
    """Run commands until `quit` or the end of input. A mistake or Ctrl-C ends only its command."""
    session = Session(network, show=lambda result: terminal.show(result, as_json))
    if not sys.stdin.isatty():
        async for line in terminal.input_lines("<stdin>"):
            await _execute(session, line, as_json)
            if session.finished:
                break
        return
    _greet(network)
    session.at_terminal = sys.stdout.isatty() and not as_json
    with on_signal(signal.SIGINT, lambda: None, final=False):
        await _converse(session, as_json)


async def _converse(session: Session, as_json: bool) -> None:
    async for line in _prompts(session):
        command = asyncio.ensure_future(_execute(session, line, as_json))
        try:
            with on_signal(signal.SIGINT, command.cancel, final=False):
                await command
        except asyncio.CancelledError:
            if (shell := asyncio.current_task()) and shell.cancelling():
                raise
            terminal.say("interrupted; the network is still running")
        if session.finished:
            return


async def _execute(session: Session, line: str, as_json: bool) -> None:
    try:
        if result := await session.run(line):
            terminal.show(result, as_json)
            if result.failure:
                terminal.say(f"failed: {result.failure}")
    except BrokenPipeError:
        raise
    except Exception as error:  # Even a bug of ours must not end the user's network.
        terminal.say(f"error: {terminal.describe(error)}")


def _greet(network: Network) -> None:
    topology = network.topology
    lans = f", {counted(len(topology.lans), 'LAN')}" if topology.lans else ""
    terminal.say(
        f"{topology.name}: {counted(len(topology.nodes), 'router')}{lans} and "
        f"{counted(len(topology.links), 'link')}, "
        f"{'in virtual time' if network.virtual else 'live'}. The routes have converged."
    )
    terminal.say("Tab completes, `help` lists the commands, Ctrl-D leaves. To begin:")
    examples = ["router A add", "router B add", "link A B add", "routes A"]
    if topology.nodes:
        first, last = quote(topology.nodes[0]), quote(topology.nodes[-1])
        examples = [f"group tv {first} wave", f"join tv {last}", "send tv count=10", "tree tv"]
    if topology.lans:
        examples.insert(0, "lans")
    for example in examples:
        terminal.say(f"  {example}")


async def _prompts(session: Session) -> AsyncIterator[str]:
    prompt: PromptSession[str] = PromptSession(
        [("bold", "mcastlab> ")],
        completer=_Completer(session),
        complete_while_typing=False,
        history=_history(),
        auto_suggest=AutoSuggestFromHistory(),
        # With `| tee log` or `--json > file`, the prompt stays on the screen.
        output=create_output(always_prefer_tty=True),
    )
    while True:
        try:
            with patch_stdout(raw=True) if sys.stdout.isatty() else contextlib.nullcontext():
                typed = await prompt.prompt_async(handle_sigint=False, set_exception_handler=False)
        except KeyboardInterrupt:
            continue
        except EOFError:
            return
        for line in terminal.as_text(typed).splitlines():  # A paste may hold several.
            yield line


def _history() -> History:
    """Return the history of commands, which is kept in a file if there is a place for one."""
    try:
        folder = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "mcastlab"
        folder.mkdir(parents=True, exist_ok=True)
        os.close(os.open(folder / "history", os.O_RDWR | os.O_CREAT, 0o600))
    except OSError, RuntimeError:
        return InMemoryHistory()
    return FileHistory(folder / "history")


class _Completer(Completer):
    def __init__(self, session: Session) -> None:
        self._session = session

    def get_completions(
        self, document: Document, complete_event: CompleteEvent
    ) -> Iterator[Completion]:
        line = document.current_line_before_cursor
        found = complete(self._session, line)
        for start, text, label, hint in found:
            finished = len(found) == 1 and not label.endswith(("=", "/"))
            yield Completion(text + " " * finished, start - len(line), label, hint or None)
