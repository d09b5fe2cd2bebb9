"""Commands that make groups and change who is in them."""

import textwrap
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from controller import values
from controller.commands.definition import (
    GROUP,
    Argument,
    Option,
    Options,
    command,
    routers,
)
from controller.commands.interpreter import Interpreter
from controller.commands.result import Result
from controller.errors import InputError
from controller.network.group import Group, record_of
from controller.network.network import Network
from controller.render.display import StyledLine, listed, place_of_joining, table
from controller.reports import JoinReport
from router.algorithms import ALGORITHMS
from topologies.names import counted
from topologies.words import quote


def _group_options(network: Network, words: Sequence[str]) -> Collection[str]:
    return ALGORITHMS[words[2]].options if words[2:] and words[2] in ALGORITHMS else ()


def _join_options(network: Network, words: Sequence[str]) -> Collection[str]:
    return ALGORITHMS[network.get_group(words[0]).algorithm].join_options if words else ()


def _members(network: Network, words: Sequence[str]) -> Collection[str]:
    return network.get_group(words[0]).members


def _describe(group: Group) -> dict[str, Any]:
    known_as = {"address": group.address} if group.address else {}
    fields: dict[str, Any] = {
        "source": group.source,
        "algorithm": group.algorithm,
        "options": dict(group.options),
    }
    return fields | known_as


@command(
    "group",
    Argument("NAME"),
    Argument("SOURCE", routers),
    Argument("ALGORITHM", lambda *_: ALGORITHMS),
    Option("address", "239.1.1.1"),
    Option("ttl", "ignore", values=("ignore",)),
    algorithm_options=_group_options,
)
async def create(session: Interpreter, words: list[str], options: Options) -> Result:
    """Create a group, with its source router and its algorithm.

    Members get the group's packets along a tree, which the algorithm builds.
    `help ALGORITHM` lists the options that an algorithm takes.

    Two options are for IP hosts. address= is the multicast address by which they
    know the group, and ttl=ignore forwards their packets whatever the TTL.
    """
    name, source, algorithm = words
    group = await session.network.group(name, source, algorithm, **options)
    return Result(
        {"group": name, **_describe(group)}, [f"group {name}: {algorithm} from {group.source}"]
    )


@command(
    "join",
    GROUP,
    Argument("NODE", routers, many=True),
    Option("from", "A,B", names_routers=True),
    Option("for", "30s"),
    Option("bandwidth", "2Mbit"),
    algorithm_options=_join_options,
)
async def join(session: Interpreter, words: list[str], options: Options) -> Result:
    """Add members to a group, one after another.

      from=        Receive only these senders' packets.
      for=         Leave again after this time.
      bandwidth=   Reserve this much along the member's path.

    Any other option belongs to the group's algorithm, such as WAVE's max_delay=.
    """
    name, *nodes = words
    if "senders" in options:
        raise InputError("senders= is for Python; here, say from=")
    group = session.network.get_group(name)
    settings = [f"{key}={quote(value)}" for key, value in options.items()]
    stay = options.pop("for", None)
    senders = (
        values.split_names(options.pop("from"), session.network.topology.nodes)
        if "from" in options
        else None
    )
    reports: list[JoinReport] = []
    joined: list[str] = []
    for step in await _steps(session.network, group, nodes):
        reports += await group.join(*step, stay=stay, senders=senders, **options)
        joined += map(quote, step)
        session.note_progress(" ".join(["join", quote(name), *joined, *settings]))
    joins = [
        {
            "node": report.node,
            "attached_to": report.attached_to,
            "messages": report.messages,
            "reachable": report.reachable,
            **report.details,
        }
        for report in reports
    ]
    return Result({"group": name, "joins": joins}, _show_joins(group, reports))


async def _steps(network: Network, group: Group, nodes: list[str]) -> list[list[str]]:
    """Split a join into steps of one router, so that `save` can replay a partly refused join.

    If any of the routers is not free to join, there is a single step, and the group refuses it
    before any router has joined.
    """
    if len(nodes) > 1:
        free = {node.name for node in await network.nodes() if node.up}.difference(group.members)
        if len(free.intersection(nodes)) == len(nodes):
            return [[node] for node in nodes]
    return [nodes]


def _show_joins(group: Group, reports: list[JoinReport]) -> Iterator[str]:
    by_route = record_of(group).serves_all_in_reach
    lack = "cannot be reached from its source" if by_route else "packets do not reach it"
    for report in reports:
        if not report.reachable:
            yield f"{report.node} joined {group.name}, but {lack} yet"
            continue
        place = place_of_joining(report.node, report.attached_to)
        yield f"{report.node} joined {group.name}{place} ({counted(report.messages, 'message')})"


@command("leave", GROUP, Argument("NODE", _members, many=True))
async def leave(session: Interpreter, words: list[str], options: Options) -> Result:
    """Remove members, and prune the branches that served only them."""
    name, *nodes = words
    await session.network.get_group(name).leave(*nodes)
    return Result({"group": name, "left": nodes}, [f"{listed(nodes)} left {name}"])


@command("ungroup", GROUP)
async def remove(session: Interpreter, words: list[str], options: Options) -> Result:
    """Remove a group, with its tree and its reservations."""
    await session.network.get_group(words[0]).close()
    return Result({"group": words[0]}, [f"group {words[0]} removed"])


@command("groups")
async def list_groups(session: Interpreter, words: list[str], options: Options) -> Result:
    """List the groups and their members."""
    groups = [
        {"name": name, **_describe(each), "members": each.members[:], "streaming": each.streaming}
        for name, each in session.network.groups.items()
    ]
    return Result({"groups": groups}, _show_groups(groups))


def _show_groups(groups: list[dict[str, Any]]) -> Iterator[StyledLine | str]:
    if not groups:
        yield "no groups yet; make one with: group NAME SOURCE ALGORITHM"
    yield from table(
        ["Group", "Source", "Algorithm", "Stream", "Members"],
        (
            [
                *(group[key] for key in ("name", "source", "algorithm")),
                "running" if group["streaming"] else None,
                listed(group["members"], most=4) or "none",
            ]
            for group in groups
        ),
    )


@command("algorithms")
async def list_algorithms(session: Interpreter, words: list[str], options: Options) -> Result:
    """List the algorithms, and the options of each."""
    algorithms = [describe_algorithm(name) for name in ALGORITHMS]
    return Result({"algorithms": algorithms}, _show_algorithms(algorithms))


def describe_algorithm(name: str) -> dict[str, Any]:
    algorithm = ALGORITHMS[name]
    return {
        "name": name,
        "summary": algorithm.summary,
        "options": list(algorithm.options),
        "join_options": list(algorithm.join_options),
    }


def _show_algorithms(algorithms: list[dict[str, Any]]) -> Iterator[StyledLine | str]:
    margin = max(len(each["name"]) for each in algorithms) + 2
    for each in algorithms:
        text = each["name"].ljust(margin) + each["summary"]
        yield from textwrap.wrap(text, 79, subsequent_indent=" " * margin)
        for label, key in (("group", "options"), ("join", "join_options")):
            if own := [f"{name}=" for name in each[key] if name != "duration"]:
                yield StyledLine(f"{'':{margin}}{label}: {' '.join(own)}", "dim")
    yield "Every group takes duration=, and every join for=."
