"""The public surface, a fact a line: Python names, subcommands, flags, commands and JSON fields.

python -m tests.surface      adds what is new to surface.txt; it never takes a line out
"""

import argparse
import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import re
import tempfile
import typing
from pathlib import Path

import mcastlab
from controller import reports
from controller.cli import main
from controller.cli.dispatch import build_parser
from controller.commands.topics import TOPICS
from controller.hosts.host import Host
from controller.hosts.process import Process
from controller.network import handles
from controller.traffic import gateways
from controller.traffic.captures import Capture
from router.algorithms import ALGORITHMS, BUILT_IN
from router.multicast.view import RouterView
from router.routing.table import Table
from router.timers import Timer
from tests.namespaces import HOSTS_WORK

PINNED = Path(__file__).with_name("surface.txt")
MODULES = ("controller", "controller.optimum", "router", "router.trees", "topologies")
# Nobody imports or makes these, but public methods return them.
RETURNED = (
    *(handles.LinkHandle, handles.RouterHandle, gateways.Ingress, gateways.Egress, Capture),
    *(reports.Route, reports.NodeStatus, reports.LinkStatus),
    *(Host, Process, RouterView, Table, Timer),
    *(reports.MulticastEntry, reports.PingReport, reports.Stats, reports.Event),
    *(reports.LanStatus, reports.AssertWinner, handles.LanHandle),
)
# The keys of these JSON objects are data, such as routers' names.
KEYED_BY_DATA = (
    *(".delivered", ".loss", ".longest_gap", ".delays", ".routes", ".drops", ".dropped"),
    *(".messages", ".counters", ".options", ".join_options", ".details", ".unprotected"),
    ".fields",
)
# What the router itself uses of the objects that it hands a protocol.
NOT_PROMISED = (
    *(f"Packet.{name}" for name in ("group", "payloads", "raw", "sent_at", "split")),
    *(
        "Packet.changed",
        *(f"Packet.{name}" for name in ("to", "part", "leads", "joined", "spacing", "stamps")),
        "Packet.with_payloads",
        "RouterView.closed",
        "RouterView.send(",
        "RouterView.send_to",
        "Table.follow",
        "Timer.callback",
        "Timer.owner",
    ),
)
EVERY_COMMAND = """
watchdog 100s
watchdog off
group g S wave
group d S dmg
group r S radius
group k S kmb
group m S mrt
join m E
tree m
join g E F M
join d E F for=1h
join r E
join k E
explain g F steps
explain d F
explain r E
explain k E
send g
stream g rate=10
stream g stop
expect g valid
tree g save=tree.json
leave g M
ingress g
egress g E 9
gateways
egress g E 9 stop
ingress g stop
groups
ungroup g
algorithms
link S H cost=30 oneway
link S B down
router Z add x=1 y=2
link Z S add loss=1% burst=2
capture Z S z.pcap
capture stop
save saved.txt
router C kill
wait
nodes
links
mroute E
routes S
pingall
stats
events
lan sw add snooping=true
link S sw add priority=2
link E sw add
wait
lans
links
group p S pim-ssm
join p E
tree p
trace p start
join p F
trace p save=chart.svg
trace p stop
group t S pim-sm rp=M
tree t
router Z move x=2 y=3
save lab.html
help join
source empty.txt
quit
"""
HOST_COMMANDS = """
host h S
hosts
on h true
on h true &
jobs
job 1 wait
"""
SWEEP = 'topologies = ["tan-harris"]\nalgorithms = ["spt"]\ngroup_sizes = [2]\nseeds = 1\n'


def signature(label, function):
    """A line for each parameter, so that adding an optional one takes no line away."""
    yield f"{label}(){' async' * inspect.iscoroutinefunction(function)}"
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters):
        by_position = parameter.kind <= parameter.POSITIONAL_OR_KEYWORD
        if not parameter.name.startswith("_"):
            bare = parameter.replace(annotation=parameter.empty)
            yield f"{label}({f'{position}: ' * by_position}{bare})"


def is_widened(old, new):
    """Whether `new` only gives that line's parameter a default, or its keywords more choices.

    A command may also gain an optional last argument.
    """
    if old.startswith("python"):
        return new.startswith(old.removesuffix(")") + "=")
    if old.startswith("command") and re.fullmatch(rf"{re.escape(old)} \[[^][]+\]", new):
        return True
    before, after = (re.split(r"([][ .]+)", line) for line in (old, new))
    return len(before) == len(after) and all(
        set(one.split("|")) <= set(other.split("|"))
        for one, other in zip(before, after, strict=True)
    )


def members(label, cls):
    ours = [base for base in cls.__mro__ if base.__module__.partition(".")[0] in MODULES]
    names = set()
    for base in ours:
        names |= {*vars(base), *inspect.get_annotations(base)}
        if "__init__" in vars(base) and not dataclasses.is_dataclass(base):
            for targets in re.findall(r"^ +(self\..*)= ", inspect.getsource(base.__init__), re.M):
                names |= set(re.findall(r"self\.(\w+)", targets))
    for name in names:
        if inspect.isfunction(value := getattr(cls, name, None)) and name[0] != "_":
            yield from signature(f"{label}.{name}", value)
        elif name[0] != "_":
            yield f"{label}.{name}"


def python_names():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            label, value = f"{module.__name__}.{name}", getattr(module, name)
            if not callable(value) or isinstance(value, typing.NewType):
                yield label
                continue
            if not inspect.isclass(value):
                yield from signature(label, value)
                continue
            yield from members(label, value)
            if issubclass(value, Exception):
                yield f"{label} is a {value.__base__.__name__}"
            elif name in ("Network", "Topology", "Link", "Channel"):  # Those that users make.
                yield from signature(label, value)
    yield from (f"mcastlab.{name}" for name in mcastlab.__all__)
    for cls in RETURNED:
        yield from members(cls.__name__, cls)


def command_line(parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for subparser in action.choices.values():
                yield from command_line(subparser)
        elif action.dest != "help":
            for word in action.option_strings or [action.metavar]:
                yield f"{parser.prog} {word}"


def commands():
    for command in (command for topic in TOPICS.values() for command in topic):
        for name in (command.name, *command.aliases):
            yield " ".join([name, *(argument.usage for argument in command.arguments)])
        yield from (f"{command.name} {option}=" for option in command.options)
    for name in BUILT_IN:
        for key, option in ALGORITHMS[name].options.items():
            yield f"group {name} {key}={'' if option.default is None else option.default}"


def fields(path, value):
    if isinstance(value, list):
        for item in value:
            yield from fields(f"{path}[]", item)
    elif isinstance(value, dict):
        for key, item in value.items():
            inner = f"{path}.{'*' if path.endswith(KEYED_BY_DATA) else key}"
            yield inner
            if key != "parameters":  # Each experiment has its own.
                yield from fields(inner, item)


def json_fields():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, text in {"all.txt": EVERY_COMMAND, "empty.txt": "", "s.toml": SWEEP}.items():
            Path(name).write_text(text)
        Path("hosts.txt").write_text(HOST_COMMANDS if HOSTS_WORK else "")
        for line in (
            "run tan-harris all.txt --virtual",
            "run tan-harris hosts.txt",
            "demo --virtual",
            "compare tan-harris --source S --members E,F --algorithms wave",
            "check spt --seeds 1",
            "topology show abilene",
            "topology convert abilene out.json",
            "topology list",
            "experiment s.toml --out out --processes 1",
        ):
            with contextlib.redirect_stdout(io.StringIO()) as out:
                assert main([*line.split(), "--json"]) == 0, line
            for result in map(json.loads, out.getvalue().splitlines()):
                yield from fields(result.get("command", line.split()[0]), result)


def surface():
    parts = {
        "python": python_names(),
        "cli": command_line(build_parser()),
        "command": commands(),
        "json": json_fields(),
    }
    found = {f"{kind} {line}" for kind, lines in parts.items() for line in lines}
    if not HOSTS_WORK:
        found |= {line for line in pinned() if re.match(r"json (hosts?|on|jobs?)\.", line)}
    return {line for line in found if not any(name in line for name in NOT_PROMISED)}


def pinned():
    return set(PINNED.read_text().splitlines())


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in sorted(pinned() | surface())))
