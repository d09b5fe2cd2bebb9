"""Commands that look at the network and change nothing."""

from collections.abc import Iterator
from dataclasses import asdict

from controller.commands.definition import NODE, Option, Options, command, parsed
from controller.commands.interpreter import Interpreter
from controller.commands.result import Result
from controller.network.network import METRICS
from controller.render.display import Cell, StyledLine, link_fields, link_table, number, table
from controller.reports import Event, Stats
from topologies.units import parse_count


@command("nodes")
async def nodes(session: Interpreter, words: list[str], options: Options) -> Result:
    """List the routers, with the process and UDP port of each."""
    entries = [asdict(status) for status in await session.network.nodes()]
    if not any(entry["worker"] for entry in entries):  # Only a cluster has more than one host.
        for entry in entries:
            del entry["host"], entry["worker"]
    places = ("pid", "port", "host", "worker")
    rows: Iterator[list[Cell]] = (
        [
            entry["name"],
            "up" if entry["up"] else "down",
            *(str(entry[key]) if entry.get(key) else None for key in places),
        ]
        for entry in entries
    )
    headers = ["Router", "State", "Process", "Port", "Host", "Worker"]
    empty = "no routers yet; make one with: router NAME add"
    return Result({"nodes": entries}, table(headers, rows) if entries else [empty])


@command("links")
async def links(session: Interpreter, words: list[str], options: Options) -> Result:
    """List the links, with their settings and the data that each carried.

    It also shows reserved bandwidth and dropped packets. A link whose two
    directions differ has a row for each.
    """
    statuses = await session.network.links()
    pairs = "cut", "reserved", "packets", "bytes", "dropped"
    entries = [
        link_fields(link) | {"up": link.up} | {pair: list(getattr(link, pair)) for pair in pairs}
        for link in statuses
    ]
    empty = "no links yet; make one with: link A B add"
    return Result({"links": entries}, link_table(statuses) if entries else [empty])


@command("lans")
async def lans(session: Interpreter, words: list[str], options: Options) -> Result:
    """List the LANs, with their routers and hosts.

    It also names each LAN's designated router and IGMP querier.
    """
    statuses = await session.network.lans()
    rows: Iterator[list[Cell]] = (
        [
            lan.name,
            ("up" if lan.up else "down") + ", snooping" * lan.snooping,
            lan.dr,
            lan.querier,
            ", ".join(lan.routers) or None,
            ", ".join(lan.hosts) or None,
        ]
        for lan in statuses
    )
    headers = ["LAN", "State", "Designated router", "Querier", "Routers", "Hosts"]
    empty = "no LANs yet; make one with: lan NAME add"
    return Result(
        {"lans": list(map(asdict, statuses))}, table(headers, rows) if statuses else [empty]
    )


@command("routes", NODE, Option("metric", "cost|delay", values=METRICS))
async def routes(session: Interpreter, words: list[str], options: Options) -> Result:
    """Show a router's unicast routing table.

    Each router has one table by cost, which is the default, and one by delay.
    Destinations that it cannot reach are left out.
    """
    metric = options.get("metric", "cost")
    found = await session.network.routes(words[0], metric=metric)
    entries = {
        name: {"distance": route.distance, "next_hop": route.next_hop}
        for name, route in found.items()
    }
    return Result(
        {"node": words[0], "metric": metric, "routes": entries},
        table(
            ["Destination", "Cost" if metric == "cost" else "Delay ms", "Next hop"],
            ([name, route.distance, route.next_hop] for name, route in found.items()),
        ),
    )


@command("stats")
async def stats(session: Interpreter, words: list[str], options: Options) -> Result:
    """Count control messages and dropped packets since the launch.

    Messages are listed by kind, and drops by cause. The routers' other counters
    are shown too.
    """
    totals = await session.network.stats()
    return Result(asdict(totals), _show_stats(totals))


def _show_stats(totals: Stats) -> Iterator[StyledLine | str]:
    yield f"{number(totals.seconds)} s since the launch"
    for headers, counts in (
        (["Control message", "Link crossings"], totals.messages),
        (["Counter", "Total"], totals.counters),
        (["Dropped because", "Packets"], totals.drops),
    ):
        if rows := [item for item in sorted(counts.items()) if item[1]]:
            yield ""
            yield from table(headers, rows)
    yield from (f"warning: {text}" for text in totals.warnings)


@command("events", Option("count", "20"))
async def events(session: Interpreter, words: list[str], options: Options) -> Result:
    """Show the latest events, such as a lost neighbour.

    count= says how many. The default is 20.
    """
    count = parsed(options, "count", parse_count, 20)
    latest = list(session.network.events)[-count:] if count else []
    return Result({"events": [asdict(event) for event in latest]}, _show_events(latest))


def _show_events(latest: list[Event]) -> Iterator[StyledLine | str]:
    if not latest:
        yield "no events"
    rows: Iterator[list[Cell]] = (
        [
            f"{event.time:.3f}",
            event.node,
            event.kind,
            " ".join(f"{key}={value}" for key, value in event.details.items()),
        ]
        for event in latest
    )
    yield from table(["Time s", "Router", "Event", "Details"], rows)
