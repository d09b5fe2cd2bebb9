"""What every generator makes: routers numbered from 0, pairs of them, and places on a plane."""

import math
from random import Random
from typing import NamedTuple

from topologies import limits
from topologies.errors import TopologyError
from topologies.model import Position

Pair = tuple[int, int]


class Shape(NamedTuple):
    points: list[Position]  # One point for each router, in a unit square.
    pairs: list[Pair]
    names: list[str] | None = None


def at_least(minimum: float, **options: float) -> None:
    for name, value in options.items():
        if value < minimum:
            raise TopologyError(f"{name} must be at least {minimum:g}, not {value:g}")


def links_for(nodes: int, degree: float | None, usual: float) -> int:
    """How many links give a connected network this mean degree."""
    if degree is None:
        degree = min(usual, nodes - 1)
    limits.check_size(nodes, nodes * degree / 2)
    links = round(nodes * degree / 2)
    if degree > nodes - 1:
        raise TopologyError(f"degree must be at most {nodes - 1} with {nodes} nodes")
    if links < nodes - 1:
        least = math.ceil(200 * (nodes - 1) / nodes) / 100
        raise TopologyError(f"degree must be at least {least:g} to connect {nodes} nodes")
    return links


def scatter(random: Random, nodes: int) -> list[Position]:
    return [(random.random(), random.random()) for _ in range(nodes)]


def circle(nodes: int) -> list[Position]:
    angles = (math.tau * i / nodes for i in range(nodes))
    return [(0.5 + math.cos(angle) / 2, 0.5 + math.sin(angle) / 2) for angle in angles]


def rows(widths: list[int]) -> list[Position]:
    """Place routers in centred rows, from top to bottom. `widths` says how many are in each."""
    return [
        ((column + 0.5) / width, 1 - (row + 0.5) / len(widths))
        for row, width in enumerate(widths)
        for column in range(width)
    ]
