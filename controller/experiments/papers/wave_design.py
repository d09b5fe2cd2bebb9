"""The parameters of the WAVE experiment."""

from dataclasses import dataclass

USUAL_WEIGHTS = 0.7, 1.0  # wc and wd.


@dataclass(frozen=True)
class WaveDesign:
    routers: int = 200
    degrees: tuple[int, ...] = (3, 4, 5, 6, 7, 8)  # The first is where the weights vary.
    group_sizes: tuple[int, ...] = (5, 40)
    weights: tuple[float, ...] = (0.0, 0.3, 0.7, 1.0)  # Of one, while the other is 1.
    dynamic_degree: int = 4
    changes: int = 500
    look_every: int = 50
