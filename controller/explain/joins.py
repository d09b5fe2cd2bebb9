"""Explains a join: by the algorithm's own `explain` function, or else in a way that suits any."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

from controller.errors import InputError, NetworkError
from controller.explain.recorder import Record, record_joins
from controller.explain.steps import show_raw, steps_of
from controller.network.control import Control
from controller.network.group_record import GroupRecord
from controller.network.inspector import Inspector, run_function
from controller.network.network import Network
from controller.render import display
from router import Explanation, ExplanationStep, JoinView, Traced
from router.events import Noted
from router.multicast.inspection import Crossed
from router.runtime.operations import Operations
from topologies.names import counted, shown

_LONGEST_ROUTE = 9


async def explain(network: Network, group_name: str, node_name: str) -> Explanation:
    """Explain that router's latest join, even a refused one, or its rejoin after a fault."""
    handle, recorder = network.get_group(group_name), await record_joins(network)
    control = recorder.control
    group, node = control.group_record(group_name), control.fabric.id(node_name)
    await control.driver.busy_routers()  # Each process reports its events before it answers.
    name = control.fabric.names[node]
    story = Explanation(group.name, handle.algorithm, handle.source, name, handle.members)
    join = JoinInspector(control, group, node, recorder.find(group, node), story)
    if group.traits.explain is not None:
        await run_function(group.traits.explain, join, story)
    await join.fill_in_defaults()
    return story


class JoinInspector(Inspector, JoinView):
    def __init__(
        self,
        control: Control,
        group: GroupRecord,
        node: int,
        record: Record | None,
        story: Explanation,
    ) -> None:
        super().__init__(control, group)
        self.node, self.summary = node, group.algorithm.summary
        self.cost_scale = control.fabric.cost_scale
        self._join_record, self._story = record, story
        self._replayed: list[tuple[Traced, ExplanationStep]] | None = None

    async def fill_in_defaults(self) -> None:
        """Supply whatever the algorithm's function has left out, or everything if it has none."""
        story = self._story
        if not (story.rule or story.candidates or story.conclusion):
            steps = self.replay() if self._replayed is None else self._replayed
            sent = counted(sum(len(step.path) - 1 for _, step in steps), "message")
            story.rule = f"{story.algorithm} ({self.summary.rstrip('.')}) sent {sent}."
            story.links = (await self.tree()).links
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
        story.members = [self.names[member] for member in sorted(self._recorded().members)]
        for event in events:
            if event.is_outcome and event.kind == "attached":
                story.attached_to = event.facts["attached_to"]
            elif event.is_outcome:
                story.refusal = event.facts["reason"]
        self._replayed = steps_of(events, self.names)
        story.steps = [step for _, step in self._replayed]
        return list(self._replayed)

    def _recorded(self) -> Record:
        if self._join_record is not None:
            return self._join_record
        if self.node in self._record.joins:
            raise InputError(
                f"the join of {self.quoted(self.node)} is not on record: it was made before tracing"
                " began, or too many joins ago; leave and join again"
            )
        raise InputError(f"{self.quoted(self.node)} has not joined {shown(self.group)}")

    # The group as it is now

    def require_member(self) -> None:
        if self.node not in self.members:
            raise InputError(f"{self.quoted(self.node)} is not a member of {shown(self.group)}")
        self._control.require_running(self.node)

    async def trace_packet(self, step: str) -> tuple[list[Crossed], list[dict[str, Any]]]:
        by_flow: dict[int, list[tuple[int, dict[str, Any]]]] = defaultdict(list)

        def on_note(time: float, node: int, note: Noted) -> None:
            if note.step == step and note.group == self._record.number:
                by_flow[note.facts.get("flow", 0)].append((node, note.facts))

        self._control.require_running(self.source)
        listeners = self._control.events.listeners(Noted)
        listeners.append(on_note)
        try:
            copies = await self.probe(self.source)
        finally:
            listeners.remove(on_note)
        # Another probe, such as a web page's, may have been under way at the same time.
        visited = [self.source, *(receiver for _, receiver, *_ in copies)]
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
            channel = fabric.channels[fabric.ids[parent], fabric.ids[child]]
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
        at = await self._control.driver.ask(self.node, Operations.snapshot, self._record.number)
        return None if at is None or at.attached_to is None else self.names[at.attached_to]

    # Wording

    def number(self, value: float) -> str:
        return display.number(value)

    def listed(self, words: Sequence[str], most: int = 8) -> str:
        return display.listed(words, most)

    def route(self, names: Sequence[str]) -> str:
        if len(names) <= _LONGEST_ROUTE:
            return " → ".join(names)
        return f"{' → '.join([*names[:3], '…', *names[-3:]])} ({len(names) - 1:,} links)"
