"""Explains a PIM join, which goes up the reverse path until it meets the tree."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from router import Explanation, ExplanationStep, JoinView, NetworkView, Traced
from router.protocols.explanations.senders import sender_to_follow
from router.trees.graph import shortest_paths

_SHARED = (
    "There is no contest. The join goes hop by hop towards the rendezvous point (RP), {root},"
    " until it meets the shared tree. Packets will come back down the same links."
)
_ANYCAST = " Each router uses the nearest of the group's RPs, which tell each other of senders."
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


def rendezvous_points(options: Mapping[str, Any], source: int) -> tuple[int, ...]:
    """A group's RPs, in the order in which they win a tie."""
    rp = options.get("rp", source)
    return (rp,) if isinstance(rp, int) else tuple(sorted(set(rp)))


def nearest_rps(network: NetworkView, node: int) -> list[int]:
    """The RP that a router should use, or those that tie for it."""
    rps = rendezvous_points(network.options, network.source)
    has_fallback = network.options.get("fallback")
    if not (rps[1:] or has_fallback):
        return list(rps)
    costs = shortest_paths(network.graph(), node, "cost")[0]
    if has_fallback and costs.keys().isdisjoint(rps):
        return [min(costs)]
    least = min(costs.get(rp, math.inf) for rp in rps)
    return [rp for rp in rps if math.isclose(costs.get(rp, math.inf), least, rel_tol=1e-6)]


async def explain_sparse(join: JoinView, story: Explanation) -> None:
    if join.network.senders(join.node):
        await explain_source_specific(join, story)
        return
    network = join.network
    way = await _reverse_path(join, None, join.node)
    story.rp = way[0] if way else network.names[nearest_rps(network, join.node)[0]]
    story.rule = _SHARED.format(root=story.rp)
    story.rule += _ANYCAST * (len(rendezvous_points(network.options, network.source)) > 1)
    story.rule += _SWITCH * (network.options["spt"] == "immediate")
    await _follow(join, story, None)


async def explain_source_specific(join: JoinView, story: Explanation) -> None:
    sender = sender_to_follow(join)
    story.rule, story.source = _SPECIFIC, join.network.names[sender]
    await _follow(join, story, sender)


async def explain_dense(join: JoinView, story: Explanation) -> None:
    sender = sender_to_follow(join)
    story.rule, story.source = _DENSE, join.network.names[sender]
    await _follow(join, story, sender)


async def _follow(join: JoinView, story: Explanation, towards: int | None) -> None:
    """Fill in the steps, the tree and the member's path, for a join to that sender or the RP."""
    for event, step in join.replay():
        _word(join, step, event)
    root = story.rp or story.source
    ids = {name: node for node, name in enumerate(join.network.names)}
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


async def _reverse_path(join: JoinView, towards: int | None, member: int) -> list[str]:
    """The routers from the root to the member, or nothing. With no sender, the root is an RP.

    Each is the next hop of the one after it, unless an Assert has turned that one to its winner.
    """
    network, way = join.network, [member]
    states = await network.states() if network.lans else {}
    while way[0] != (root := nearest_rps(network, way[0])[0] if towards is None else towards):
        above = await network.next_hop(way[0], root)
        for entry in states[way[0]].entries or () if way[0] in states else ():
            if entry.source == towards and entry.incoming in dict(entry.asserts):
                above = entry.rpf
        if above is None or above in way:
            return []
        way.insert(0, above)
    return [network.names[node] for node in way]


def _word(join: JoinView, step: ExplanationStep, event: Traced) -> None:
    names, facts = join.network.names, event.facts
    first, last, where = step.path[0], step.path[-1], ""
    if (upstream := facts.get("upstream")) is not None:  # All on a LAN hear it, but it is for one.
        last, where = names[upstream], f" across {last}"
        if upstream == event.node:
            step.label = "PruneEcho"
            step.text = f"{first} echoes a prune{where}: whoever still wants the packets must join."
            return
        step.path[-1] = last
    sender = None if facts.get("source") is None else names[facts["source"]]
    match event.kind:
        case "join_prune":
            labels, wishes = _word_trees(join, step, facts)
            step.label = join.listed(labels, most=2)
            step.text = f"{first} sends {last} {join.listed(labels)}{where}: {'; '.join(wishes)}."
        case "assert":
            tree = f"({sender or '*'},G)"
            if facts["metric"] is None:
                step.label = f"AssertCancel{tree}"
                step.text = f"{first} sends {step.label} on {last}: I am its forwarder no longer."
            else:
                step.label = "Assert(*,G)" if facts["rpt"] else f"Assert{tree}"
                root = "the RP" if facts["rpt"] else sender
                cost = join.number(facts["metric"] / join.cost_scale)
                step.text = (
                    f"{first} sends {step.label} on {last}: my way to {root} costs {cost}, and the"
                    " router with the best way is the one to forward."
                )
        case "dense_graft":
            step.label, step.adds_link_back = "graft", True
            step.text = (
                f"{first} sends {last} a graft{where}: send me the packets of {sender} again."
            )
        case "graft_ack":
            step.text = f"{first} acknowledges the graft of {last}."
        case "dense_prune":
            step.label = "prune"
            step.text = f"{first} sends {last} a prune{where}: I need no packets of {sender}."
        case "dense_join":
            step.label = "join"
            step.text = (
                f"{first} overrides a prune at {last}: I still want the packets of {sender}."
            )


def _word_trees(
    join: JoinView, step: ExplanationStep, facts: dict[str, Any]
) -> tuple[list[str], list[str]]:
    """A label and a wish for each tree that a Join/Prune lists."""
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
    return labels, wishes
