"""The page's Open: a new network, from files that the browser has sent.

A script is run as if it were typed into the page's console, so it can use no file, port or program.
The topology that it names is looked for among the files that were sent, and never on this machine.
"""

import contextlib
import os
import tempfile
from collections.abc import AsyncIterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from controller.commands import Session
from controller.commands.opening import Origin, origin_of
from controller.commands.topics import is_script
from controller.errors import InputError, NetworkError
from controller.explain.recorder import record_joins
from controller.network.network import EMPTY, Network, transcript_of
from controller.web.history import History
from topologies import Topology, TopologyError
from topologies.formats import read_file
from topologies.loading import load_built_in
from topologies.names import shown
from topologies.text import decode


class Opened(NamedTuple):
    network: Network
    history: History
    failure: str | None  # Why its script stopped early, if it did.


async def open_files(
    files: Mapping[str, bytes], settings: dict[str, Any], present: Network
) -> Opened:
    """`files` are a topology, a script, or both. `settings` are keywords of `Network`."""
    texts = {name: _text_of(name, data) for name, data in files.items()}
    scripts = [name for name, text in texts.items() if is_script(text)]
    if len(scripts) > 1 or not files:
        raise InputError("choose one topology, or one script, or a script and its topology")
    others = {name: data for name, data in files.items() if name not in scripts}
    script = texts[scripts[0]] if scripts else ""
    origin = origin_of(script) or Origin(None, {})
    spec = next(iter(others), origin.topology)
    topology = _read(others) if others else _named(spec, present)
    if scripts:  # Only virtual time can go through a script's pauses both quickly and exactly.
        settings = origin.beside(settings) | {"virtual": True, "processes": None, "cluster": None}

    network = Network(topology, **settings)
    transcript_of(network).topology = spec
    await network.start()
    try:
        history = History(network)
        return Opened(network, history, await _run(network, history, script, *scripts))
    except BaseException:
        await network.close()
        raise


async def _run(network: Network, history: History, script: str, name: str = "") -> str | None:
    async def lines() -> AsyncIterator[str]:
        for line in script.split("\n"):
            yield line

    await record_joins(network)
    session = Session(network, sandboxed=True, show=lambda _: history.note_joins())
    try:
        await session.run_lines(lines(), name)
    except NetworkError as error:  # What led to the failure is still worth seeing.
        return f"The script stopped at {error}"
    return None


def _text_of(name: str, data: bytes) -> str:
    with contextlib.suppress(TopologyError):  # A topology may be compressed.
        return decode(data, name)
    return ""


def _read(files: Mapping[str, bytes]) -> Topology:
    """Read the first. A Rocketfuel map has a second file, which its reader finds beside it."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, Path(name).name) for name in files]
        try:
            for path, data in zip(paths, files.values(), strict=True):
                path.write_bytes(data)
        except OSError, ValueError:
            raise InputError(f"{shown(path.name)} is not a file's name") from None
        try:
            return read_file(paths[0])
        except TopologyError as error:
            raise InputError(str(error).replace(folder + os.sep, "")) from None


def _named(spec: str | None, present: Network) -> Topology:
    transcript = transcript_of(present)
    if spec is None:
        return EMPTY
    if spec == str(transcript.topology):
        return transcript.first_topology
    if (topology := load_built_in(spec)) is None:
        raise InputError(f"the script needs the topology {shown(spec)}; choose both files together")
    return topology
