"""`topohub:KEY`: the networks that the topohub package carries."""

import importlib.util
from collections.abc import Collection
from pathlib import Path

from topologies import hints
from topologies.errors import TopologyError
from topologies.formats import read_file
from topologies.model import Topology
from topologies.names import nearest, shown, unknown

PREFIX = "topohub:"


def networks() -> dict[str, Path] | None:
    """Every key's file, or None where the package is not installed."""
    spec = importlib.util.find_spec("topohub")
    if spec is None or spec.origin is None:
        return None
    data = Path(spec.origin).parent / "data"
    return {path.relative_to(data).as_posix()[:-5]: path for path in sorted(data.rglob("*.json"))}


def load_key(key: str) -> Topology:
    """Load a key such as "topozoo/Abilene". Case is ignored, and a unique name alone will do."""
    if (files := networks()) is None:
        install = hints.install("networks")
        raise TopologyError(f"{PREFIX} needs the 'networks' extra: run {install} in a clone")
    matches = _matches(key, files)
    if not matches:
        raise TopologyError(unknown("topohub network", key, files))
    if len(matches) > 1:
        raise TopologyError(f"{shown(key)} could be {' or '.join(matches[:4])}")
    return read_file(files[matches[0]])


def suggest(name: str, keys: Collection[str], *, exact: bool) -> str | None:
    """A TOPOLOGY argument that loads the network of this name, or else of the nearest name."""
    short = None if exact else nearest(name, (key.rpartition("/")[2] for key in keys))
    if not (matches := _matches(short or name, keys)):
        return None
    if len(matches) > 1 or "/" in name:
        return PREFIX + matches[0]
    return PREFIX + matches[0].rpartition("/")[2]


def _matches(key: str, keys: Collection[str]) -> list[str]:
    tail = "/" + key.strip().lower()
    return [key] if key in keys else [k for k in keys if f"/{k.lower()}".endswith(tail)]
