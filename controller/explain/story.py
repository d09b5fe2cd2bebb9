"""An explanation, as data. Routers have their names here, and delays are in milliseconds."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Step:
    """A message on its `path`, or with a path of one router, a decision there.

    `time` is milliseconds since the first step. `label` is what the message carries, in a few
    words, and `marks` are what is known of some routers from now on. A `bookkeeping` step is this
    implementation's, not the paper's.
    """

    time: float
    kind: str
    path: list[str]
    text: str
    label: str = ""
    marks: dict[str, str] = field(default_factory=dict)
    adds_link: bool = False
    bookkeeping: bool = False


@dataclass
class Explanation:
    """`members` and `links` are the group and its tree as the join found them.

    `columns` gives a heading for each key of a row in `candidates`.
    """

    group: str
    algorithm: str
    source: str
    node: str
    members: list[str]
    attached_to: str | None = None
    refusal: str | None = None
    repair: bool = False
    rule: str = ""
    columns: dict[str, str] = field(default_factory=dict)
    candidates: list[dict[str, Any]] = field(default_factory=list)
    winner: str | None = None
    conclusion: str = ""
    links: list[tuple[str, str]] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)

    @property
    def title(self) -> str:
        if self.refusal:
            return f"{self.node} could not join {self.group} ({self.algorithm})"
        verb = "rejoined" if self.repair else "joined"
        place = f" at {self.attached_to}" if self.attached_to else ""
        when = ", after a fault" if self.repair else ""
        return f"{self.node} {verb} {self.group} ({self.algorithm}){place}{when}"
