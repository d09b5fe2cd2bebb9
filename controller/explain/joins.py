"""Explains a join: by the algorithm's own `explain` function, or else in a way that suits any."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

from controller.errors import InputError, NetworkError
from controller.explain.recorder import Record, record_joins
from controller.explain.steps import show_raw, steps_of
from controller.network.inspector import Inspector, run_function
from controller.network.network import (
    Network,
    events_of,
    fabric_of,
    inspector_of,
    require_running,
    telemetry_of,
)
from controller.render import display
from controller.ways import any_way
from router import Explanation, ExplanationStep, JoinView, Traced
from router.events import Noted
from router.multicast.inspection import Crossed
from topologies.names import counted, shown

_LONGEST_ROUTE = 9


async def explain(network: Network, group_name: str, node_name: str) -> Explanation:
    """Explain that router's latest join, even a refused one, or its rejoin after a fault."""
    handle, fabric = network.get_group(group_name), fabric_of(network)
    node = fabric.id(node_name)
    recorder = await record_joins(network)
    await telemetry_of(network).collect_events()
    view, name = inspector_of(network, group_name), fabric.names[node]
    story = Explanation(handle.name, handle.algorithm, handle.source, name, handle.members)
    join = JoinInspector(network, view, recorder.find(view.record, node), story)
    if (function := view.record.traits.explain) is not None:
        await run_function(function, join, story)
    await join.fill_in_defaults()
    return story


class JoinInspector(JoinView):
    network: Inspector

    def __init__(
        self, running: Network, view: Inspector, record: Record | None, story: Explanation
    ) -> None:
        self._running, self._fabric, self._group = running, fabric_of(running), view.record
        self._join_record, self._story = record, story
        self.network, self.node = view, self._fabric.ids[story.node]
        self.summary, self.cost_scale = self._group.algorithm.summary, self._fabric.cost_scale
        self._replayed: list[tuple[Traced, ExplanationStep]] | None = None

    async def fill_in_defaults(self) -> None:
        """Supply whatever the algorithm's function has left out, or everything if it has none."""
        story = self._story
        if not (story.rule or story.candidates or story.conclusion):
            steps = self.replay() if self._replayed is None else self._replayed
            sent = counted(sum(len(step.path) - 1 for _, step in steps), "message")
            story.rule = f"{story.algorithm} ({self.summary.rstrip('.')}) sent {sent}."
            story.links = (await self.network.tree()).links
            await self.show_path(story.links)
        for event, step in self._replayed or ():
            if not step.text:
                show_raw(step, event.facts)
        if story.refusal:
            story.conclusion = f"Refused: {story.refusal}."

    # The record of the join

    def trace(self) -> list[Traced]:
        return self._recorded().events()

    def replay(self, events: list[Traced] | None = None) -> list[tuple[Traced, ExplanationStep]]:
        story, events = self._story, self.trace() if events is None else events
        story.members = [self.network.names[member] for member in sorted(self._recorded().members)]
        for event in events:
            if event.is_outcome and event.kind == "attached":
                story.attached_to = event.facts["attached_to"]
            elif event.is_outcome:
                story.refusal = event.facts["reason"]
        self._replayed = steps_of(events, self.network.names)
        story.steps = [step for _, step in self._replayed]
        return list(self._replayed)

    def _recorded(self) -> Record:
        if self._join_record is not None:
            return self._join_record
        name = self.network.quoted(self.node)
        if self.node in self._group.joins:
            raise InputError(
                f"the join of {name} is not on record: it was made before tracing began,"
                " or too many joins ago; leave and join again"
            )
        raise InputError(f"{name} has not joined {shown(self._group.name)}")

    # The group as it is now

    def require_member(self) -> None:
        if self.node not in self.network.members:
            raise InputError(
                f"{shown(self._story.node)} is not a member of {shown(self._group.name)}"
            )
        require_running(self._running, self.node)

    async def trace_packet(self, step: str) -> tuple[list[Crossed], list[dict[str, Any]]]:
        by_flow: dict[int, list[tuple[int, dict[str, Any]]]] = defaultdict(list)

        def on_note(time: float, node: int, note: Noted) -> None:
            if note.step == step and note.group == self._group.number:
                by_flow[note.facts.get("flow", 0)].append((node, note.facts))

        require_running(self._running, self.network.source)
        listeners = events_of(self._running).listeners(Noted)
        listeners.append(on_note)
        try:
            copies = await self.network.probe(self.network.source)
        finally:
            listeners.remove(on_note)
        # Another probe, such as a web page's, may have been under way at the same time.
        visited = [self.network.source, *(receiver for _, receiver, *_ in copies)]
        for notes in by_flow.values():
            if [node for node, _ in notes] == visited:
                return copies, [facts for _, facts in notes]
        if not by_flow:
            raise ValueError(f"on_packet made no note {step!r} for the probe")
        raise NetworkError("the network changed while the packet was traced; try again")

    async def show_path(self, links: Iterable[tuple[str, str]], root: str | None = None) -> None:
        story, fabric, links = self._story, self._fabric, list(links)
        story.attached_to = await self._attached_to()
        parents, path = {child: parent for parent, child in links}, [story.node]
        while path[0] in parents:
            path.insert(0, parents.pop(path[0]))
        if path[0] != (story.source if root is None else root):
            story.conclusion = f"The tree does not reach {story.node}."
            return
        story.columns = {"node": "Router", "cost": "Cost", "delay": "Delay ms"}
        story.candidates = [{"node": path[0], "cost": 0.0, "delay": 0.0}]
        cost = delay = 0.0
        for parent, child in pairwise(path):
            # The fabric remembers a link's settings even if the link has been removed since.
            channel = any_way(fabric, fabric.ids[parent], fabric.ids[child]).channel
            cost, delay = round(cost + channel.cost, 9), round(delay + channel.delay, 9)
            story.candidates.append({"node": child, "cost": cost, "delay": delay})
        story.conclusion = (
            f"The tree has {counted(len(links), 'link')}."
            f" The way to {story.node} is {self.route(path)}."
            if path[1:]
            else f"{story.node} is the source, and needs no branch."
        )

    async def _attached_to(self) -> str | None:
        if self._fabric.is_out(self.node):
            return None
        at = await telemetry_of(self._running).snapshot(self.node, self._group.number)
        return None if at is None or at.attached_to is None else self.network.names[at.attached_to]

    # Wording

    def number(self, value: float) -> str:
        return display.number(value)

    def listed(self, words: Sequence[str], most: int = 8) -> str:
        return display.listed(words, most)

    def route(self, names: Sequence[str]) -> str:
        if len(names) <= _LONGEST_ROUTE:
            return " → ".join(names)
        return f"{' → '.join([*names[:3], '…', *names[-3:]])} ({len(names) - 1:,} links)"
