"""Radius forwarding has no join to explain, so this follows a traced packet to the member."""

from collections import defaultdict
from typing import Any

from controller.errors import NetworkError
from controller.explain.story import Explanation, Step, route
from controller.fabric import Fabric
from controller.network.control import Control
from controller.network.group_record import GroupRecord
from controller.network.probe import Crossing, probe
from controller.render.display import listed, number
from router.events import Noted

MOST_STEPS = 20_000
Rounds = list[dict[int, float]]  # For each copy that a router sends: its neighbours' averages.


async def describe_radius(story: Explanation, control: Control, group: GroupRecord) -> None:
    fabric = control.fabric
    names, member = fabric.names, fabric.id(story.node)
    crossings, decisions = await _probe(control, group)
    story.rule = (
        "There is no tree. Each router gives the members within the packet's radius to its"
        " neighbours, least average distance first, and sets each copy's radius to just reach its"
        " farthest member. This is a packet traced now."
    )
    story.columns = {"node": "Router", "next_hop": "To", "average": "Average", "radius": "Radius"}
    causes = _causes(group.source, crossings, decisions)
    for crossing, (_, averages) in zip(crossings[:MOST_STEPS], causes, strict=False):
        story.steps.append(_step(fabric, crossing, averages))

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
                row |= {"radius": _radius(fabric, crossing), "outcome": "chosen"}
            story.candidates.append(row)

    copies = sum(crossing.head == member for crossing in crossings)
    if member == group.source:
        story.conclusion = f"{story.node} is the source, and hands itself each packet."
    elif not way:
        story.conclusion = f"No copy reaches {story.node}."
    else:
        path = route([story.source, *(names[crossings[index].head] for index in way)])
        which = "The packet" if copies == 1 else f"The first of {copies:,} copies"
        story.conclusion = f"{which} takes {path}, in {number(crossings[way[-1]].arrival)} ms."


async def _probe(control: Control, group: GroupRecord) -> tuple[list[Crossing], list[Rounds]]:
    """The copies, and the decisions: first the source's, then one for each copy's arrival."""
    notes: dict[int, list[tuple[int, Rounds]]] = defaultdict(list)

    def on_note(time: float, node: int, note: Noted) -> None:
        if note.step == "forward" and note.group == group.number:
            notes[note.facts["flow"]].append((node, note.facts["averages"]))

    control.require_running(group.source)
    listeners = control.events.listeners(Noted)
    listeners.append(on_note)
    try:
        crossings = await probe(control, group, group.source)
    finally:
        listeners.remove(on_note)
    # Another probe, such as a web page's, may have been under way at the same time.
    visited = [group.source, *(crossing.head for crossing in crossings)]
    for flow in notes.values():
        if [node for node, _ in flow] == visited:
            return crossings, [rounds for _, rounds in flow]
    raise NetworkError("the network changed while the packet was traced; try again")


def _causes(
    source: int, crossings: list[Crossing], decisions: list[Rounds]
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
        causes.append(waiting[crossing.tail, crossing.head].pop(0))  # A link keeps their order.
        decide(crossing.head, index, decisions[index + 1])
    return causes


def _radius(fabric: Fabric, crossing: Crossing) -> float:
    return fabric.in_user_units(crossing.header[0], "cost")


def _step(fabric: Fabric, crossing: Crossing, averages: dict[int, float]) -> Step:
    names = fabric.names
    tail, head, named = names[crossing.tail], names[crossing.head], crossing.header[1]
    if isinstance(named, bytes):
        bits = int.from_bytes(named, "little")
        named = [node for node in range(bits.bit_length()) if bits >> node & 1]
    label = f"radius {number(_radius(fabric, crossing))}"
    text = f"{tail} sends {head} a copy with {label}"
    if named:
        text += f", which lists {listed([names[node] for node in named])}"
    text += f". The average distance that way is {number(averages[crossing.head])}"
    rivals = [f"{names[j]} {number(value)}" for j, value in averages.items() if j != crossing.head]
    text += f", against {listed(rivals)}." if rivals else ", with no rival."
    time = round(crossing.arrival, 3)
    mark = tail, head, f"r={number(_radius(fabric, crossing))}"
    return Step(time, "copy", [tail, head], text, label, link_marks=[mark], adds_link=True)
