"""Commands that connect ordinary UDP applications to a group."""

from collections.abc import Iterator, Sequence
from typing import Any

from controller.commands.definition import (
    FROM,
    GROUP,
    NODE,
    Argument,
    Option,
    Options,
    command,
    keyword,
)
from controller.commands.interpreter import Interpreter
from controller.commands.result import Result
from controller.errors import InputError
from controller.render.display import StyledLine, table
from controller.traffic.gateways import HOST, Egress, Gateway, Ingress, port_number
from topologies.names import shown
from topologies.words import quote

_STOP = keyword("stop", optional=True)


@command("ingress", GROUP, _STOP, FROM, Option("port", "PORT"))
async def ingress(session: Interpreter, words: list[str], options: Options) -> Result:
    """Open a local UDP port whose datagrams are sent to the group.

    The port is on 127.0.0.1. Without port=, a free one is chosen. The datagrams
    enter the network at the router from=, or else at the group's source. `stop`
    closes the group's ingresses, or only those that match port= and from=. See
    docs/real-traffic.md.
    """
    session.require_host_access("using a port")
    group = session.network.get_group(words[0])
    if words[1:]:
        port = port_number(options["port"]) if "port" in options else None
        found = [g for g in group.gateways if isinstance(g, Ingress) and port in (None, g.port)]
        found = [each for each in found if options.get("from", each.node) == each.node]
        return _close(found, group.name, "ingress" + (f" on port {port}" if port else ""))
    opened = await group.ingress(options.get("port"), options.get("from"))
    return Result(
        {"group": group.name, "host": HOST, "port": opened.port},
        [f"UDP datagrams sent to {HOST}:{opened.port} now enter {group.name} at {opened.node}"],
    )


@command("egress", GROUP, NODE, Argument("PORT"), _STOP)
async def egress(session: Interpreter, words: list[str], options: Options) -> Result:
    """Copy what a member receives to a local UDP port.

    The port is on 127.0.0.1. Start the program that listens on it first. `stop`
    closes the egress.
    """
    session.require_host_access("using a port")
    group, node, port = session.network.get_group(words[0]), words[1], port_number(words[2])
    if words[3:]:
        exits = (each for each in group.gateways if isinstance(each, Egress))
        found = [each for each in exits if (each.node, each.port) == (node, port)]
        return _close(found, group.name, f"egress from {shown(node)} to port {port}")
    await group.egress(node, port)
    hint = f"{node} gets nothing until it joins: join {quote(group.name)} {quote(node)}"
    return Result(
        {"group": group.name, "node": node, "host": HOST, "port": port},
        [f"what {node} receives from {group.name} now goes to {HOST}:{port}"],
        warnings=[] if node in group.members else [hint],
    )


@command("gateways")
async def list_gateways(session: Interpreter, words: list[str], options: Options) -> Result:
    """List each ingress and egress, with what has passed through it."""
    entries = [_fields(each) for g in session.network.groups.values() for each in g.gateways]
    return Result({"gateways": entries}, _show(entries))


def _close(found: Sequence[Gateway], group: str, what: str) -> Result:
    if not found:
        raise InputError(f"{shown(group)} has no {what}; `gateways` lists them")
    for gateway in found:
        gateway.close()
    entries = [_fields(gateway) for gateway in found]
    return Result({"group": group, "closed": entries}, ["closed:", *_show(entries)])


def _fields(gateway: Gateway) -> dict[str, Any]:
    return {
        "kind": "egress" if isinstance(gateway, Egress) else "ingress",
        "group": gateway.group.name,
        "node": gateway.node,
        "port": gateway.port,
        "datagrams": gateway.datagrams,
        "bytes": gateway.bytes,
        "dropped": dict(gateway.dropped),
    }


def _show(entries: list[dict[str, Any]]) -> Iterator[StyledLine | str]:
    if not entries:
        yield "no ingress or egress is open"
    yield from table(
        ["Kind", "Group", "Router", "Port", "Datagrams", "Bytes", "Dropped"],
        (
            [
                *(each["kind"], each["group"], each["node"], str(each["port"])),
                *(each["datagrams"], each["bytes"]),
                ", ".join(f"{cause} {count:,}" for cause, count in each["dropped"].items()) or None,
            ]
            for each in entries
        ),
    )
