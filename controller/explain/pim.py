"""A PIM join: it goes up the reverse path, until it meets the tree."""

from itertools import pairwise

from controller.explain.story import Explanation, route
from controller.network.group_record import GroupRecord
from controller.network.network import Network, control_of
from router.algorithms import protocol_of
from router.protocols.pim.dense import DenseMode

_SHARED = (
    "There is no contest. The join goes hop by hop towards the rendezvous point (RP), {root},"
    " until it meets the shared tree. Packets will come back down the same links."
)
_SWITCH = " A sender's first packet then makes the member join towards that sender too."
_SPECIFIC = (
    "There is no contest. The member names its senders, so a join goes hop by hop towards each,"
    " until it meets that sender's tree. Packets will come back down the same links."
)
_DENSE = (
    "There is no contest. Packets flood to every router that has not pruned itself off, so a join"
    " needs no message unless this one had. Then a graft goes hop by hop towards the sender, until"
    " it meets the flow."
)


async def describe_pim(story: Explanation, network: Network, group: GroupRecord) -> list[str]:
    """Returns the way to the member, from the RP or a sender; it is empty if there is none."""
    fabric = control_of(network).fabric
    join = group.joins.get(fabric.id(story.node))
    root = story.source
    if issubclass(protocol_of(group.algorithm), DenseMode):
        story.rule = _DENSE
    elif (join and join.senders) or group.traits.source_specific:
        story.rule = _SPECIFIC
    else:
        root = story.rp = fabric.names[group.options.get("rp", group.source)]
        story.rule = _SHARED.format(root=root) + _SWITCH * (group.options["spt"] == "immediate")

    way = await _reverse_path(network, root, story.node)
    asked = {(step.path[1], step.path[0]) for step in story.steps if step.adds_link_back}
    earlier = set(story.members) - {story.node}
    ways = [await _reverse_path(network, root, member) for member in sorted(earlier)]
    links = dict.fromkeys(link for each in ways for link in pairwise(each))
    story.links = [link for link in links if link not in asked]
    if not way:
        story.conclusion = f"{story.node} has no route to {root}, so no packets can come."
        return way
    new = 0
    while new < len(way) - 1 and (way[-new - 2], way[-new - 1]) in asked:
        new += 1
    story.attached_to = way[-new - 1] if new else None
    if new:
        story.conclusion = f"The join went as far as {story.attached_to}. "
    elif not story.steps:
        story.conclusion = "The join sent no message. "
    story.conclusion += (
        f"The way from {'the RP' if story.rp else root} is now {route(way)}."
        if way[1:]
        else f"{root} is the root of the tree, and needs no branch."
    )
    return way


async def _reverse_path(network: Network, root: str, member: str) -> list[str]:
    fabric, way = control_of(network).fabric, [member]
    while way[0] != root:
        if fabric.is_out(fabric.ids[way[0]]):
            return []
        found = (await network.routes(way[0])).get(root)
        if found is None or found.next_hop is None or found.next_hop in way:
            return []
        way.insert(0, found.next_hop)
    return way
