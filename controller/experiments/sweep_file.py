"""Makes a user's sweep from a TOML file or from Python, and finds its mistakes before it runs."""

import asyncio
import contextlib
import functools
import os
import tomllib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from controller import values
from controller.errors import InputError, NetworkError
from controller.experiments import apart, compare, fingerprints, sweep, sweep_report
from controller.experiments.model import Experiment, Task
from controller.experiments.placement import check_routers
from controller.experiments.script import Script, read_script
from controller.network.network import Network
from controller.shipping.loading import load_plugin
from topologies import Topology, TopologyError, load
from topologies.errors import located
from topologies.generators import has_seed, names_generator
from topologies.names import counted, shown, unknown
from topologies.text import read_text
from topologies.words import split_words

KEYS = ("topologies", "algorithms", "group_sizes", "seeds", "plugins", "script", "baseline")
USUAL_SEEDS = 10
QUICK_SEEDS = 2
MOST_ROWS = 1_000_000
REHEARSAL = 5.0  # The seconds of real time spent on trial runs, to find mistakes in a script.
# Networks with more routers get no trial run. They may be meant for a cluster, and not fit this
# machine.
LARGEST_REHEARSED = 1000


class _SweptTopology(NamedTuple):
    """One entry of `topologies`.

    It is loaded here, so that workers need no files. A generator with no seed stays as text in
    `given`, because each sample gives it a seed, and `example` is then one of its networks.
    """

    given: Topology | str
    example: Topology

    @property
    def routers(self) -> int:
        return len(self.example.nodes)


Places = dict[str, _SweptTopology]


class _Mistake(InputError):
    """An error in one key of a sweep, and perhaps in one entry of its list."""

    key: str | None = None
    entry: str | None = None


def _mistake(error: object, key: str | None, entry: str | None = None) -> _Mistake:
    mistake = _Mistake(str(error))
    mistake.key, mistake.entry = key, entry
    return mistake


@contextlib.contextmanager
def _reading(key: str | None, entry: str | None = None) -> Iterator[None]:
    """Note where an error comes from, so that its line can be named."""
    try:
        yield
    except _Mistake:
        raise
    except (InputError, TopologyError) as error:
        raise _mistake(error, key, entry) from None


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
    try:
        with _reading(None):
            fields = _parse(text)
        if samples is not None:
            fields["seeds"], quick = samples, False
        return _experiment(fields, path.parent, seed, quick, more_plugins, lambda: None)
    except _Mistake as error:
        line = _line_of(error.key, error.entry, text)
        raise InputError(str(located(str(path), line, error))) from None


def make_sweep(fields: dict[str, Any], seed: int, quick: bool, tick: apart.Tick) -> Experiment:
    """Check a sweep that has a file's keys. Its `topologies` may also be Topology values."""
    try:
        return _experiment(fields, Path(), seed, quick, (), tick)
    except _Mistake as error:
        raise InputError(str(error)) from None


def _experiment(
    fields: dict[str, Any],
    folder: Path,
    seed: int,
    quick: bool,
    more_plugins: Iterable[str],
    tick: apart.Tick,
) -> Experiment:
    for key in fields:
        if key not in KEYS:
            raise _mistake(unknown("key", key, KEYS), key)
    with _reading("plugins"):
        files = [folder / os.path.expanduser(name) for name in _list(fields, "plugins", str)]
        for file in [*files, *map(Path, more_plugins)]:
            load_plugin(file)
    entrants = _entrants(fields)
    labels = [entrant.label for entrant in entrants]
    if (baseline := fields.get("baseline", labels[0])) not in labels:
        raise _mistake(unknown("baseline", baseline, labels), "baseline")
    with _reading("group_sizes"):
        sizes = sorted(_list(fields, "group_sizes", int))
        values.count(sizes[0], "a group size")
    places = _places(fields, folder, sizes[-1], tick)
    _check_routers(entrants, places)
    with _reading("seeds"):
        seeds = _seeds(fields)[: QUICK_SEEDS if quick else None]
        if (rows := len(places) * len(entrants) * len(sizes) * len(seeds)) > MOST_ROWS:
            raise InputError(f"the sweep has {rows:,} samples; the most is {MOST_ROWS:,}")
    with _reading("script"):
        script = _script(fields["script"], folder, places, sizes) if "script" in fields else None
    design = sweep.SweepDesign(entrants, sizes, seed, script)
    with _reading("algorithms"):
        used = [*(each.algorithm for each in entrants), *(script.algorithms if script else ())]
        sources = apart.shipments_of(used)
    if script:
        # If an algorithm ends the process, its samples will report that.
        with contextlib.suppress(NetworkError):
            apart.in_process(sources, tick, _rehearse, design, places, seeds[0], REHEARSAL)

    shipments: list[tuple[Any, ...]] = []
    for shipment in sources.values():
        if shipment not in shipments:
            shipments.append(shipment)
    # An algorithm that only the script uses needs no digest if it shares an entrant's file.
    swept = {each.algorithm: sources.get(each.algorithm) for each in entrants}
    own = {name: s for name, s in sources.items() if name in swept or s not in swept.values()}
    parameters: dict[str, Any] = {
        "topologies": {spec: fingerprints.of_topology(p.given) for spec, p in places.items()},
        "algorithms": labels,
        "group_sizes": sizes,
        "plugins": {name: fingerprints.of_algorithm(name, each) for name, each in own.items()},
    }
    if script:  # Otherwise the key is absent, as in the journals of earlier releases.
        parameters["script"] = fingerprints.digest(script.lines)
    tasks = [
        Task(
            f"{spec}, seed {number}",
            sweep.measure,
            (design, spec, place.given, number),
            tuple(shipments),
            weight=place.routers,
        )
        for number in seeds
        for spec, place in places.items()
    ]
    # The baseline changes only the report, so it is not among the parameters.
    report = functools.partial(sweep_report.report, baseline=baseline, names=_names(places))
    return Experiment("sweep", seed, len(seeds), parameters, tasks, report)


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


def _entrants(fields: dict[str, Any]) -> list[compare.Entrant]:
    entrants = []
    with _reading("algorithms"):
        for entry in _list(fields, "algorithms", str):
            with _reading("algorithms", entry):
                entrants.append(compare.entrant(entry, split_words(entry) or [""]))
    return entrants


def _places(fields: dict[str, Any], folder: Path, largest_group: int, tick: apart.Tick) -> Places:
    given = fields.get("topologies", [])
    entries = given if isinstance(given, list) else [given]
    # A Topology value goes by its name, with a number if another entry has that name too.
    specs = [entry for entry in entries if not isinstance(entry, Topology)]
    loaded: dict[str, Topology] = {}
    for index, entry in enumerate(entries):
        if isinstance(entry, Topology):
            spec = entry.name
            while spec in specs:
                spec += f" ({index + 1})"
            specs.insert(index, spec)
            loaded[spec] = entry
    places = {}
    with _reading("topologies"):
        for spec in _list({"topologies": specs}, "topologies", str):
            tick()
            with _reading("topologies", spec):
                ready = loaded.get(spec)
                places[spec] = place = (
                    _SweptTopology(ready, ready) if ready else _load(spec, folder)
                )
                if largest_group >= place.routers:
                    raise InputError(
                        f"{shown(spec)} has {counted(place.routers, 'router')}:"
                        f" too few for a source and {counted(largest_group, 'member')}"
                    )
    return places


def _load(spec: str, folder: Path) -> _SweptTopology:
    beside = os.path.join(folder, os.path.expanduser(spec))
    generated = names_generator(spec) and not os.path.isfile(beside)
    is_file = os.path.exists(beside) or (Path(spec).suffix and not generated and ":" not in spec)
    topology = load(beside if is_file and spec else spec)
    return _SweptTopology(spec if generated and not has_seed(spec) else topology, topology)


def _names(places: Places) -> dict[str, str]:
    """Return what plots call each topology. For a file it is not the path, if the name will do."""
    names = {
        spec: spec if names_generator(spec) else place.example.name or spec
        for spec, place in places.items()
    }
    return names if len(set(names.values())) == len(names) else {spec: spec for spec in places}


def _check_routers(entrants: list[compare.Entrant], places: Places) -> None:
    for label, algorithm, options in entrants:
        for spec, place in places.items():
            try:
                check_routers(algorithm, options, place.example)
            except InputError as error:
                raise _mistake(f"{error} (on {spec})", "algorithms", label) from None


def _script(name: object, folder: Path, places: Places, sizes: list[int]) -> Script:
    if not isinstance(name, str) or not name:
        raise InputError(f"script takes one file's name in quotes, not {shown(name)}")
    text = read_text(folder / os.path.expanduser(name))
    spec = min(places, key=lambda spec: places[spec].routers)
    routers = places[spec].routers
    script = read_script(name, text, Network(places[spec].example, virtual=True), sizes[0])
    if (more := script.needs("outsider") + script.needs("relay")) + sizes[-1] >= routers:
        raise InputError(
            f"{shown(spec)} has {counted(routers, 'router')}: too few for a source,"
            f" {counted(sizes[-1], 'member')} and the {more:,} more that {name} names"
        )
    return script


def _rehearse(design: sweep.SweepDesign, places: Places, number: int, seconds: float) -> None:
    """Try the script once with each algorithm and once on each topology, as time allows.

    A command checks its arguments only when it runs, so reading the script cannot find every
    mistake.
    """
    specs = [spec for spec in places if places[spec].routers <= LARGEST_REHEARSED]
    specs.sort(key=lambda spec: places[spec].routers)
    trials = [(spec, design.entrants[0]) for spec in specs]
    trials += [(spec, entrant) for spec in specs[:1] for entrant in design.entrants[1:]]

    async def attempt(spec: str, entrant: compare.Entrant) -> None:
        try:
            await sweep.rehearse(design, places[spec].given, number, entrant)
        except InputError as error:
            key = "algorithms" if isinstance(error, sweep.EntrantError) else "script"
            tried = f"{error} (tried with {entrant.label} on {spec})"
            raise _mistake(tried, key, entrant.label if key == "algorithms" else None) from None
        except NetworkError:
            pass  # A failure in the network is no mistake in the script. The sample will report it.

    async def attempt_all() -> None:
        async with asyncio.timeout(seconds):
            for trial in trials:
                await attempt(*trial)

    with contextlib.suppress(TimeoutError):
        asyncio.run(attempt_all())


def _line_of(key: str | None, entry: str | None, text: str) -> int | None:
    """Return the line of a key or, in a list of several lines, of that entry."""
    lines = text.split("\n")
    for first, line in enumerate(lines):
        if line.partition("=")[0].strip(" \t\"'[]") == key:
            escaped = (entry or "").replace("\\", "\\\\").replace('"', '\\"')
            written = (f'"{escaped}"', f"'{entry}'") if entry else ()
            for number, later in enumerate(lines[first:], first + 1):
                if any(each in later for each in written) and later.lstrip()[0] != "#":
                    return number
            return first + 1
    return None
