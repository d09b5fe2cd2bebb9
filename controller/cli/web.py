"""Launch a network, and watch and steer it in a browser.

It prints a URL to open, which works only on this machine and for this run.
Ctrl-C stops the network.

In place of a TOPOLOGY you may give a script, such as one that `save` wrote. It
is opened in virtual time, so that its pauses take no time.
"""

import asyncio
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from controller.cli import options
from controller.commands import Session, terminal
from controller.commands.opening import ShortPauses, commands_used, origin_of
from controller.commands.result import Result
from controller.errors import NetworkError
from controller.explain.recorder import record_joins
from controller.network.network import Network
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


def _take_script_from_topology(args: Namespace) -> None:
    """A script that stands where the topology should is opened, to be shown even if it fails."""
    if args.script is None and args.topology and (script := options.script_in(args.topology)):
        args.script, args.topology, args.stay_open = args.topology, None, True
        # Programs on hosts take real time in any case, and run faster on a live network.
        is_live = "host" in commands_used(script) or args.processes or args.cluster
        args.virtual = args.virtual or not is_live


async def _set_scene(
    network: Network, history: History, args: Namespace, script: str
) -> str | None:
    """Run the script. With --stay-open, return the reason if it stops early."""
    await record_joins(network)
    session = Session(network, show=lambda result: _report(history, result))
    if not network.virtual and origin_of(script) is not None:
        session.pause = ShortPauses(network, script).wait
    try:
        await session.run_file(Path(args.script), script)
    except NetworkError as error:
        if not args.stay_open:
            raise
        terminal.say(f"the script stopped here: {error}")
        return f"The script stopped at {error}"
    return None


async def main(args: Namespace) -> None:
    for_later = options.network_settings(args) | {"pcap": None}  # For what the page opens.
    _take_script_from_topology(args)
    script = None if args.script is None else read_text(args.script)
    if script is not None:
        options.follow_origin(args, script)
    topology = options.load_start(args)
    with listen(args.port) as listener:
        async with options.launch(topology, args) as network:
            history = History(network)
            notice = None if script is None else await _set_scene(network, history, args, script)
            async with serve(network, listener, history, for_later, notice) as url:
                print(url, flush=True)
                if sys.stderr.isatty():
                    terminal.say("Open that address in a browser. Ctrl-C stops the network.")
                await asyncio.Event().wait()
