"""Picks out the attempt of a join that counted.

A joiner asks again after a rejected branch, a fault or a slow answer, so one join's trace may hold
several attempts. An explanation tells of only one.
"""

from router import Traced

_FINDINGS = ("candidate", "suppress", "choose")


def decisive_attempt(events: list[Traced], joiner: int) -> list[Traced]:
    """The events of the attempt that attached the joiner, or of the latest if none did."""
    chosen = grafted = None
    latest = -1
    for event in events:
        if (attempt := event.request.get("attempt", -1)) > latest:
            chosen = latest = attempt
        if event.kind == "graft" and event.neighbor == joiner:
            grafted = attempt
        elif event.kind == "attached" and grafted is not None:
            chosen, grafted = grafted, None
    if chosen is None:
        return events
    start = next(event.time for event in events if event.request.get("attempt") == chosen)
    ours = (e for e in events if (e.request or e.facts).get("attempt", chosen) == chosen)
    return _without_repeated_notes([event for event in ours if event.time >= start])


def _without_repeated_notes(events: list[Traced]) -> list[Traced]:
    """Drop the notes that belong to other attempts.

    A note does not name its attempt. So keep the first note about each router, and none that comes
    after the joiner's choice.
    """
    kept, seen = [], set()
    decided = False
    for event in events:
        if event.kind in _FINDINGS:
            about = event.kind, event.facts.get("responder", event.node)
            if decided or about in seen:
                continue
            seen.add(about)
            decided = event.kind == "choose"
        kept.append(event)
    return kept
