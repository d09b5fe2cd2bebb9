"""Means with 95% confidence intervals, over rows of results."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import IntEnum
from statistics import fmean
from typing import Any, NamedTuple

Rows = Iterable[Mapping[str, Any]]
Measure = str | Callable[[Mapping[str, Any]], float | None]  # A column, or a function of a row.

_STUDENT = (12.706, 4.303, 3.182, 2.776, 2.571)


class Verdict(IntEnum):
    """Whether a claim holds.

    The values are ordered so that `min` of several means "all hold", and `max` means "any holds".
    """

    NO = 0
    UNCLEAR = 1  # The interval is too wide to tell.
    YES = 2

    @classmethod
    def of(cls, *, yes: bool, no: bool = True) -> Verdict:
        return cls.YES if yes else cls.NO if no else cls.UNCLEAR

    @property
    def word(self) -> str:
        return self.name.lower()


class Estimate(NamedTuple):
    """A mean, and half the width of its 95% confidence interval.

    `margin` is NaN if there are fewer than two samples, and `mean` is NaN if there are none.
    """

    mean: float
    margin: float

    def __format__(self, spec: str) -> str:
        if math.isnan(self.mean):
            return "n/a"
        margin = "" if math.isnan(self.margin) else f" ± {self.margin:{spec.lstrip('+')}}"
        return f"{self.mean:{spec}}{margin}"

    def near(self, value: float, tolerance: float) -> Verdict:
        """Judge whether the mean is within `tolerance` of `value`.

        If the margin is wider than the tolerance, a close mean may be luck, so the verdict is
        UNCLEAR.
        """
        distance = abs(self.mean - value)
        close = distance <= tolerance and self.margin <= tolerance
        return Verdict.of(yes=close, no=distance - self.margin > tolerance)

    def below(self, value: float) -> Verdict:
        return Verdict.of(yes=self.mean + self.margin < value, no=self.mean - self.margin >= value)

    def above(self, value: float) -> Verdict:
        return Estimate(-self.mean, self.margin).below(-value)

    def minus(self, other: Estimate) -> Estimate:
        """Return the difference, treating the two estimates as independent.

        That overstates the margin if both were measured on the same networks.
        """
        return Estimate(self.mean - other.mean, math.hypot(self.margin, other.margin))


Curve = dict[float, Estimate]


def student(freedom: int) -> float:
    """Return the 97.5% point of Student's t, from a table or else from a series expansion."""
    if freedom <= len(_STUDENT):
        return _STUDENT[freedom - 1]
    return 1.959964 + 2.372272 / freedom + 2.8225 / freedom**2 + 2.5558 / freedom**3


def where(rows: Rows, **wanted: object) -> list[Mapping[str, Any]]:
    return [row for row in rows if wanted.items() <= row.items()]


def estimate(rows: Rows, measure: Measure, unit: str = "network") -> Estimate:
    """Estimate the mean of a measure, leaving out rows that have no value.

    Rows with the same value in the column `unit` are not independent, so each such set is averaged
    first and counts as one sample.
    """
    by_unit = defaultdict(list)
    for row in rows:
        value = row[measure] if isinstance(measure, str) else measure(row)
        if value is not None:
            by_unit[row[unit]].append(value)
    return mean_of([fmean(each) for each in by_unit.values()])


def mean_of(values: Sequence[float]) -> Estimate:
    """Estimate a mean from independent samples."""
    if len(values) < 2:
        return Estimate(values[0] if values else math.nan, math.nan)
    mean, count = fmean(values), len(values)
    variance = math.fsum((value - mean) ** 2 for value in values) / (count - 1)
    return Estimate(mean, student(count - 1) * math.sqrt(variance / count))


def curve(rows: Rows, x: str, measure: Measure, unit: str = "network") -> Curve:
    by_x = defaultdict(list)
    for row in rows:
        by_x[row[x]].append(row)
    return {value: estimate(by_x[value], measure, unit) for value in sorted(by_x)}


def ratio(above: str, below: str) -> Measure:
    return lambda row: row[above] / row[below]


def histogram(values: Iterable[float], width: float, bins: int) -> dict[float, float]:
    """Map each bin's midpoint to its share of the values. The last bin has no upper end."""
    places = Counter([min(int(value / width), bins - 1) for value in values])
    total = places.total()
    return {round((i + 0.5) * width, 6): places[i] / total for i in range(bins)}
