"""Routing tables as arrays. Column 2n is the route to router n by cost, and the next by delay.

So a network that gains a router only gains columns, and messages that are on their way keep their
meaning. The distance FAR means that there is no route.

A router stores each next hop as a rank, not an id. Its neighbour with the lowest id has the highest
rank, and 0 means none. A rank usually takes one byte where an id takes two, and taking the highest
rank among equal offers gives a tie to the lowest id.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from router.links.wire import INFINITY

Columns = NDArray[np.intp]
Distances = NDArray[np.uint32]
Hops = NDArray[Any]

FAR = np.uint32(INFINITY)
BY_METRIC = {"cost": slice(0, None, 2), "delay": slice(1, None, 2)}


def least(offers: Distances, ranks: Hops) -> tuple[Distances, Hops]:
    """Given a row of offers from each neighbour: each column's least, and its neighbour's rank."""
    distances = np.minimum.reduce(offers, initial=FAR)
    return distances, np.maximum.reduce((offers == distances).view(np.uint8) * ranks, initial=0)


def widened(table: NDArray[Any], columns: int, filling: Any = 0) -> NDArray[Any]:
    wider = np.full((*table.shape[:-1], columns), filling, table.dtype)
    wider[..., : table.shape[-1]] = table
    return wider


def with_row(table: NDArray[Any], row: int, filling: Any) -> NDArray[Any]:
    """Like `np.insert`, which is several times slower. A router on a LAN gains many rows."""
    longer = np.empty((len(table) + 1, table.shape[1]), table.dtype)
    longer[:row], longer[row], longer[row + 1 :] = table[:row], filling, table[row:]
    return longer


class Arrays(NamedTuple):
    """Each of `hops` is an index into `routers`. The table's owner there means no next hop."""

    distances: Distances
    hops: Hops | None
    routers: Sequence[int]


class Table:
    """One router's routes by one metric, in whole units. It always shows the latest."""

    def __init__(self, owner: int, arrays: Arrays) -> None:
        self._owner = owner
        self.follow(arrays)

    def follow(self, arrays: Arrays) -> None:
        self._distances, self._hops, self._routers = arrays

    def distance(self, destination: int) -> int | None:
        size = self._distances.size
        if not (hasattr(destination, "__index__") and 0 <= destination < size):
            raise ValueError(f"there is no router {destination!r}: ids run from 0 to {size - 1}")
        distance: int = self._distances.item(destination)
        return distance if distance < INFINITY else None

    def next_hop(self, destination: int) -> int | None:
        if self._hops is None:
            raise ValueError("a neighbour's next hops need a class declared with next_hops=True")
        if self.distance(destination) is None:
            return None
        hop: int = self._routers[self._hops.item(destination)]
        return None if hop == self._owner else hop
