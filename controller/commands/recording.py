"""A recording of a lab, as one HTML file. If nothing was traced, the lab is replayed to make it."""

from collections.abc import Iterable, Mapping
from typing import Any

from controller.commands.interpreter import Interpreter
from controller.commands.opening import commands_used
from controller.errors import InputError, NetworkError
from controller.network.network import Network, trace_log_of, transcript_of
from controller.render.layout import Point
from controller.viewer.places import Places
from controller.viewer.recording import recording
from router.runtime.tracer import TraceFilter
from topologies.words import split_words


async def recording_of(session: Interpreter, points: Mapping[str, Point] | None = None) -> str:
    """`points` says where each router is drawn, if the user has had a say in that."""
    network = session.network
    if await trace_log_of(network).has_messages():
        return recording(network, points or Places(network).points())
    if network.hosts:
        raise InputError(
            "nothing has been traced, and hosts' programs cannot be replayed;"
            " use `trace GROUP start` before what you want to record"
        )
    transcript = transcript_of(network)
    script = await transcript.script("")
    if not commands_used(script):
        raise InputError("nothing has happened yet, so there is nothing to record")
    settings: dict[str, Any] = transcript.flags | {"virtual": True}
    async with Network(transcript.first_topology, **settings) as twin:
        return await replayed(type(session)(twin, sandboxed=True), script.split("\n"), points)


async def replayed(
    session: Interpreter, lines: Iterable[str], points: Mapping[str, Point] | None = None
) -> str:
    """Run the lines with every group traced, and return the recording, even if a command fails."""
    network = session.network
    await trace_log_of(network).want(session, TraceFilter(None))
    for line in lines:
        try:
            await session.run(line)
        except InputError:  # It would have used a file or a port, which changes no router.
            continue
        except NetworkError:
            if split_words(line)[0] != "join":  # A refused join leaves the network as it was.
                break
    return recording(network, points or Places(network).points())
