"""The five papers' evaluations.

Each module has a frozen `Design` (its parameters), `SCALES` (a design and a number of networks for
"quick", "default" and "full"), `tasks(design, seed, network)` and `report(design, results)`.
Radius also has the scale "headline".
"""

import dataclasses
import functools
import importlib
from typing import Any

from controller.experiments.model import Experiment

PAPERS = ("wave", "dmg", "delay-bound", "radius", "sbt")


def paper(
    name: str, scale: str = "default", seed: int = 0, samples: int | None = None, **changes: Any
) -> Experiment:
    """Build a paper's experiment at a given scale. `changes` replace fields of its design."""

    module = importlib.import_module(f"{__name__}.{name.replace('-', '_')}")
    design, usual = module.SCALES[scale]
    design, samples = dataclasses.replace(design, **changes), samples or usual
    tasks = [task for network in range(samples) for task in module.tasks(design, seed, network)]
    report = functools.partial(module.report, design)
    return Experiment(name, seed, samples, dataclasses.asdict(design), tasks, report)
