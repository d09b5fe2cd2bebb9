"""Explains a PIM join, which goes up the reverse path until it meets the tree."""

from itertools import pairwise

from router import Explanation, ExplanationStep, JoinView, Traced
from router.protocols.explanations.senders import sender_to_follow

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


async def explain_sparse(join: JoinView, story: Explanation) -> None:
    if join.network.senders(join.node):
        await explain_source_specific(join, story)
        return
    rp = join.network.options.get("rp", join.network.source)
    story.rp = join.network.names[rp]
    story.rule = _SHARED.format(root=story.rp) + _SWITCH * (
        join.network.options["spt"] == "immediate"
    )
    await _follow(join, story, rp)


async def explain_source_specific(join: JoinView, story: Explanation) -> None:
    sender = sender_to_follow(join)
    story.rule, story.source = _SPECIFIC, join.network.names[sender]
    await _follow(join, story, sender)


async def explain_dense(join: JoinView, story: Explanation) -> None:
    sender = sender_to_follow(join)
    story.rule, story.source = _DENSE, join.network.names[sender]
    await _follow(join, story, sender)


async def _follow(join: JoinView, story: Explanation, towards: int) -> None:
    """Fill in the steps, the tree and the member's path, for a join towards that router."""
    for event, step in join.replay():
        _word(join, step, event)
    root, ids = (
        join.network.names[towards],
        {name: node for node, name in enumerate(join.network.names)},
    )
    way = await _reverse_path(join, towards, join.node)
    asked = {(step.path[1], step.path[0]) for step in story.steps if step.adds_link_back}
    earlier = set(story.members) - {story.node}
    ways = [await _reverse_path(join, towards, ids[member]) for member in sorted(earlier)]
    links = dict.fromkeys(link for each in ways for link in pairwise(each))
    story.links = [link for link in links if link not in asked]
    if not way:
        story.conclusion = f"{story.node} has no route to {root}, so no packets can come."
        return
    await join.show_path(pairwise(way), root)
    story.conclusion = ""
    new = 0  # How many links at the member's end of the path this join added.
    while new < len(way) - 1 and (way[-new - 2], way[-new - 1]) in asked:
        new += 1
    story.attached_to = way[-new - 1] if new else None
    if new:
        story.conclusion = f"The join went as far as {story.attached_to}. "
    elif not story.steps:
        story.conclusion = "The join sent no message. "
    story.conclusion += (
        f"The way from {'the RP' if story.rp else root} is now {join.route(way)}."
        if way[1:]
        else f"{root} is the root of the tree, and needs no branch."
    )


async def _reverse_path(join: JoinView, root: int, member: int) -> list[str]:
    """The routers from the root to the member, by the next hops towards the root; or nothing."""
    way = [member]
    while way[0] != root:
        next_hop = await join.network.next_hop(way[0], root)
        if next_hop is None or next_hop in way:
            return []
        way.insert(0, next_hop)
    return [join.network.names[node] for node in way]


def _word(join: JoinView, step: ExplanationStep, event: Traced) -> None:
    first, last, facts = step.path[0], step.path[-1], event.facts
    if event.kind == "join_prune":
        labels, wishes = [], []
        for verb, trees in (("Join", facts["joins"]), ("Prune", facts["prunes"])):
            for address, wildcard, rpt in trees:
                name = join.network.names[address]
                tree = "*,G" if wildcard else f"{name},G,rpt" if rpt else f"{name},G"
                labels.append(f"{verb}({tree})")
                wish = "send me" if verb == "Join" else "stop sending me"
                whose = "every sender's packets" if wildcard else f"the packets of {name}"
                wishes.append(f"{wish} {whose} on {'the shared' if rpt else 'its own'} tree")
                step.adds_link_back |= verb == "Join" and (wildcard or not rpt)
        step.label = join.listed(labels, most=2)
        step.text = f"{first} sends {last} {join.listed(labels)}: {'; '.join(wishes)}."
    elif event.kind == "dense_graft":
        step.label, step.adds_link_back = "graft", True
        sender = join.network.names[facts["source"]]
        step.text = f"{first} sends {last} a graft: send me the packets of {sender} again."
    elif event.kind == "graft_ack":
        step.text = f"{first} acknowledges the graft of {last}."
