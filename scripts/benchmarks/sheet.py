"""The size of a run, and its printed results."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import median


@dataclass
class Sheet:
    tiny: bool
    huge: bool
    met: int = 0
    missed: int = 0

    def size(self, usual: int, tiny: int) -> int:
        return tiny if self.tiny else usual

    @property
    def repeats(self) -> int:
        return self.size(5, 1)

    def median_of(self, measure: Callable[[], float]) -> float:
        return median(measure() for _ in range(self.repeats))

    def figure(self, label: str, value: float, unit: str = "", verdict: str = "") -> None:
        digits = 0 if isinstance(value, int) or abs(value) >= 100 else 2
        print(f"  {label:<58}{value:>12,.{digits}f} {unit:<12}{verdict}".rstrip(), flush=True)

    def at_least(self, label: str, value: float, target: float, unit: str = "×") -> None:
        self._judge(label, value, unit, f"at least {target:,g}", value >= target)

    def at_most(self, label: str, value: float, target: float, unit: str = "×") -> None:
        self._judge(label, value, unit, f"at most {target:,g}", value <= target)

    def skip(self, label: str, reason: object) -> None:
        print(f"  {label}: skipped, {reason}", flush=True)

    def _judge(self, label: str, value: float, unit: str, target: str, holds: bool) -> None:
        self.met += holds
        self.missed += not holds
        self.figure(label, value, unit, f"{'met' if holds else 'MISSED'}: {target}")
