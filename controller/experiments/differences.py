"""Each algorithm's paired difference from a sweep's baseline.

Every algorithm meets the same network and group for a given seed. So the difference is taken seed
by seed, which removes the variation between seeds that all algorithms share. Its interval is then
often far narrower than those of the two means.
"""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

from controller.experiments.estimates import Estimate, mean_of
from controller.experiments.model import Row


class Difference(NamedTuple):
    """An algorithm's figure less the baseline's, over the seeds in which both have one."""

    pairs: int
    absolute: Estimate
    percent: Estimate  # Of the baseline's mean. It is NaN if that mean is zero.


class Key(NamedTuple):
    topology: str
    group_size: int
    algorithm: str
    measure: str


def paired(pairs: Sequence[tuple[float, float]]) -> Difference:
    """Estimate the mean difference from pairs of an algorithm's value and the baseline's.

    The percentage is a ratio of two means, and both are uncertain. Its margin is that of the
    residuals from the ratio, as in the delta method.
    """
    absolute = mean_of([ours - base for ours, base in pairs])
    if not pairs or not (scale := fmean(base for _, base in pairs)):
        return Difference(len(pairs), absolute, Estimate(math.nan, math.nan))
    ratio = absolute.mean / scale
    residuals = mean_of([ours - base - ratio * base for ours, base in pairs])
    return Difference(len(pairs), absolute, Estimate(100 * ratio, 100 * residuals.margin / scale))


def differences(rows: list[Row], baseline: str, measures: Iterable[str]) -> dict[Key, Difference]:
    """Pair the samples of each other algorithm with the baseline's."""
    cells: dict[tuple[str, int], dict[str, dict[int, Row]]] = {}
    for row in rows:
        cell = cells.setdefault((row["topology"], row["group_size"]), {})
        cell.setdefault(row["algorithm"], {})[row["seed"]] = row
    found, measures = {}, list(measures)
    for (topology, size), cell in cells.items():
        base = cell.pop(baseline, {})
        for algorithm, ours in cell.items():
            for measure in measures:
                both = [(ours[s][measure], base[s][measure]) for s in ours if s in base]
                pairs = [pair for pair in both if None not in pair]
                found[Key(topology, size, algorithm, measure)] = paired(pairs)
    return found


def as_rows(found: dict[Key, Difference], baseline: str) -> list[Row]:
    """Return the rows of differences.csv. A figure that cannot be estimated is None."""

    def interval(estimate: Estimate, *names: str) -> Row:
        mean, margin = estimate
        figures = (None if math.isnan(x) else x for x in (mean, mean - margin, mean + margin))
        return dict(zip(names, figures, strict=True))

    return [
        key._asdict()
        | {"baseline": baseline, "pairs": each.pairs}
        | interval(each.absolute, "difference", "low", "high")
        | interval(each.percent, "percent", "percent_low", "percent_high")
        for key, each in found.items()
    ]
