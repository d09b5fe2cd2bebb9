"""Launch a network, and watch and steer it in a browser.

It prints a URL to open, which works only on this machine and for this run.
Ctrl-C stops the network.
"""

import asyncio
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from controller import terminal
from controller.cli import options
from controller.commands import Session
from controller.explain import record_joins
from topologies.text import read_text


def _port(text: str) -> int:
    if not text.isdecimal() or len(text) > 5 or int(text) > 65535:
        raise ArgumentTypeError(f"{text!r} is not a port from 0 to 65535")
    return int(text)


def add_arguments(parser: ArgumentParser) -> None:
    options.add_topology(parser)
    parser.add_argument("--port", type=_port, default=0, metavar="N", help="(any free port)")
    parser.add_argument("--script", metavar="FILE", help="commands to run first, to set the scene")
    parser.add_argument("--open", action="store_true", help="open the page in your browser")
    options.add_network_options(parser)


async def main(args: Namespace) -> None:
    from controller.web.server import listen, serve

    script = None if args.script is None else read_text(args.script)
    topology = options.load_topology(args.topology)
    with listen(args.port) as listener:
        async with options.launch(topology, args) as network:
            if script is not None:
                await record_joins(network)
                await Session(network).run_file(Path(args.script), script)
            async with serve(network, listener) as url:
                print(url, flush=True)
                if sys.stderr.isatty():
                    terminal.say("Open that address in a browser. Ctrl-C stops the network.")
                if args.open:
                    _open(url)
                await asyncio.Event().wait()


def _open(url: str) -> None:
    import threading
    import webbrowser

    # Some browsers do not return until they are closed.
    threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
