"""The parameters of the delay-bound experiment."""

from dataclasses import dataclass

HEURISTICS = ("cst", "cspt", "scspt", "ccet", "ccpt", "hybrid")
MODELS = ("flat", "clustered")
BOUNDS = ("diameter", "tight")


@dataclass(frozen=True)
class DelayBoundDesign:
    routers: int = 100
    degree: int = 4
    group_sizes: tuple[int, ...] = tuple(range(5, 100, 5))
    groups: int = 10
