"""Networks with a fixed structure."""

import math
from random import Random

from topologies import limits
from topologies.errors import TopologyError
from topologies.generators import shape
from topologies.generators.shape import Shape, at_least


def line(random: Random, nodes: int = 5) -> Shape:
    """A chain."""
    at_least(1, nodes=nodes)
    limits.check_size(nodes)
    return Shape(shape.rows([nodes]), [(i - 1, i) for i in range(1, nodes)])


def ring(random: Random, nodes: int = 6) -> Shape:
    """A cycle."""
    at_least(3, nodes=nodes)
    limits.check_size(nodes)
    return Shape(shape.circle(nodes), [(i, (i + 1) % nodes) for i in range(nodes)])


def star(random: Random, nodes: int = 6) -> Shape:
    """Router 0 in the middle, linked to each of the others."""
    at_least(2, nodes=nodes)
    limits.check_size(nodes)
    return Shape([(0.5, 0.5), *shape.circle(nodes - 1)], [(0, i) for i in range(1, nodes)])


def grid(
    random: Random, rows: int | None = None, cols: int | None = None, nodes: int | None = None
) -> Shape:
    """A mesh, numbered row by row (default 4 by 4)."""
    return _mesh(*_sides(rows, cols, nodes), wrap=False)


def torus(
    random: Random, rows: int | None = None, cols: int | None = None, nodes: int | None = None
) -> Shape:
    """A grid whose rows and columns wrap round."""
    return _mesh(*_sides(rows, cols, nodes), wrap=True)


def _sides(rows: int | None, cols: int | None, nodes: int | None) -> tuple[int, int]:
    given = {"rows": rows, "cols": cols, "nodes": nodes}
    at_least(1, **{name: value for name, value in given.items() if value is not None})
    if nodes is None:
        return rows or cols or 4, cols or rows or 4
    limits.check_size(nodes)
    if rows is None:
        squarest = max(side for side in range(1, math.isqrt(nodes) + 1) if nodes % side == 0)
        rows = max(1, nodes // cols) if cols else squarest
    cols = cols or nodes // rows
    if rows * cols != nodes:
        raise TopologyError(f"{rows} rows of {cols} do not make {nodes} nodes")
    return rows, cols


def _mesh(rows: int, cols: int, wrap: bool) -> Shape:
    limits.check_size(rows * cols)
    pairs = []
    for router in range(rows * cols):
        row, col = divmod(router, cols)
        if col + 1 < cols or (wrap and cols > 2):
            pairs.append((router, row * cols + (col + 1) % cols))
        if row + 1 < rows or (wrap and rows > 2):
            pairs.append((router, (row + 1) % rows * cols + col))
    return Shape(shape.rows([cols] * rows), pairs)


def tree(
    random: Random, depth: int | None = None, fanout: int = 2, nodes: int | None = None
) -> Shape:
    """A balanced tree under router 0, `depth` links deep (default 3) or with `nodes` routers."""
    at_least(1, fanout=fanout)
    if nodes is not None and depth is not None:
        raise TopologyError("give depth or nodes, not both")
    at_least(1, nodes=1 if nodes is None else nodes)
    depth = 3 if depth is None else depth
    widths, total = [1], 1
    while len(widths) <= depth if nodes is None else total < nodes:
        widths.append(min(widths[-1] * fanout, nodes - total) if nodes else widths[-1] * fanout)
        total += widths[-1]
        limits.check_size(total)
    return Shape(shape.rows(widths), [((i - 1) // fanout, i) for i in range(1, total)])


def fattree(random: Random, k: int = 4, hosts: int = 0) -> Shape:
    """A fat tree of k-port switches, with `hosts` more routers under each edge switch."""
    if k < 2 or k % 2:
        raise TopologyError(f"k must be even and at least 2, not {k}")
    half = k // 2
    cores, layer = half * half, k * half
    limits.check_size(cores + layer * (2 + hosts), layer * (k + hosts))
    pairs = []
    for switch in range(layer):
        pod, place = divmod(switch, half)
        edge = cores + layer + switch
        pairs += [(place * half + i, cores + switch) for i in range(half)]
        pairs += [(cores + pod * half + i, edge) for i in range(half)]
        pairs += [(edge, cores + 2 * layer + switch * hosts + i) for i in range(hosts)]
    layers = {"core": cores, "agg": layer, "edge": layer, "host": layer * hosts}
    names = [f"{kind}{i}" for kind, count in layers.items() for i in range(count)]
    return Shape(shape.rows([count for count in layers.values() if count]), pairs, names)
