"""What a TOPOLOGY argument may be, and which of those a given one is."""

from __future__ import annotations  # networkx's classes are generic only for a type checker.

import os
from pathlib import Path
from typing import Any

lazy import networkx

from topologies import hints, hub
from topologies.bundled import BUNDLED
from topologies.errors import TopologyError
from topologies.formats import read_file
from topologies.generators import GENERATORS, generate, name_in
from topologies.graphs import from_networkx
from topologies.model import Topology
from topologies.names import nearest, shown


def load(spec: str | os.PathLike[str] | networkx.Graph[Any] | Topology) -> Topology:
    """A file, a bundled name, a generator ("waxman,nodes=50"), "topohub:KEY" or a networkx graph.

    A file wins over a bundled network or generator of the same name.
    """
    if isinstance(spec, Topology):
        return spec
    if isinstance(spec, str | os.PathLike):
        return _load_named(os.fspath(spec))
    if hasattr(spec, "is_directed"):
        return from_networkx(spec)
    raise TopologyError(
        f"a topology is a file, a name, a generator or a networkx graph, not {type(spec).__name__}"
    )


def _load_named(spec: str) -> Topology:
    path = Path(os.path.expanduser(spec) if "\0" not in spec else spec)
    if os.path.exists(path) and not os.path.isdir(path):
        return read_file(path)
    if (topology := load_built_in(spec)) is not None:
        return topology
    if spec and os.path.isdir(path):
        for usual in ("weights.intra", "lab.conf", "topology.yml"):  # Rocketfuel, Kathará, netlab.
            if os.path.isfile(path / usual):
                return read_file(path / usual)
        raise TopologyError(f"{spec} is a folder; name a topology file in it")
    raise _not_found(spec, path)


def load_built_in(spec: str) -> Topology | None:
    """A bundled, generated or TopoHub network. It is None for anything else, such as a file."""
    if spec.lower().startswith(hub.PREFIX):
        return hub.load_key(spec[len(hub.PREFIX) :])
    if (name := name_in(spec)) in BUNDLED:
        if "," in spec:
            raise TopologyError(f"the bundled network {name} takes no options")
        return BUNDLED[name]()
    return generate(name, spec.partition(",")[2]) if name in GENERATORS else None


def _not_found(spec: str, path: Path) -> TopologyError:
    try:
        beside = os.listdir(path.parent)
    except OSError, ValueError:
        beside = []
    names = [*BUNDLED, *GENERATORS]
    keys = hub.networks()
    guess = hub.suggest(spec, keys or (), exact=True)
    if guess is None and os.sep not in spec:
        guess = nearest(spec.partition(",")[0], names)
    if guess is None or path.suffix[1:].isalpha():
        close = nearest(path.name, beside)
        guess = str(path.with_name(close)) if close else guess
    if guess is None and spec.isalnum():
        guess = hub.suggest(spec, keys or (), exact=False)
    hint = f"did you mean '{guess}'?"
    if guess is None:
        hint = f"`{hints.program()} topology list` shows the names"
        if keys is None and spec.isalnum():
            hint += f"; if TopoHub has it, say {shown(hub.PREFIX + spec)}"
    quoted = f"'{spec}'" if len(spec) < 1000 else shown(spec)
    return TopologyError(f"no such file, bundled network or generator: {quoted}; {hint}")
