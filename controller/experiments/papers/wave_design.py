"""The parameters of the WAVE experiment."""

from dataclasses import dataclass

USUAL_WEIGHTS = 0.7, 1.0  # wc and wd.


@dataclass(frozen=True)
class WaveDesign:
    routers: int = 200
    # The weights are varied only at the first of these degrees.
    degrees: tuple[int, ...] = (3, 4, 5, 6, 7, 8)
    group_sizes: tuple[int, ...] = (5, 40)
    # The values tried for one weight, while the other weight is 1.
    weights: tuple[float, ...] = (0.0, 0.3, 0.7, 1.0)
    dynamic_degree: int = 4
    changes: int = 500
    look_every: int = 50
