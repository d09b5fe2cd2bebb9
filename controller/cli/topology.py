"""Show, convert and list topologies, without launching them."""

import textwrap
from argparse import Namespace
from collections.abc import Iterator, Sequence

import topologies
from controller.cli import options
from controller.cli.parser import Parser
from controller.commands import Result, terminal
from controller.render.display import StyledLine, link_fields, link_table, listed
from topologies import catalog
from topologies.catalog import Entry
from topologies.names import counted

_HEADINGS = {
    "bundled": "Bundled networks",
    "generator": "Generators, written as waxman,nodes=200,degree=3,seed=1",
    "topohub": "TopoHub",
    "format": "Files",
}


def add_arguments(parser: Parser) -> None:
    showing = parser.add_command("show", show)
    converting = parser.add_command("convert", convert)
    listing = parser.add_command("list", catalogue)
    for each in (showing, converting):
        options.add_topology(each)
        options.add_network_options(each, "seed")
    converting.add_argument("out", metavar="OUT", help="the file to write")
    converting.add_argument("--format", help="edges, graphml, json or dot, if OUT does not say")
    for each in (showing, converting, listing):
        options.add_json(each)


def main(args: Namespace) -> None:
    args.parser.print_help()


def show(args: Namespace) -> None:
    """Show what was read, and what was assumed."""
    topology = topologies.load(args.topology)
    data = {
        "command": "topology show",
        "name": topology.name,
        "nodes": list(topology.nodes),
        "lans": [
            {"name": lan.name, "routers": topology.routers_on(lan.name)} for lan in topology.lans
        ],
        "links": [link_fields(link) for link in topology.links],
        "terminals": list(topology.terminals),
        "notes": list(topology.notes),
    }
    terminal.show(Result(data, _describe(topology)), args.json)


def _size(topology: topologies.Topology) -> str:
    lans = f"{counted(len(topology.lans), 'LAN')}, " if topology.lans else ""
    return f"{counted(len(topology.nodes), 'router')}, {lans}{counted(len(topology.links), 'link')}"


def _describe(topology: topologies.Topology) -> Iterator[StyledLine | str]:
    # The summary comes last, where it is still on the screen after a long table.
    yield from link_table(topology.links)
    yield ""
    yield from _describe_lans(topology)
    yield StyledLine(f"{topology.name}: {_size(topology)}", "bold")
    linked = {end for link in topology.links for end in (link.a, link.b)}
    if alone := [name for name in topology.nodes if name not in linked]:
        yield f"without links: {listed(alone, most=20)}"
    if topology.terminals:
        yield f"terminals: {listed(topology.terminals, most=20)}"
    yield from (f"note: {note}" for note in topology.notes)


def _describe_lans(topology: topologies.Topology) -> Iterator[str]:
    priorities = {
        frozenset((link.a, link.b)): f" (priority {link.priority})"
        for link in topology.links
        if link.priority != 1
    }
    for lan in topology.lans:
        routers = [
            name + priorities.get(frozenset((name, lan.name)), "")
            for name in topology.routers_on(lan.name)
        ]
        snooping = " (snooping)" if lan.snooping else ""
        yield f"LAN {lan.name}{snooping}: {listed(routers, most=20) or 'no routers'}"


def convert(args: Namespace) -> None:
    """Write a topology as an edge list, GraphML, JSON or DOT."""
    topology = options.load_topology(args.topology)
    topologies.save(topology, args.out, args.format)
    data = {"command": "topology convert", "file": args.out}
    terminal.show(Result(data, [f"wrote {args.out}: {_size(topology)}"]), args.json)


def catalogue(args: Namespace) -> None:
    """List the bundled networks, generators and file formats."""
    entries = catalog.entries()
    data = {"command": "topology list", "entries": [entry._asdict() for entry in entries]}
    terminal.show(Result(data, _show_catalogue(entries)), args.json)


def _show_catalogue(entries: Sequence[Entry]) -> Iterator[StyledLine | str]:
    shared = [set(entry.options) for entry in entries if entry.kind == "generator"]
    common = set.intersection(*shared)
    for kind, heading in _HEADINGS.items():
        yield StyledLine(heading, "bold")
        section = [entry for entry in entries if entry.kind == kind]
        margin = max(len(entry.name) for entry in section) + 4
        for entry in section:
            text = f"  {entry.name}".ljust(margin) + entry.summary
            yield from textwrap.wrap(text, 79, subsequent_indent=" " * margin)
            if own := [f"{name}=" for name in entry.options if name not in common]:
                yield StyledLine(" " * margin + " ".join(own), "dim")
        if kind == "generator":
            names = " ".join(f"{name}=" for name in section[0].options if name in common)
            yield from textwrap.wrap(f"  All take: {names}", 79, subsequent_indent=" " * 12)
