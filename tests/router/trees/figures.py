"""Prints the figures in docs/tree-functions.md: python -m tests.router.trees.figures"""

import random
import time
from statistics import mean

from router.trees import ccet, ccpt, cspt, cst, hybrid, kmb, sbt, scspt, spt
from tests.router.trees.graphs import cost, flat, largest_fanout

COMPARED = [spt, cst, cspt, scspt, ccet, ccpt, hybrid]


def main():
    graphs = [flat(100, seed) for seed in range(200)]
    for size in 5, 50, 95:
        picks = (random.Random(seed).sample(range(100), size + 1) for seed in range(len(graphs)))
        groups = [(g, source, members) for g, (source, *members) in zip(graphs, picks, strict=True)]
        print(f"{size} members, cost / KMB:", end="")
        for build in COMPARED:
            ratio = mean(cost(g[0], build(*g)) / cost(g[0], kmb(*g)) for g in groups)
            print(f" {build.__name__} {ratio:.2f}", end="")
        spread = mean(largest_fanout(sbt(*g)) for g in groups)
        cheapest = mean(largest_fanout(cspt(*g, max_delay=float("inf"))) for g in groups)
        print(f"; largest fan-out: sbt {spread:.2f}, cheapest paths {cheapest:.2f}")

    for size in 750, 5000:
        graph, members = flat(size, 1), random.Random(1).sample(range(size), 100)
        print(f"{size} routers, CPU ms: first call {_milliseconds(cspt, graph, members)}", end="")
        for build in kmb, sbt, *COMPARED:
            best = min(_milliseconds(build, graph, members) for _ in range(3))
            print(f" {build.__name__} {best}", end="")
        print()


def _milliseconds(build, graph, members):
    start = time.process_time()
    build(graph, 0, members)
    return round(1000 * (time.process_time() - start))


if __name__ == "__main__":
    main()
