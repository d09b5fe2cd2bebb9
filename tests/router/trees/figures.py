"""Prints the figures in docs/tree-functions.md: python -m tests.router.trees.figures"""

import random
import time

from router.trees import ccet, ccpt, cspt, cst, hybrid, kmb, sbt, scspt, spt
from tests.router.trees.graphs import flat

COMPARED = [spt, cst, cspt, scspt, ccet, ccpt, hybrid]


def main():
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
