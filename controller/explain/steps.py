"""Turns traced events into the steps of an explanation, without knowing what they mean."""

from collections.abc import Iterable, Sequence
from typing import Any

from router import ExplanationStep, Traced

_LONGEST_VALUE = 60


def steps_of(events: list[Traced], names: Sequence[str]) -> list[tuple[Traced, ExplanationStep]]:
    """The steps have no text yet. Each comes with the event that began it."""
    steps = []
    for event, path in _journeys(events):
        time = round(1000 * (event.time - events[0].time), 3)
        step = ExplanationStep(time, event.kind, [names[node] for node in path], "", event.kind)
        steps.append((event, step))
    return steps


def show_raw(step: ExplanationStep, facts: dict[str, Any]) -> None:
    """Give a step its message's kind and fields as its text."""
    first, last = step.path[0], step.path[-1]
    fields = ", ".join(f"{key}={each!r}" for key, each in facts.items())
    is_untyped = step.kind == "custom" and facts.keys() == {"value"}
    value = repr(facts["value"]) if is_untyped else f"{step.kind}({fields})"
    step.label = value if len(value) <= _LONGEST_VALUE else value[:_LONGEST_VALUE] + "..."
    step.text = f"{first} sends {last} {step.label}" if step.path[1:] else f"{first}: {step.label}"


def _journeys(events: Iterable[Traced]) -> list[tuple[Traced, list[int]]]:
    """Merge the hops of each `send_to` message, which is traced once for each link it crosses."""
    journeys = []
    under_way: dict[tuple[object, ...], list[list[int]]] = {}
    for event in events:
        path = [event.node] if event.neighbor is None else [event.node, event.neighbor]
        if event.destination is None:
            journeys.append((event, path))
            continue
        message = event.kind, event.destination, repr(event.facts)
        if arrived := under_way.get((message, event.node)):
            path = arrived.pop(0)
            path.append(event.node if event.neighbor is None else event.neighbor)
        else:
            journeys.append((event, path))
        under_way.setdefault((message, event.neighbor), []).append(path)
    return journeys
