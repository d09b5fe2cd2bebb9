"""The command that lists a group's messages."""

from collections.abc import Iterator
from dataclasses import asdict

from controller.commands.definition import GROUP, Option, Options, command, keyword
from controller.commands.interpreter import Interpreter
from controller.commands.result import Result
from controller.errors import InputError
from controller.network.group import record_of
from controller.network.network import trace_log_of
from controller.render.display import StyledLine, table
from controller.reports import TracedMessage
from topologies.names import counted
lazy from controller.render.sequence_chart import save_chart


@command(
    "trace", GROUP, keyword("start", "stop", optional=True), Option("save", "FILE", is_path=True)
)
async def trace(session: Interpreter, words: list[str], options: Options) -> Result:
    """Record a group's messages, or list those that have been recorded.

    `start` begins a new recording, and `stop` ends it. With neither, the messages
    are listed in order of arrival, with one line for each link that each crossed.
    save= also draws them as a sequence chart: .svg, .pdf or .png. See
    docs/trace.md.
    """
    group = session.network.get_group(words[0])
    if words[1:]:
        if options:
            raise InputError(f"save= does not go with {words[1]}; give it in a later `trace`")
        is_on = words[1] == "start"
        await (group.start_trace() if is_on else group.stop_trace())
        said = f"tracing {group.name}" if is_on else f"stopped tracing {group.name}"
        return Result({"group": group.name, "tracing": is_on}, [said])
    path = session.output_path(options["save"]) if "save" in options else None
    messages = await group.trace()
    is_whole = trace_log_of(session.network).is_whole(record_of(group))
    data = {"group": group.name, "messages": list(map(asdict, messages)), "whole": is_whole}
    if path:
        save_chart(messages, f"{group.name} ({group.algorithm})", path)
        data["saved"] = str(path)
    return Result(data, _show(messages, is_whole, str(path) if path else None))


def _show(
    messages: list[TracedMessage], is_whole: bool, saved: str | None
) -> Iterator[StyledLine | str]:
    if not is_whole:
        yield StyledLine("The earliest messages have been forgotten, to make room.", "red")
    times = (f"{1000 * (each.time - messages[0].time):7,.1f}" for each in messages)
    rows = ([at, m.sender, m.receiver, m.title] for at, m in zip(times, messages, strict=True))
    yield from table(["Time ms", "From", "To", "Message"], rows)
    yield counted(len(messages), "message")
    if saved:
        yield f"saved {saved}"
