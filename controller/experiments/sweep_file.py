"""Reads a user's sweep from TOML, and finds its mistakes before anything runs."""

import asyncio
import contextlib
import hashlib
import json
import os
import tomllib
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from controller import values
from controller.errors import InputError, NetworkError
from controller.experiments import compare, sweep, sweep_report
from controller.experiments.model import Experiment, Task
from controller.experiments.script import Script, read_script
from controller.network.network import Network
from controller.shipping import loading as plugins
from router.algorithms import ALGORITHMS
from topologies import Topology, TopologyError, load
from topologies.errors import located
from topologies.generators import has_seed, names_generator
from topologies.names import counted, shown, unknown
from topologies.text import read_text
from topologies.words import split_words

KEYS = ("topologies", "algorithms", "group_sizes", "seeds", "plugins", "script")
USUAL_SEEDS = 10
QUICK_SEEDS = 2
MOST_ROWS = 1_000_000
REHEARSAL = 5.0  # The seconds of real time spent on trial runs, to find mistakes in a script.
# Networks with more routers get no trial run. They may be meant for a cluster, and not fit this
# machine.
LARGEST_REHEARSED = 1000

# Maps each entry of `topologies` to what `_topology` returns for it.
Places = dict[str, tuple[Topology | str, int]]


def read_sweep(
    path: Path,
    seed: int = 0,
    samples: int | None = None,
    *,
    quick: bool = False,
    more_plugins: Iterable[str] = (),
) -> Experiment:
    """Read and check a sweep file. `samples`, if given, overrides the file's `seeds`."""
    text = read_text(path)
    key = None  # The key being read, so that an error can name its line.
    try:
        fields = _parse(text)
        for key in fields:
            if key not in KEYS:
                raise InputError(unknown("key", key, KEYS))
        key = "plugins"
        files = [path.parent / os.path.expanduser(name) for name in _list(fields, key, str)]
        files += map(Path, more_plugins)
        for file in files:
            plugins.load_plugin(file)
        key = "algorithms"
        entrants = [
            compare.entrant(entry, split_words(entry) or [""]) for entry in _list(fields, key, str)
        ]
        key = "group_sizes"
        sizes = sorted(_list(fields, key, int))
        values.count(sizes[0], "a group size")
        key = "topologies"
        specs = _list(fields, key, str)
        places = {spec: _topology(spec, path.parent, sizes[-1]) for spec in specs}
        key = "seeds"
        seeds = _seeds(fields if samples is None else {"seeds": samples})
        seeds = seeds[:QUICK_SEEDS] if quick and samples is None else seeds
        if (rows := len(specs) * len(entrants) * len(sizes) * len(seeds)) > MOST_ROWS:
            raise InputError(f"the sweep has {rows:,} samples; the most is {MOST_ROWS:,}")
        design = sweep.SweepDesign(entrants, sizes, seed)
        if (key := "script") in fields:
            design = design._replace(script=_script(fields[key], path.parent, places, sizes))
            asyncio.run(_rehearse(design, places, seeds[0]))
    except (InputError, TopologyError) as error:
        raise InputError(str(located(str(path), _line_of(key, text), error))) from None

    own = {e.algorithm for e in entrants if not ALGORITHMS[e.algorithm].built_in}
    sources = {name: plugins.shipment(name) for name in sorted(own)}
    shipments: list[tuple[Any, ...]] = []
    for shipment in sources.values():
        if shipment not in shipments:
            shipments.append(shipment)
    parameters: dict[str, Any] = {
        "topologies": {spec: _fingerprint(place) for spec, (place, _) in places.items()},
        "algorithms": [entrant.label for entrant in entrants],
        "group_sizes": sizes,
        "plugins": {name: _code_digest(shipment[1]) for name, shipment in sources.items()},
    }
    if design.script:  # Otherwise the key is absent, as in the journals of earlier releases.
        parameters["script"] = _digest(design.script.lines)
    tasks = [
        Task(
            f"{spec}, seed {number}",
            sweep.measure,
            (design, spec, place, number),
            tuple(shipments),
            weight=routers,
        )
        for number in seeds
        for spec, (place, routers) in places.items()
    ]
    return Experiment("sweep", seed, len(seeds), parameters, tasks, sweep_report.report)


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(str(error)) from None
    except RecursionError:
        raise InputError("lists are nested too deeply") from None
    except ValueError:
        raise InputError("a number is too long") from None


def _list(fields: dict[str, Any], key: str, kind: type) -> list[Any]:
    """Return a key's values, checked. A single value counts as a list of one."""
    given = fields.get(key, [])
    items = given if isinstance(given, list) else [given]
    if not items and key != "plugins":
        raise InputError(f"a sweep needs {key} = [...] with at least one entry")
    for item in items:
        if type(item) is not kind:
            wanted = "text in quotes" if kind is str else "whole numbers"
            raise InputError(f"{key} takes {wanted}, not {shown(item)}")
    for item, times in Counter(items).items():
        if times > 1:
            raise InputError(f"{key} has {shown(item)} twice")
    return items


def _seeds(fields: dict[str, Any]) -> Sequence[int]:
    given = fields.get("seeds", USUAL_SEEDS)
    if type(given) is int:
        return range(values.count(given, "seeds", MOST_ROWS))
    return _list(fields, "seeds", int)


def _topology(spec: str, folder: Path, largest_group: int) -> tuple[Topology | str, int]:
    """Return a topology and its number of routers.

    The topology is loaded here, so that workers need no files. A generator with no seed stays as
    text, because each sample gives it a seed.
    """
    beside = os.path.join(folder, os.path.expanduser(spec))
    generated = names_generator(spec) and not os.path.isfile(beside)
    is_file = os.path.exists(beside) or (Path(spec).suffix and not generated and ":" not in spec)
    topology = load(beside if is_file and spec else spec)
    routers = len(topology.nodes)
    if largest_group >= routers:
        raise InputError(
            f"{shown(spec)} has {counted(routers, 'router')}:"
            f" too few for a source and {counted(largest_group, 'member')}"
        )
    return spec if generated and not has_seed(spec) else topology, routers


def _script(name: object, folder: Path, places: Places, sizes: list[int]) -> Script:
    if not isinstance(name, str) or not name:
        raise InputError(f"script takes one file's name in quotes, not {shown(name)}")
    text = read_text(folder / os.path.expanduser(name))
    spec, (place, routers) = min(places.items(), key=lambda item: item[1][1])
    script = read_script(name, text, Network(place, virtual=True), sizes[0])
    if (more := script.needs("outsider") + script.needs("relay")) + sizes[-1] >= routers:
        raise InputError(
            f"{shown(spec)} has {counted(routers, 'router')}: too few for a source,"
            f" {counted(sizes[-1], 'member')} and the {more:,} more that {name} names"
        )
    return script


async def _rehearse(design: sweep.SweepDesign, places: Places, number: int) -> None:
    """Try the script once with each algorithm and once on each topology, as time allows.

    A command checks its arguments only when it runs, so reading the script cannot find every
    mistake.
    """
    specs = [spec for spec in places if places[spec][1] <= LARGEST_REHEARSED]
    specs.sort(key=lambda spec: places[spec][1])
    trials = [(spec, design.entrants[0]) for spec in specs]
    trials += [(spec, entrant) for spec in specs[:1] for entrant in design.entrants[1:]]
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(REHEARSAL):
            for spec, entrant in trials:
                try:
                    await sweep.rehearse(design, places[spec][0], number, entrant)
                except InputError as error:
                    raise InputError(f"{error} (tried with {entrant.label} on {spec})") from None
                except NetworkError:
                    # A failure in the network is no mistake in the script. The sample will report
                    # it.
                    pass


def _fingerprint(place: Topology | str) -> str:
    if isinstance(place, str):
        return "generated"
    links = [
        (link.a, link.b, link.forward.stated(), link.backward.stated()) for link in place.links
    ]
    return _digest([place.nodes, links])


def _code_digest(modules: dict[str, tuple[str, str]]) -> str:
    """Hash the source of a plugin and of the modules that it imports, but not their paths."""
    return _digest({name: text for name, (_, text) in modules.items()})


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def _line_of(key: str | None, text: str) -> int | None:
    for number, line in enumerate(text.split("\n"), 1):
        if line.partition("=")[0].strip(" \t\"'[]") == key:
            return number
    return None
