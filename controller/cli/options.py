"""The arguments that subcommands share, and the launch of the network that they describe."""

import os
import shlex
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext, suppress
from typing import Any

import topologies
from controller.commands import terminal
from controller.commands.topics import is_script
from controller.errors import InputError
from controller.network.network import (
    EMPTY,
    Network,
    events_of,
    transcript_of,
)
from controller.reports import Event
from topologies import hints
from topologies.files import is_among
from topologies.generators import seeded
from topologies.names import counted
from topologies.text import read_text
from topologies.units import parse_duration
lazy from controller.commands.opening import origin_of


def _processes(text: str) -> int | str:
    if text == "each":
        return text
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"{text!r} is neither a number from 1 up nor 'each'")
    return int(text)


def _seed(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a whole number") from None


def duration(text: str) -> float:
    try:
        return parse_duration(text)
    except topologies.TopologyError as error:
        raise ArgumentTypeError(str(error)) from None


# Each `dest` is the keyword of `Network` that the option sets.
_NETWORK_OPTIONS: dict[str, dict[str, Any]] = {
    "virtual": {"action": "store_true", "help": "run in virtual time: fast and repeatable"},
    "seed": {"type": _seed, "default": 0, "metavar": "N", "help": "seed of all that is random (0)"},
    "processes": {
        "type": _processes,
        "metavar": "N|each",
        "help": "worker processes (one a router up to 32 routers, then one a core)",
    },
    "unshaped": {
        "action": "store_true",
        "help": "delay and bandwidth count as metrics but slow nothing down",
    },
    "hello": {"type": duration, "metavar": "TIME", "help": "time between hellos on a link"},
    "timeout": {
        "type": duration,
        "metavar": "TIME",
        "help": "how long the launch or a command may take to settle",
    },
    "pcap": {"metavar": "FILE", "help": "capture every datagram; - is standard output"},
    "pcap-format": {
        "dest": "pcap_format",
        "choices": ("mcastlab", "ip"),
        "default": "mcastlab",
        "help": "ip gives Ethernet frames with real PIM, which Wireshark reads by itself",
    },
    "plugin": {
        "action": "append",
        "dest": "plugins",
        "default": [],
        "metavar": "FILE",
        "help": "a Python file that adds algorithms; may be repeated",
    },
    "cluster": {"metavar": "ADDRESS", "help": "run on the Dask cluster with this scheduler"},
}


def add_topology(parser: ArgumentParser, *, optional: bool = False) -> None:
    program = hints.program().replace("%", "%%")  # argparse formats the help with %.
    parser.add_argument(
        "topology",
        metavar="TOPOLOGY",
        nargs="?" if optional else None,
        help="a file, a bundled name (abilene) or a generator (waxman,nodes=50); "
        f"see `{program} topology list`" + optional * ". With none, the network starts empty",
    )


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object a command")


def add_network_options(parser: ArgumentParser, *only: str) -> None:
    """All the options of a network, or `only` those named, such as "seed" and "plugin"."""
    section = parser if only else parser.add_argument_group("network")
    for name in only or _NETWORK_OPTIONS:
        section.add_argument(f"--{name}", **_NETWORK_OPTIONS[name])


def reconcile(args: Namespace) -> None:
    """Adjust and check the arguments that depend on one another."""
    if getattr(args, "topology", None):
        args.topology = seeded(args.topology, getattr(args, "seed", 0))
    if getattr(args, "virtual", False) and getattr(args, "processes", None) is not None:
        terminal.say("warning: --processes is ignored: virtual time runs in one process")
    if getattr(args, "pcap_format", None) == "ip" and args.pcap is None:
        raise InputError("--pcap-format needs a file to capture to: give --pcap too")
    _protect_inputs(args)


def _protect_inputs(args: Namespace) -> None:
    given = vars(args)
    inputs = [given.get("topology"), given.get("script"), *given.get("plugins", ())]
    for option in ("csv", "pcap"):
        if given.get(option) and is_among(given[option], inputs):
            raise InputError(f"--{option} would overwrite {given[option]}, which this run reads")


def network_settings(args: Namespace) -> dict[str, Any]:
    """The keyword arguments for `Network`."""
    keywords = (settings.get("dest", name) for name, settings in _NETWORK_OPTIONS.items())
    return {keyword: getattr(args, keyword) for keyword in keywords if keyword in args}


def load_topology(spec: str) -> topologies.Topology:
    """Load a topology, and say in one line what had to be assumed about it."""
    try:
        topology = topologies.load(spec)
    except topologies.TopologyError:
        if script_in(spec) is None:
            raise
        run, web = (f"`{hints.program()} {each} {shlex.quote(spec)}`" for each in ("run", "web"))
        raise InputError(f"{spec} is a script, not a topology; use {run} or {web}") from None
    if notes := topology.notes:
        show = f"{hints.program()} topology show {shlex.quote(spec)}"
        more = f" ({counted(len(notes) - 1, 'more note')}: {show})"
        terminal.say(f"note: {notes[0]}{more if notes[1:] else ''}")
    return topology


def script_in(path: str) -> str | None:
    """The text of that file, if it is a script."""
    with suppress(topologies.TopologyError):
        if os.path.isfile(path) and is_script(text := read_text(path)):
            return text
    return None


def follow_origin(args: Namespace, script: str) -> None:
    """Where no topology is given, launch the one that a saved script names, with its settings."""
    if args.topology is None and (origin := origin_of(script)) is not None:
        vars(args).update(origin.beside(vars(args)))
        if origin.topology is not None:
            beside = os.path.join(os.path.dirname(args.script), origin.topology)
            args.topology = beside if os.path.isfile(beside) else origin.topology


def load_start(args: Namespace) -> topologies.Topology:
    return EMPTY if args.topology is None else load_topology(args.topology)


@asynccontextmanager
async def launch(
    topology: topologies.Topology, args: Namespace, *, timed: bool = True, again: bool = False
) -> AsyncIterator[Network]:
    """Launch a network and yield it once converged. Progress and warnings go to standard error.

    Pass `timed=False` if no result depends on the clock, to drop the warning that the machine fell
    behind. Pass `again=True` for a repeated launch, to drop the warnings that the first one gave.
    """

    def warn(event: Event) -> None:
        if event.kind == "warning" and (timed or event.details.get("cause") != "late"):
            terminal.say(f"warning: {event.details['text']}")

    progress = terminal.Progress()
    starting = f"starting {counted(len(topology.nodes), 'router')}"
    with terminal.output_reserved() if getattr(args, "json", False) else nullcontext():
        try:
            with terminal.ticking(progress, starting) as tell:
                network = Network(topology, progress=tell, **network_settings(args))
                transcript_of(network).topology = getattr(args, "topology", None)
                watchers = events_of(network).emulator_watchers
                if not again:
                    watchers.append(warn)
                await network.start()
                if again:
                    watchers.append(warn)
        finally:
            progress.clear()
        try:
            yield network
        finally:
            await network.close()
