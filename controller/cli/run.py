"""Launch a network and run a script of commands on it.

The script starts when the routes have converged, and stops at the first error.
Exit status: 0 fine; 1 an `expect` failed, or the network could not do what was
asked; 2 bad input.
"""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from controller.cli import options
from controller.commands import Session, terminal
from controller.commands.explain import prepare_for
from controller.errors import InputError
from topologies.text import read_text


def add_arguments(parser: ArgumentParser) -> None:
    options.add_topology(parser, optional=True)
    parser.add_argument("script", metavar="SCRIPT", help="a file, or - for standard input")
    options.add_json(parser)
    options.add_network_options(parser)


async def main(args: Namespace) -> None:
    if args.topology is None and args.script != "-" and not os.path.exists(args.script):
        raise InputError(
            f"there is no script {args.script}; after a TOPOLOGY, this is required: SCRIPT"
        )
    # Read the script first, so that a mistyped name is reported before the launch.
    text = None if args.script == "-" else read_text(args.script)
    if text is not None:
        options.follow_origin(args, text)
    async with options.launch(options.load_start(args), args) as network:
        await prepare_for(network, text)
        session = Session(network, show=lambda result: terminal.show(result, args.json))
        if text is None:
            await session.run_lines(terminal.input_lines("<stdin>"), "<stdin>")
        else:
            await session.run_file(Path(args.script), text)
