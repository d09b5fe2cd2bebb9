"""Where to draw each router and LAN: at its coordinates, or so that distance follows hop count.

networkx's good layouts need SciPy, which is not a dependency. This one is pivot MDS (Brandes and
Pich), refined on smaller networks by stress majorisation (Gansner, Koren and North).
"""

import itertools
import math
from collections import defaultdict, deque
from collections.abc import Collection, Iterator
from statistics import fmean
from typing import NamedTuple

lazy import numpy as np

from topologies import Topology
from topologies.model import Position

Point = tuple[float, float]

_PIVOTS = 50
_LARGEST_REFINED = 1000
_LARGEST_CLEARED = 300
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


class Frame(NamedTuple):
    """The mapping between points in the picture and the topology's coordinates.

    `corner` is the coordinates of the point (0, 0). `across` and `down` are what one unit to the
    right and one unit downwards add to them.
    """

    corner: Position
    across: float
    down: float
    geographic: bool
    is_given: bool  # Whether the picture follows the topology's own coordinates.

    def point(self, position: Position) -> Point:
        x, y = position[0] - self.corner[0], position[1] - self.corner[1]
        if self.geographic:
            far_side = self.across / 2 - 180
            x = (x - far_side) % 360 + far_side
        return x / self.across, y / self.down

    def position(self, point: Point) -> Position:
        """Return a point's coordinates, rounded to about the precision of a pixel."""
        x, y = self.corner[0] + point[0] * self.across, self.corner[1] + point[1] * self.down
        if self.geographic:
            x, y = (x + 180) % 360 - 180, min(90, max(-90, y))
        digits = 3 - math.floor(math.log10(abs(self.down)))
        return round(x, digits), round(y, digits)


def frame(topology: Topology) -> Frame:
    """Return the mapping from the points of `place` to coordinates, inventing one if need be."""
    known, geographic = _projected(topology), topology.geographic
    if not _is_enough(known, topology):
        across, down = (10, -10) if geographic else (100, 100)
        return Frame((0, 0), across, down, geographic, is_given=False)
    left, top, side = _bounds(known)
    if not geographic:
        return Frame((left, top), side, side, geographic, is_given=True)
    west, narrowing = _projection(topology)
    return Frame((west, -top), side / narrowing, -side, geographic, is_given=True)


def node_names(topology: Topology) -> list[str]:
    """All that has a place in a picture: the routers, and then the LANs."""
    return [*topology.nodes, *(lan.name for lan in topology.lans)]


def place(topology: Topology) -> dict[str, Point]:
    """A distinct point for every node, with y downwards. The longer side runs from 0 to 1."""
    neighbours: dict[str, list[str]] = {name: [] for name in node_names(topology)}
    for link in topology.links:
        neighbours[link.a].append(link.b)
        neighbours[link.b].append(link.a)
    known = _projected(topology)
    if _is_enough(known, topology):
        points = _normalised(known)
        if topology.lans and len(neighbours) <= _LARGEST_CLEARED:
            _fill_in_clear(points, neighbours)
        points = _fill_in(points, neighbours)
    else:
        points = _normalised(_by_hops(neighbours))
    return _normalised(_spread({name: points[name] for name in neighbours}))


def _on_spiral(middle: Point, step: float, turn: int) -> Point:
    """Return the point numbered `turn` on a spiral whose points fill a disc evenly."""
    radius, angle = step * math.sqrt(turn), turn * _GOLDEN_ANGLE
    return middle[0] + radius * math.cos(angle), middle[1] + radius * math.sin(angle)


def clear_spots(near: Point, gap: float, taken: Collection[Point]) -> Iterator[Point]:
    """Points that are at least `gap` from all that are taken, the closest to `near` first."""
    spots = (_on_spiral(near, gap / 3, turn) for turn in itertools.count())
    return (spot for spot in spots if all(math.dist(spot, at) >= gap for at in taken))


def _is_enough(known: dict[str, Point], topology: Topology) -> bool:
    """A LAN needs no coordinates, because it can be put among its routers."""
    placed = sum(name in known for name in topology.nodes)
    enough = 2 * placed > len(topology.nodes) or 2 * len(known) > len(node_names(topology))
    return enough and len(set(known.values())) > 1


def _projected(topology: Topology) -> dict[str, Point]:
    given = topology.positions
    if not given or not topology.geographic:
        return dict(given)
    west, narrowing = _projection(topology)
    return {name: ((x % 360 - west) % 360 * narrowing, -y) for name, (x, y) in given.items()}


def _projection(topology: Topology) -> tuple[float, float]:
    """Return the left edge's longitude, and a degree's aspect ratio at the mean latitude."""
    given = topology.positions.values()
    # Cut the globe at the widest gap, so that a Pacific network stays in one piece.
    longitudes = sorted(x % 360 for x, _ in given)
    gaps = zip([longitudes[-1] - 360, *longitudes], longitudes, strict=False)
    west = max(gaps, key=lambda gap: gap[1] - gap[0])[1]
    return west, math.cos(math.radians(sum(y for _, y in given) / len(given)))


def _bounds(points: dict[str, Point]) -> tuple[float, float, float]:
    """The left, the top and the longer side."""
    xs, ys = zip(*points.values(), strict=True)
    left, top = min(xs), min(ys)
    return left, top, max(max(xs) - left, max(ys) - top) or 1.0


def _normalised(points: dict[str, Point]) -> dict[str, Point]:
    left, top, side = _bounds(points)
    return {name: ((x - left) / side, (y - top) / side) for name, (x, y) in points.items()}


def _fill_in(points: dict[str, Point], neighbours: dict[str, list[str]]) -> dict[str, Point]:
    """Put a router without coordinates among its placed neighbours, or in a corner."""
    frontier = deque(points)
    while frontier:
        for name in neighbours[frontier.popleft()]:
            if name not in points:
                xs, ys = zip(*(points[n] for n in neighbours[name] if n in points), strict=True)
                points[name] = (sum(xs) / len(xs), sum(ys) / len(ys))
                frontier.append(name)
    return {name: points.get(name, (0.0, 0.0)) for name in neighbours}


def _fill_in_clear(points: dict[str, Point], neighbours: dict[str, list[str]]) -> None:
    """Like `_fill_in`, but keep each new point off the others, and if possible off the links.

    The middle of a LAN's routers may be on its only router, or on the link between its two.
    """
    gap = 0.4 / math.sqrt(len(neighbours))
    links = [(points[a], points[b]) for a in points for b in neighbours[a] if b in points and a < b]
    frontier = deque(points)
    while frontier:
        for name in neighbours[frontier.popleft()]:
            if name not in points:
                ends = [points[other] for other in neighbours[name] if other in points]
                middle = fmean(x for x, _ in ends), fmean(y for _, y in ends)
                spots = list(itertools.islice(clear_spots(middle, gap, points.values()), 30))
                off = (at for at in spots if all(_off(at, *link) > gap / 2 for link in links))
                points[name] = next(off, spots[0])
                links += [(points[name], end) for end in ends]
                frontier.append(name)


def _off(point: Point, start: Point, end: Point) -> float:
    """How far a point is from a link."""
    along, to_point = complex(*end) - complex(*start), complex(*point) - complex(*start)
    share = min(1, max(0, (to_point / along).real)) if along else 0
    return abs(to_point - share * along)


def _spread(points: dict[str, Point]) -> dict[str, Point]:
    """Move routers that share a position onto a small spiral around it."""
    step = min(0.025, 0.15 / math.sqrt(len(points)))
    earlier: dict[Point, int] = defaultdict(int)
    spread = {}
    for name, (x, y) in points.items():
        spot = (round(x, 3), round(y, 3))
        spread[name] = _on_spiral((x, y), step, earlier[spot])
        earlier[spot] += 1
    return spread


def _hops_from(start: str, neighbours: dict[str, list[str]]) -> list[int]:
    """Return the hops to each router in the order of `neighbours`, with -1 for no path."""
    hops = dict.fromkeys(neighbours, -1)
    hops[start] = 0
    frontier = [start]
    for name in frontier:
        for other in neighbours[name]:
            if hops[other] < 0:
                hops[other] = hops[name] + 1
                frontier.append(other)
    return list(hops.values())


def _by_hops(neighbours: dict[str, list[str]]) -> dict[str, Point]:
    names = list(neighbours)
    size = len(names)
    if size < 3:
        return {name: (float(index), 0.0) for index, name in enumerate(names)}
    refine = size <= _LARGEST_REFINED
    pivots = names if refine else names[:: size // _PIVOTS]
    hops = np.array([_hops_from(name, neighbours) for name in pivots], dtype=np.float32)
    hops[hops < 0] = hops.max() + 1

    squares = hops[:: max(1, len(pivots) // _PIVOTS)].astype(float) ** 2
    centred = squares - squares.mean(0) - squares.mean(1, keepdims=True) + squares.mean()
    _, strengths, axes = np.linalg.svd(centred, full_matrices=False)
    points = (axes[:2].T * np.sqrt(strengths[:2])).astype(np.float32)

    if refine:
        # Leaves of the same router start at the same point. A little noise lets them separate.
        points *= hops.max() / np.ptp(points)
        points += np.random.default_rng(0).normal(0, 0.05, points.shape)
        np.fill_diagonal(hops, np.inf)
        pull, push = hops**-2, hops**-1
        for _ in range(300 if size <= 200 else 80):
            x, y = points.T
            apart = np.sqrt((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2) + 1e-6
            away = push / apart
            moved = (pull - away) @ points + away.sum(1, keepdims=True) * points
            points = moved / pull.sum(1, keepdims=True)
    return {name: (x, y) for name, (x, y) in zip(names, points.tolist(), strict=True)}
