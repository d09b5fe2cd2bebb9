"""The command that captures one link."""

from controller.commands.definition import Argument, Option, Options, command, link_ends, neighbours
from controller.commands.interpreter import Interpreter
from controller.commands.result import Result
from controller.errors import InputError
from controller.network.network import (
    captures_of,
)
from controller.traffic.captures import FORMATS
from topologies.names import counted


@command(
    "capture",
    Argument("A|stop", lambda network, words: [*link_ends(network, words), "stop"]),
    Argument("B", neighbours, optional=True),
    Argument("FILE", optional=True, is_path=True),
    Option("format", "ip", values=FORMATS),
)
async def capture(session: Interpreter, words: list[str], options: Options) -> Result:
    """Record what crosses one link, for Wireshark.

    `capture A B FILE` starts a capture. `capture stop` ends all of them and
    completes their files. If FILE is a named pipe, it gets each packet as it
    passes. With format=ip, the file holds Ethernet frames with real PIM, which
    Wireshark reads without our dissector. See docs/capture.md.
    """
    if len(words) == 3:
        a, b, name = words
        path = session.output_path(name)
        await session.network.link(a, b).capture(path, **options)
        return Result({"a": a, "b": b, "file": str(path)}, [f"capturing {a} ↔ {b} to {path}"])
    if words != ["stop"] or options:
        raise InputError("usage: capture A B FILE [format=ip], or capture stop")
    session.require_host_access("using a file")
    if not (running := captures_of(session.network).of_links):
        raise InputError("no link is being captured")
    for each in running:
        await each.stop()
    return Result(
        {"stopped": [{"file": each.path, "frames": each.frames} for each in running]},
        [f"wrote {counted(each.frames, 'frame')} to {each.path}" for each in running],
    )
