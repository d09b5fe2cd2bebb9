"""Checks every router's routing table against the links as they really are."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from controller.fabric import Fabric
from controller.network.control import Control
from controller.ways import working_ways
from router.links.wire import INFINITY
from router.runtime.operations import Operations
from topologies.names import shown

TABLES_AT_ONCE = 256

Table = tuple[NDArray[np.uint32], NDArray[np.uint16]]  # Distances and next hops, by metric.


async def problems_of(control: Control) -> list[str]:
    """Check the tables without computing any shortest path.

    The distances are the shortest exactly when they satisfy Bellman's equations on the true links:
    each is the least, over the neighbours, of the link's length plus the neighbour's distance.
    """
    fabric = control.fabric
    size = len(fabric.names)
    tables: dict[int, Table] = {}
    for start in range(0, size, TABLES_AT_ONCE):
        nodes = list(range(start, min(size, start + TABLES_AT_ONCE)))
        for answer in (await control.driver.ask_all(Operations.tables, nodes)).values():
            for node, (distances, hops) in answer.items():
                tables[node] = (
                    np.ndarray((size, 2), "u4", distances).T,
                    np.ndarray((size, 2), "<u2", hops).T,
                )
    problems: list[str] = []
    for node in sorted(tables):
        problems += _table_problems(fabric, node, tables)
    return problems


def _table_problems(fabric: Fabric, node: int, tables: dict[int, Table]) -> Iterator[str]:
    """Report the first route that is not the shortest, or whose next hop does not achieve it."""
    distances, hops = tables[node]
    best = np.full(distances.shape, INFINITY, np.int64)
    by_own_hop = best.copy()
    for neighbor, way in working_ways(fabric, node).items():
        if neighbor in tables:
            step = np.array([[way.cost_units], [way.delay_units]])
            through = np.minimum(tables[neighbor][0] + step, INFINITY)
            best = np.minimum(best, through)
            by_own_hop = np.where(hops == neighbor, through, by_own_hop)
    best[:, node] = by_own_hop[:, node] = 0
    for row, to in np.argwhere((distances != best) | (distances != by_own_hop))[:1]:
        metric = ("cost", "delay")[row]
        ends = f"{shown(fabric.names[node])} to {shown(fabric.names[to])}"
        yield f"the route from {ends} by {metric} is not the shortest"
