"""Commands that send packets and report their fate."""

import asyncio
from collections.abc import Awaitable, Iterator
from dataclasses import asdict

from controller.commands.definition import (
    FROM,
    GROUP,
    Option,
    Options,
    command,
    keyword,
    parsed,
)
from controller.commands.interpreter import Interpreter
from controller.commands.result import Result
from controller.errors import InputError
from controller.network.group import Group
from controller.network.network import (
    events_of,
)
from controller.render.display import StyledLine, number, table
from controller.reports import PingReport, SendReport
from topologies.names import counted
from topologies.units import parse_count, parse_number

_RATE = Option("rate", "PER_SECOND")
_SIZE = Option("size", "64")


@command("send", GROUP, FROM, Option("count", "1"), _RATE, _SIZE, Option("text", "TEXT"))
async def send(session: Interpreter, words: list[str], options: Options) -> Result:
    """Send packets to a group, and report who got them.

    The report gives each member's packets, losses and delay.

      from=    The router that sends. The default is the group's source.
      count=   How many packets to send. The default is one.
      rate=    Packets a second. The default is as fast as the network can carry
               them.
      size=    The bytes in each packet's payload. The default is 64.
      text=    Send this text as the payload.
    """
    group = session.network.get_group(words[0])
    sending = group.send(
        count=parsed(options, "count", parse_count, 1),
        rate=parsed(options, "rate", parse_number, None),
        size=parsed(options, "size", parse_count, 64),
        text=options.get("text"),
        sender=options.get("from"),
    )
    return await _reported(session, "send", group, sending)


@command("stream", GROUP, keyword("stop", optional=True), FROM, _RATE, _SIZE)
async def stream(session: Interpreter, words: list[str], options: Options) -> Result:
    """Send packets in the background while other commands run.

    `stream GROUP rate=100` starts a stream. `stream GROUP stop` ends it and
    reports as `send` does, with each member's loss and its longest wait for a
    packet. Each router can send one stream to the group: name the router with
    from=, both to start and to stop. Without from=, `stop` ends the source's
    stream, or the only one.
    """
    group = session.network.get_group(words[0])
    sender = options.pop("from", None)
    if words[1:] and not options:
        return await _reported(session, "stream", group, group.stop_stream(sender))
    rate = parsed(options, "rate", parse_number, None)
    if words[1:] or rate is None:
        raise InputError("use either `stream GROUP rate=PER_SECOND` or `stream GROUP stop`")
    size = parsed(options, "size", parse_count, 64)
    await group.stream(rate, size=size, sender=sender)
    origin = f" from {sender}" if sender else ""
    return Result(
        {"group": group.name, "rate": rate, "size": size, "sender": sender or group.source},
        [f"streaming to {group.name}{origin}, {number(rate)} packets a second"],
    )


async def _reported(
    session: Interpreter, name: str, group: Group, sending: Awaitable[SendReport]
) -> Result:
    """Await a send and return its report. After Ctrl-C, show the report on the packets so far."""
    before = group.last_report
    try:
        return _report(session, group.name, await sending)
    except asyncio.CancelledError:
        if group.last_report is not None and group.last_report is not before:
            result = _report(session, group.name, group.last_report)
            result.data = {"command": name, **result.data}
            session.show(result)
        raise


def _report(session: Interpreter, group: str, report: SendReport) -> Result:
    # Leave out warnings that were announced as events, because the front end has shown those.
    announced = events_of(session.network).warnings
    warnings = [text for text in report.warnings if text not in announced]
    return Result({"group": group, **asdict(report)}, _show(report), warnings=warnings)


def _show(report: SendReport) -> Iterator[StyledLine | str]:
    members = dict.fromkeys([*report.delivered, *report.loss])
    yield from table(
        ["Member", "Delivered", "Lost", "Delay ms", "Longest gap ms"],
        (
            [
                name,
                report.delivered.get(name, 0),
                report.loss.get(name, 0),
                report.delays.get(name),
                report.longest_gap.get(name) if report.sent > 1 else None,
            ]
            for name in members
        ),
    )
    sent = f"sent {counted(report.sent, 'packet')} in {number(report.seconds)} s"
    if not members:
        yield f"{sent}, but the group has no members"
        return
    yield StyledLine(
        f"{sent}: {report.lost:,} lost, {counted(report.duplicates, 'duplicate')}",
        "red" if report.lost or report.duplicates else "green",
    )
    yield (
        f"{counted(report.transmissions, 'link crossing')} at cost {number(report.cost)}, "
        f"{report.redundant:,} of them redundant"
    )
    if drops := [f"{cause} {count:,}" for cause, count in report.drops.items() if count]:
        yield f"dropped: {', '.join(drops)}"


@command("pingall")
async def pingall(session: Interpreter, words: list[str], options: Options) -> Result:
    """Send one packet from every running router to every other."""
    report = await session.network.pingall()
    return Result(asdict(report), _show_pings(report))


def _show_pings(report: PingReport) -> Iterator[StyledLine | str]:
    lost = report.sent - report.received
    yield StyledLine(
        f"{report.received:,} of {report.sent:,} pings arrived", "red" if lost else "green"
    )
    for origin, destination in report.failed:
        yield f"lost: {origin} → {destination}"
    if lost > len(report.failed):
        yield f"and {lost - len(report.failed):,} more"
