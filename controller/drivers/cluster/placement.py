"""Which routers run in which process, on which Dask worker."""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

from controller.drivers.launcher import process_count
lazy from controller.drivers.cluster.partition import partition


class DaskWorker(NamedTuple):
    address: str
    host: str
    cores: int  # The worker's number of threads, which is how many cores Dask may use there.


class Slot(NamedTuple):
    """One router process: the worker that runs it, and the routers in it."""

    worker: DaskWorker
    nodes: list[int]


def place(
    neighbors: Sequence[Sequence[int]], workers: Sequence[DaskWorker], processes: int | str | None
) -> list[Slot]:
    """Divide the routers among the hosts in proportion to their cores, cutting few links."""
    by_host: dict[str, list[DaskWorker]] = {}
    for worker in workers:
        by_host.setdefault(worker.host, []).append(worker)
    cores = [sum(worker.cores for worker in here) for here in by_host.values()]
    slots = _shares(process_count(len(neighbors), processes, sum(cores)), cores)
    used = [entry for entry in zip(by_host.values(), slots, cores, strict=True) if entry[1]]

    parts = [list(range(len(neighbors)))]
    if len(used) > 1:
        busy_cores = [min(count, cores) for _, count, cores in used]
        sizes = _shares(len(neighbors), busy_cores, [count for _, count, _ in used])
        parts = partition(neighbors, sizes)

    placed = []
    for (here, count, _), nodes in zip(used, parts, strict=True):
        each = _shares(count, [worker.cores for worker in here])
        owners = [worker for worker, share in zip(here, each, strict=True) for _ in range(share)]
        # Within a host every link costs the same, and dealing the routers out spreads the load.
        placed += [Slot(worker, nodes[index::count]) for index, worker in enumerate(owners)]
    return placed


def _shares(total: int, weights: list[int], at_least: list[int] | None = None) -> list[int]:
    """Whole numbers that add up to `total`, as near to the weights' proportions as they can be."""
    shares = list(at_least or [0] * len(weights))
    claims = [((shares[index] + 0.5) / weight, index) for index, weight in enumerate(weights)]
    heapq.heapify(claims)
    for _ in range(total - sum(shares)):
        index = claims[0][1]
        shares[index] += 1
        heapq.heapreplace(claims, ((shares[index] + 0.5) / weights[index], index))
    return shares
