"""Generated networks, written as in Mininet: `waxman,nodes=200,degree=3,seed=1`.

A generator makes only a shape; its parameters are its options. Costs, delays and the other link
settings are then laid on in the same way for all. Each has its own stream of random numbers, so
that changing `cost=` leaves the links and the delays as they were.
"""

import inspect
import math
import os
from collections.abc import Callable
from random import Random
from typing import Any, NamedTuple, get_args

from topologies.errors import TopologyError
from topologies.generators import spatial, structured, unplaced
from topologies.generators.shape import Shape, at_least
from topologies.geometry import MIN_DELAY, fibre_delay
from topologies.model import Channel, Link, Topology
from topologies.names import shown, unknown
from topologies.units import (
    CHANNEL_PARSERS,
    parse_channel_options,
    parse_count,
    parse_delay,
    parse_number,
)


class Generator(NamedTuple):
    make: Callable[..., Shape]
    cost: str = "unit"
    delay: str = "unit"

    @property
    def parameters(self) -> dict[str, inspect.Parameter]:
        return dict(list(inspect.signature(self.make).parameters.items())[1:])


GENERATORS = {
    "waxman": Generator(spatial.waxman, delay="distance"),
    "doar": Generator(spatial.doar, delay="distance"),
    "regular": Generator(unplaced.regular, cost="random", delay="random"),
    "barabasi-albert": Generator(unplaced.barabasi_albert),
    "line": Generator(structured.line),
    "ring": Generator(structured.ring),
    "star": Generator(structured.star),
    "grid": Generator(structured.grid),
    "torus": Generator(structured.torus),
    "tree": Generator(structured.tree),
    "fattree": Generator(structured.fattree),
}
_ALIASES = {
    "ba": "barabasi-albert",
    "barabasi": "barabasi-albert",
    "fat-tree": "fattree",
    "linear": "line",
}
COMMON_OPTIONS = ("seed", "size", "max_cost", "max_delay", *CHANNEL_PARSERS)
_MODELS = ("unit", "distance", "random")


def generate(name: str, written: str) -> Topology:
    """The network for a generator's name and its comma-separated options."""
    generator = GENERATORS[name]
    try:
        options = _split_options(generator, written)
        title = ",".join([name, *(f"{key}={value}" for key, value in options.items())])
        seed = _parse_seed(options.pop("seed", "0"))
        arguments = {
            key: _parser_for(parameter)(options.pop(key), key)
            for key, parameter in generator.parameters.items()
            if key in options
        }
        size = parse_number(options.pop("size", "1000").removesuffix("km"), "size")
        at_least(0.001, size=size)
        cost = _cost_model(options, generator.cost, Random(f"cost {seed}"))
        delay = _delay_model(options, generator.delay, Random(f"delay {seed}"))
        settings = parse_channel_options(options)
        shape = generator.make(Random(f"shape {seed}"), **arguments)

        names = shape.names or [str(router) for router in range(len(shape.points))]
        points = [(round(x * size, 3), round(y * size, 3)) for x, y in shape.points]
        links = []
        for a, b in shape.pairs:
            km = math.dist(points[a], points[b])
            channel = Channel(cost(km), delay(km), **settings)
            links.append(Link(names[a], names[b], channel, channel))
    except TopologyError as error:
        raise TopologyError(f"{name}: {error}") from None
    return Topology(title, tuple(names), tuple(links), dict(zip(names, points, strict=True)))


def _split_options(generator: Generator, written: str) -> dict[str, str]:
    """Options by name. Values without a name fill the generator's own, in order."""
    known = [*generator.parameters, *COMMON_OPTIONS]
    unnamed = iter(generator.parameters)
    options: dict[str, str] = {}
    for item in filter(None, map(str.strip, written.split(","))):
        key, equals, value = item.partition("=")
        key = key.strip().lower().replace("-", "_")
        if not equals:
            key, value = next(unnamed, "") if item[0].isdigit() else "", item
            if not key:
                raise TopologyError(f"expected option=value, not {shown(item)}")
        if key not in known:
            message = unknown("option", key, known)
            raise TopologyError(message if ";" in message else f"{message}; try {', '.join(known)}")
        if key in options:
            raise TopologyError(f"{key} is given twice")
        options[key] = value.strip()
    return options


def _parser_for(parameter: inspect.Parameter) -> Callable[[str, str], Any]:
    whole = int in (parameter.annotation, *get_args(parameter.annotation))
    return parse_count if whole else parse_number


def _parse_seed(written: str) -> int:
    try:
        return int(written)
    except ValueError:
        raise TopologyError(f"seed must be a whole number, not {shown(written)}") from None


def _model(options: dict[str, str], metric: str, default: str) -> str:
    """The model that the options ask for, or else the fixed value that they give."""
    bounded = f"max_{metric}" in options
    model = options.pop(metric, "random" if bounded else default)
    if model.isalpha() and (model := model.lower()) not in _MODELS:
        raise TopologyError(unknown(f"{metric} model", model, _MODELS))
    if bounded and model != "random":
        raise TopologyError(f"max_{metric} applies only to {metric}=random")
    return "1" if model == "unit" else model


def _cost_model(options: dict[str, str], default: str, random: Random) -> Callable[[float], float]:
    model = _model(options, "cost", default)
    if model == "distance":
        return lambda km: max(0.001, round(km, 3))
    if model == "random":
        highest = parse_count(options.pop("max_cost", "10"), "max_cost")
        at_least(1, max_cost=highest)
        return lambda km: random.randint(1, highest)
    cost = parse_number(model, "cost")
    return lambda km: cost


def _delay_model(options: dict[str, str], default: str, random: Random) -> Callable[[float], float]:
    model = _model(options, "delay", default)
    if model == "distance":
        return fibre_delay
    if model == "random":
        highest = parse_delay(options.pop("max_delay", "10"), "max_delay")
        at_least(10 * MIN_DELAY, max_delay=highest)
        return lambda km: round(random.uniform(highest / 10, highest), 3)
    delay = parse_delay(model) or MIN_DELAY
    return lambda km: delay


def name_in(spec: str) -> str:
    """Return the name that comes before the options, with any alias resolved."""
    head = spec.partition(",")[0].strip().lower()
    return _ALIASES.get(head, head)


def names_generator(spec: str) -> bool:
    return name_in(spec) in GENERATORS


def seeded(spec: str, seed: int) -> str:
    """Give a generator the run's seed, unless it names its own. Other specs stay as they are."""
    if not seed or not names_generator(spec) or os.path.isfile(spec) or has_seed(spec):
        return spec
    return f"{spec},seed={seed}"


def has_seed(spec: str) -> bool:
    return any(part.partition("=")[0].strip().lower() == "seed" for part in spec.split(",")[1:])
