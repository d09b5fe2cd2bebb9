"""Launch a network and type commands at it.

Tab completes, `help` lists the commands, and Ctrl-D stops the network.
"""

from argparse import ArgumentParser, Namespace

from controller.cli import options
from controller.commands.explain import prepare_for
lazy from controller.cli.prompt import interact


def add_arguments(parser: ArgumentParser) -> None:
    options.add_topology(parser, optional=True)
    options.add_json(parser)
    options.add_network_options(parser)


async def main(args: Namespace) -> None:
    async with options.launch(options.load_start(args), args) as network:
        await prepare_for(network)
        await interact(network, args.json)
