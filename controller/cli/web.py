"""Launch a network, and watch and steer it in a browser.

It prints a URL to open, which works only on this machine and for this run.
Ctrl-C stops the network.
"""

import asyncio
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from controller.cli import options
from controller.commands import Session, terminal
from controller.commands.result import Result
from controller.errors import NetworkError
from controller.explain.recorder import record_joins
from controller.web.history import History
from topologies.text import read_text
lazy from controller.web.server import listen, serve


def _port(text: str) -> int:
    if not text.isdecimal() or len(text) > 5 or int(text) > 65535:
        raise ArgumentTypeError(f"{text!r} is not a port from 0 to 65535")
    return int(text)


def add_arguments(parser: ArgumentParser) -> None:
    options.add_topology(parser, optional=True)
    parser.add_argument(
        "--port", type=_port, default=0, metavar="N", help="the port on 127.0.0.1 (any free one)"
    )
    parser.add_argument("--script", metavar="FILE", help="commands to run first, to set the scene")
    parser.add_argument(
        "--stay-open", action="store_true", help="show the network even if the script fails"
    )
    options.add_network_options(parser)


def _report(history: History, result: Result) -> None:
    """Show a script's result on standard error, so that standard output holds only the URL."""
    history.note_joins()
    for text in [*(line.text for line in result.lines), *result.warnings]:
        terminal.say(text)


async def main(args: Namespace) -> None:
    script = None if args.script is None else read_text(args.script)
    topology = options.load_start(args)
    with listen(args.port) as listener:
        async with options.launch(topology, args) as network:
            history = History(network)
            if script is not None:
                await record_joins(network)
                session = Session(network, show=lambda result: _report(history, result))
                try:
                    await session.run_file(Path(args.script), script)
                except NetworkError as error:
                    if not args.stay_open:
                        raise
                    terminal.say(f"the script stopped here: {error}")
            async with serve(network, listener, history) as url:
                print(url, flush=True)
                if sys.stderr.isatty():
                    terminal.say("Open that address in a browser. Ctrl-C stops the network.")
                await asyncio.Event().wait()
