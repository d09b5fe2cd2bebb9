"""Radius forwarding has no join to explain, so this follows a traced packet to the member."""

from collections import defaultdict
from typing import Any, NamedTuple

from router import Explanation, ExplanationStep, JoinView

MOST_STEPS = 20_000
Rounds = list[dict[int, float]]  # For each copy that a router sends: its neighbours' averages.


class _Copy(NamedTuple):
    tail: int
    head: int
    arrival: float
    header: Any


async def explain_radius(join: JoinView, story: Explanation) -> None:
    join.require_member()
    names, member = join.network.names, join.node
    crossed, notes = await join.trace_packet("forward")
    crossings, decisions = [_Copy(*each) for each in crossed], [note["averages"] for note in notes]
    story.rule = (
        "There is no tree. Each router gives the members within the packet's radius to its"
        " neighbours, least average distance first, and sets each copy's radius to just reach its"
        " farthest member. This follows a test packet, sent now."
    )
    story.columns = {"node": "Router", "next_hop": "To", "average": "Average", "radius": "Radius"}
    causes = _causes(join.network.source, crossings, decisions)
    for crossing, (_, averages) in zip(crossings[:MOST_STEPS], causes, strict=False):
        story.steps.append(_step(join, crossing, averages))

    arrival = next((i for i, crossing in enumerate(crossings) if crossing.head == member), None)
    way: list[int] = []
    while arrival is not None:
        way.insert(0, arrival)
        arrival = causes[arrival][0]
    for index in way:
        crossing, averages = crossings[index], causes[index][1]
        for neighbor in sorted(averages, key=lambda j: (averages[j], j)):
            row: dict[str, Any] = dict.fromkeys([*story.columns, "outcome"])
            row |= {"node": names[crossing.tail], "next_hop": names[neighbor]}
            row["average"] = round(averages[neighbor], 9)
            if neighbor == crossing.head:
                row |= {"radius": _radius(join, crossing), "outcome": "chosen"}
            story.candidates.append(row)

    copies = sum(crossing.head == member for crossing in crossings)
    if member == join.network.source:
        story.conclusion = f"{story.node} is the source, and hands itself each packet."
    elif not way:
        story.conclusion = f"No copy reaches {story.node}."
    else:
        path = join.route([story.source, *(names[crossings[index].head] for index in way)])
        which = "The packet" if copies == 1 else f"The first of {copies:,} copies"
        delay = join.number(crossings[way[-1]].arrival)
        story.conclusion = f"{which} takes {path}, in {delay} ms."


def _causes(
    source: int, crossings: list[_Copy], decisions: list[Rounds]
) -> list[tuple[int | None, dict[int, float]]]:
    """For each copy: the copy whose arrival led to it, and the averages by which it was chosen."""
    waiting: dict[tuple[int, int], list[tuple[int | None, dict[int, float]]]] = defaultdict(list)

    def decide(node: int, cause: int | None, rounds: Rounds) -> None:
        for averages in rounds:
            _, chosen = min((average, j) for j, average in averages.items())
            waiting[node, chosen].append((cause, averages))

    decide(source, None, decisions[0])
    causes = []
    for index, crossing in enumerate(crossings):
        # Copies cross a link in the order in which they were sent.
        causes.append(waiting[crossing.tail, crossing.head].pop(0))
        decide(crossing.head, index, decisions[index + 1])
    return causes


def _radius(join: JoinView, crossing: _Copy) -> float:
    return float(round(crossing.header[0] / join.cost_scale, 9))


def _step(join: JoinView, crossing: _Copy, averages: dict[int, float]) -> ExplanationStep:
    names, number, listed = join.network.names, join.number, join.listed
    tail, head, named = names[crossing.tail], names[crossing.head], crossing.header[1]
    if isinstance(named, bytes):
        bits = int.from_bytes(named, "little")
        named = [node for node in range(bits.bit_length()) if bits >> node & 1]
    label = f"radius {number(_radius(join, crossing))}"
    text = f"{tail} sends {head} a copy with {label}"
    if named:
        text += f", which lists {listed([names[node] for node in named])}"
    text += f". The average distance that way is {number(averages[crossing.head])}"
    rivals = [f"{names[j]} {number(value)}" for j, value in averages.items() if j != crossing.head]
    text += f", against {listed(rivals)}." if rivals else ", with no rival."
    time = round(crossing.arrival, 3)
    mark = tail, head, f"r={number(_radius(join, crossing))}"
    return ExplanationStep(
        time, "copy", [tail, head], text, label, link_marks=[mark], adds_link=True
    )
