"""The records that `explain` works with: traced events go in, and an explanation comes out.

In a traced event, routers are ids and metrics are the routers' own integers. In an explanation,
routers have their names and delays are in milliseconds.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

_REQUEST_FIELDS = frozenset({"joiner", "attempt", "repair"})


class Traced(NamedTuple):
    """A message that `node` sent to `neighbor`, or a note that `node` made."""

    time: float
    kind: str
    node: int
    facts: dict[str, Any]  # The message's fields, or the note's facts.
    neighbor: int | None = None
    destination: int | None = None  # Set if the message was sent with `send_to`.
    # True for the join's result, "attached" or "refused". A message may have the same kind.
    is_outcome: bool = False

    @property
    def request(self) -> dict[str, Any]:
        """The fields of the join request that this message is or carries; empty if it has none."""
        found = self.facts if self.kind == "request" else self.facts.get("request")
        return found if isinstance(found, dict) and found.keys() >= _REQUEST_FIELDS else {}


@dataclass
class ExplanationStep:
    """A message travelling along `path`, or, if the path has one router, a decision made there."""

    time: float  # Milliseconds since the first step.
    kind: str
    path: list[str]
    text: str
    label: str = ""  # What the message carries, in a few words.
    # Labels that the web view puts on routers and on links, from this step on.
    marks: dict[str, str] = field(default_factory=dict)
    link_marks: list[tuple[str, str, str]] = field(default_factory=list)
    adds_link: bool = False  # The link joins the tree, in the direction of the message.
    adds_link_back: bool = False  # The link joins the tree, and packets will flow the other way.
    bookkeeping: bool = False  # This implementation needs the step, but the paper has none such.


@dataclass
class Explanation:
    """Why a router joined where it did. `members` and `links` are as the join found them."""

    group: str
    algorithm: str
    source: str
    node: str
    members: list[str]
    rp: str | None = None
    attached_to: str | None = None
    refusal: str | None = None
    repair: bool = False  # Whether this was a rejoin after a fault.
    rule: str = ""  # How the algorithm decides, in a sentence or two.
    columns: dict[str, str] = field(default_factory=dict)  # A heading for each key to be shown.
    candidates: list[dict[str, Any]] = field(default_factory=list)  # The rows of the table.
    outcomes: dict[str, str] = field(default_factory=dict)  # Words for a row's "outcome".
    winner: str | None = None
    conclusion: str = ""
    links: list[tuple[str, str]] = field(default_factory=list)
    steps: list[ExplanationStep] = field(default_factory=list)

    @property
    def title(self) -> str:
        if self.refusal:
            return f"{self.node} could not join {self.group} ({self.algorithm})"
        verb = "rejoined" if self.repair else "joined"
        place = "" if self.attached_to in (None, self.node) else f" at {self.attached_to}"
        when = ", after a fault" if self.repair else ""
        return f"{self.node} {verb} {self.group} ({self.algorithm}){place}{when}"

    def rows(self) -> list[list[str | float | None]]:
        """The candidates as a table. Each row has the `columns`, and then its outcome in words."""
        return [
            [*(_cell(candidate.get(key)) for key in self.columns), self._outcome(candidate)]
            for candidate in self.candidates
        ]

    def _outcome(self, candidate: dict[str, Any]) -> str | None:
        outcome, place = candidate.get("outcome"), candidate.get("suppressed_at")
        words = None if outcome is None else self.outcomes.get(outcome, outcome)
        return words if place in (None, candidate.get("node")) else f"{words} at {place}"


def _cell(value: str | float | None) -> str | float | None:
    return "for ever" if value == math.inf else value
