"""Parses the command line, and turns errors into exit statuses.

A subcommand is a module here, listed in `SUBCOMMANDS`. Its docstring is its help. It has
`add_arguments(parser)` and `main(args)`, which may be a coroutine function. A run imports only
the one that it names. `--help` imports them all, so what is very slow is imported inside `main`.
"""

import contextlib
import importlib
import os
import signal
import sys
from collections.abc import Coroutine, Sequence

from controller.cli import options
from controller.cli.interrupts import Stopped, not_ignored, stop_on_signal
from controller.cli.parser import Parser, ShowVersion
from controller.cli.running import run_until_stopped
from controller.commands import terminal
from controller.errors import InputError
from topologies import TopologyError, hints

SUBCOMMANDS = (
    "demo",
    "shell",
    "run",
    "web",
    "compare",
    "check",
    "topology",
    "dissector",
    "experiment",
)


def build_parser(names: Sequence[str] = SUBCOMMANDS) -> Parser:
    program = hints.program()
    parser = Parser(
        prog=program,
        description="A multicast network in a box: real routers over UDP, live or in virtual time.",
        epilog=f"Start with `{program} demo`. `{program} COMMAND --help` says more.",
    )
    parser.add_argument("--version", action=ShowVersion, nargs=0, help="show the version and exit")
    for name in names:
        module = importlib.import_module(f"controller.cli.{name}")
        doc = (module.__doc__ or "").replace("$(mcastlab ", f"$({program} ")
        module.add_arguments(parser.add_command(name, module.main, doc))
    return parser


def dispatch(argv: Sequence[str]) -> int:
    terminal.prepare()
    try:
        named = [name for name in argv[:1] if name in SUBCOMMANDS]
        args = build_parser(named or SUBCOMMANDS).parse_args(argv)
        options.reconcile(args)
        with contextlib.ExitStack() as handlers:
            for number in not_ignored(signal.SIGTERM, signal.SIGHUP):
                handlers.enter_context(stop_on_signal(number))
            work = args.main(args)
            if isinstance(work, Coroutine):
                run_until_stopped(work)
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes standard output again as it exits, and would report the broken pipe.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except Stopped as stop:
        return 128 + stop.signal
    except Exception as error:
        if os.environ.get("MCASTLAB_DEBUG"):
            raise
        terminal.say(f"mcastlab: {terminal.describe(error)}")
        return 2 if isinstance(error, InputError | TopologyError) else 1
    return 0
