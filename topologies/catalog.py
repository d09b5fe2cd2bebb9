"""What can be given as a topology, for `mcastlab topology list`."""

from collections import Counter
from typing import NamedTuple

from topologies import hints, hub
from topologies.bundled import BUNDLED
from topologies.formats import FORMATS
from topologies.generators import COMMON_OPTIONS, GENERATORS


class Entry(NamedTuple):
    kind: str  # "bundled", "generator", "topohub" or "format"
    name: str
    summary: str
    options: tuple[str, ...] = ()


def entries() -> list[Entry]:
    """Bundled networks, generators, TopoHub's collections and file formats, in that order."""
    listed = [Entry("bundled", name, _summary(make)) for name, make in BUNDLED.items()]
    for name, generator in GENERATORS.items():
        options = (*generator.parameters, *COMMON_OPTIONS)
        listed.append(Entry("generator", name, _summary(generator.make), options))
    listed += _collections()
    listed += (Entry("format", " ".join(f.suffixes) or "(any name)", f.title) for f in FORMATS)
    return listed


def _summary(function: object) -> str:
    return (function.__doc__ or "").partition("\n")[0].removesuffix(".")


def _collections() -> list[Entry]:
    if (keys := hub.networks()) is None:
        summary = f"not installed: {hints.install('networks')} in a clone"
        return [Entry("topohub", f"{hub.PREFIX}KEY", summary)]
    sizes = Counter(key.partition("/")[0] for key in keys)
    first = {key.partition("/")[0]: key for key in reversed(keys)}
    return [
        Entry("topohub", f"{hub.PREFIX}{group}/...", f"{size} networks, such as {first[group]}")
        for group, size in sizes.items()
    ]
