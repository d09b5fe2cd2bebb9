"""Finds the record of a join, and explains it in the way that suits the group's algorithm."""

from itertools import pairwise

from controller.errors import InputError
from controller.explain import contests
from controller.explain.attempts import decisive_attempt
from controller.explain.pim import describe_pim
from controller.explain.radius import describe_radius
from controller.explain.recorder import Traced, record_joins
from controller.explain.steps import Narrator
from controller.explain.story import Explanation, Step, route
from controller.fabric import Fabric
from controller.network import collect
from controller.network.control import Control
from controller.network.group_record import GroupRecord
from controller.network.network import Network, control_of
from controller.render.display import listed
from router.algorithms import protocol_of
from router.protocols.bier import Bier
from router.protocols.dmg import Dmg
from router.protocols.mospf import Mospf
from router.protocols.mrt import Mrt
from router.protocols.pim.dense import DenseMode
from router.protocols.pim.sparse import SparseMode
from router.protocols.radius import Radius
from router.protocols.tree import TreeProtocol
from router.protocols.wave import Wave
from router.runtime.operations import Operations
from topologies.names import counted, shown


async def explain(network: Network, group_name: str, node_name: str) -> Explanation:
    """Explain that router's latest join, even a refused one, or its rejoin after a fault."""
    handle, control = network.get_group(group_name), control_of(network)
    group = control.group_record(group_name)
    names, node = control.fabric.names, control.fabric.id(node_name)
    recorder = await record_joins(network)
    await control.driver.busy_routers()  # Each process reports its events before it answers.
    story = Explanation(group.name, handle.algorithm, handle.source, names[node], handle.members)
    protocol = protocol_of(group.algorithm)
    join = group.joins.get(node)
    if issubclass(protocol, SparseMode | DenseMode | Bier) and join and join.senders:
        story.source = story.source if join.wants(group.source) else names[min(join.senders)]

    describers = {Radius: describe_radius, Mospf: _describe_mospf, Bier: _describe_bier}
    for kind, describer in describers.items():  # Their routers decide when a packet comes.
        if not issubclass(protocol, kind):
            continue
        if node not in group.members:
            raise InputError(f"{shown(story.node)} is not a member of {shown(group.name)}")
        control.require_running(node)
        await describer(story, control, group)
        return story

    record = recorder.find(group, node)
    if record is None and node in group.joins:
        raise InputError(
            f"the join of {shown(story.node)} is not on record: it was made before tracing began,"
            " or too many joins ago; leave and join again"
        )
    if record is None:
        raise InputError(f"{shown(story.node)} has not joined {shown(group.name)}")
    known = group.algorithm.built_in or issubclass(protocol, TreeProtocol)
    events = decisive_attempt(record.events(), node) if known else record.events()
    story.members = [names[member] for member in sorted(record.members)]
    story.repair = known and any(event.request.get("repair") for event in events)
    story.steps = Narrator(control.fabric, node, built_in=known).steps(events)
    for event in events:
        if event.is_outcome and event.kind == "attached":
            story.attached_to = event.facts["attached_to"]
        elif event.is_outcome:
            story.refusal = event.facts["reason"]

    if issubclass(protocol, Wave | Dmg):
        walked = (event for event in events if event.kind in ("wave", "table"))
        story.links = [(names[e.node], names[e.neighbor or 0]) for e in walked]
        describe = contests.describe_wave if issubclass(protocol, Wave) else contests.describe_table
        describe(story, events, names)
        story.conclusion = contests.conclude(story)
        if story.attached_to and not story.candidates and not story.links:
            story.links = await _links(control, group)  # Nothing walked it, so this is it now.
    elif issubclass(protocol, SparseMode | DenseMode):
        _tabulate(story, control.fabric, await describe_pim(story, network, group))
    elif issubclass(protocol, Mrt):
        await _describe_mrt(story, control, group)
    else:
        await _describe_other(story, control, group, events)
    if story.refusal:
        story.conclusion = f"Refused: {story.refusal}."
    return story


async def _describe_mospf(story: Explanation, control: Control, group: GroupRecord) -> None:
    story.rule = (
        "The membership is flooded, and there is no contest: every router works out the source's"
        " shortest-cost tree from its own link-state database. This is the tree now."
    )
    story.links = await _links(control, group)
    story.attached_to = await _attached_to(control, group, story.node)
    _describe_path(story, control.fabric, story.links)
    for above, row in pairwise(story.candidates):
        path = [above["node"], row["node"]]
        text = f"{path[0]} finds {path[1]} below it in the shortest-cost tree."
        label = f"cost {row['cost']:g}"
        story.steps.append(Step(row["delay"], "forward", path, text, label, {path[1]: label}))


async def _describe_bier(story: Explanation, control: Control, group: GroupRecord) -> None:
    story.rule = (
        "The membership is flooded, and no router joins a tree. The sender sets a bit for each"
        " member, and each router splits the bits among its next hops. This is a packet now."
    )
    fabric = control.fabric
    survey = await collect.survey(control, group, fabric.ids[story.source])
    story.links = survey.tree().links
    _describe_path(story, fabric, story.links)
    if way := [row["node"] for row in story.candidates][1:]:
        story.conclusion = f"The bit of {story.node} goes {route([story.source, *way])}."
    length = min(group.options["bits"], len(fabric.names))
    for copy in survey.crossings:
        index, bits = copy.header[0], int.from_bytes(copy.header[1])
        members = [fabric.names[index * length + bit] for bit in range(length) if bits >> bit & 1]
        if story.node in members:
            path, label = [fabric.names[copy.tail], fabric.names[copy.head]], listed(members, 3)
            text = (
                f"{path[0]} sends {path[1]} a copy with {counted(len(members), 'bit')} set,"
                f" for {listed(members)}."
            )
            story.steps.append(Step(round(copy.arrival, 3), "forward", path, text, label))


async def _describe_mrt(story: Explanation, control: Control, group: GroupRecord) -> None:
    story.rule = (
        "The membership is flooded, and there is no contest: the source computes a red and a blue"
        " tree from its link-state database, and installs both hop by hop."
    )
    trees = (await collect.survey(control, group, group.source)).tree().trees
    story.conclusion = " ".join(
        f"The {color} way is {route(path)}."
        if (path := _path(links, story.node))[0] == story.source
        else f"The {color} tree does not reach {story.node}."
        for color, links in zip(("red", "blue"), trees, strict=False)
    )


async def _describe_other(
    story: Explanation, control: Control, group: GroupRecord, events: list[Traced]
) -> None:
    """A tree that the source computes, or a plugin's protocol."""
    fabric, summary = control.fabric, group.algorithm.summary.rstrip(".")
    if group.algorithm.function is None:
        sent = sum(event.neighbor is not None for event in events)
        story.rule = f"{story.algorithm} ({summary}) sent {counted(sent, 'message')}."
        links = story.links = await _links(control, group)
    else:
        story.rule = (
            f"The membership is flooded, and there is no contest: the source runs {story.algorithm}"
            f" ({summary}) on its link-state database, and installs the whole tree hop by hop."
        )
        installs = [event for event in events if event.kind == "install"]
        newest = max((event.facts["version"] for event in installs), default=0)
        installs = [event for event in installs if event.facts["version"] == newest]
        links = [(fabric.names[e.node], fabric.names[e.neighbor or 0]) for e in installs]
        reached = {story.source, *(child for _, child in links)}
        if not story.refusal and story.node not in reached:
            # One computation serves all the changes that came together, and is traced to the last.
            story.rule += " No installation is traced to this join alone, so this is the tree now."
            links = story.links = await _links(control, group)
            story.steps = []
    story.attached_to = await _attached_to(control, group, story.node)
    _describe_path(story, fabric, links)


async def _attached_to(control: Control, group: GroupRecord, name: str) -> str | None:
    node = control.fabric.id(name)
    if control.fabric.is_out(node):
        return None
    at = await control.driver.ask(node, Operations.snapshot, group.number)
    return None if at is None or at.attached_to is None else control.fabric.names[at.attached_to]


async def _links(control: Control, group: GroupRecord) -> list[tuple[str, str]]:
    return (await collect.survey(control, group, group.source)).tree().links


def _path(links: list[tuple[str, str]], node: str) -> list[str]:
    parents, path = {child: parent for parent, child in links}, [node]
    while path[0] in parents:
        path.insert(0, parents.pop(path[0]))
    return path


def _describe_path(story: Explanation, fabric: Fabric, links: list[tuple[str, str]]) -> None:
    """With no candidates to show, the table is the way from the source to the member."""
    path = _path(links, story.node)
    if path[0] != story.source:
        story.conclusion = f"The tree does not reach {story.node}."
        return
    _tabulate(story, fabric, path)
    story.conclusion = (
        f"The tree has {counted(len(links), 'link')}. The way to {story.node} is {route(path)}."
        if path[1:]
        else f"{story.node} is the source, and needs no branch."
    )


def _tabulate(story: Explanation, fabric: Fabric, path: list[str]) -> None:
    story.columns = {"node": "Router", "cost": "Cost", "delay": "Delay ms"}
    story.candidates = [{"node": root, "cost": 0.0, "delay": 0.0} for root in path[:1]]
    for parent, child in pairwise(path):
        channel = fabric.channels[fabric.ids[parent], fabric.ids[child]]  # Even if removed since.
        above = story.candidates[-1]
        cost, delay = above["cost"] + channel.cost, above["delay"] + channel.delay
        story.candidates.append({"node": child, "cost": round(cost, 9), "delay": round(delay, 9)})
