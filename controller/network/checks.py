"""Checks the routers' own state against the network as it really is.

These checks apply to any protocol. A protocol adds its own with the class keyword `check`.
"""

from collections.abc import Container, Iterable, Iterator
from typing import NamedTuple

from controller.fabric import Fabric
from controller.network.collect import Survey, survey
from controller.network.control import Control
from controller.network.group_record import GroupRecord
from controller.network.inspector import Inspector, run_function
from controller.ways import working_way, working_ways
from topologies.names import shown
lazy from controller.network import route_checks
lazy from router.trees.graph import shortest_paths  # It brings in every tree function.

MOST_PROBLEMS = 20


class Findings(NamedTuple):
    """Sentences that say what is wrong, and what could not be checked."""

    problems: list[str]
    unchecked: list[str]


async def route_problems(control: Control) -> list[str]:
    # Imported late, because numpy would slow every launch.
    return (await route_checks.problems_of(control))[:MOST_PROBLEMS]


async def tree_problems(control: Control, group: GroupRecord) -> list[str]:
    return (await tree_findings(control, group)).problems


async def tree_findings(control: Control, group: GroupRecord) -> Findings:
    wanted_before = group.members.keys()
    found = await survey(control, group, group.source)
    wanted = group.members.keys()
    fabric, names = found.fabric, found.fabric.names
    acting = {node for node, snapshot in found.snapshots.items() if snapshot.member}
    # A member's stay may end during the survey. So compare with the membership both before and
    # after it.
    missing, extra = {n for n in wanted - acting if not fabric.is_out(n)}, acting - wanted_before
    problems = [f"{shown(names[n])} does not know that it is a member" for n in sorted(missing)]
    problems += [f"{shown(names[n])} has left, but acts as a member" for n in sorted(extra)]
    if found.roots:
        problems += _shape_problems(group, found)
    if group.traits.tree:
        problems += _reservation_problems(group, found)
        if found.roots[0] == group.source:
            problems += _delay_problems(group, found)
    if found.pair:
        problems += _redundancy_problems(found)
    if group.traits.check is not None:
        network = Inspector(control, group, found.snapshots)
        problems += map(str, await run_function(group.traits.check, network))
    named = (sender for join in group.members.values() for sender in join.senders or ())
    anyone_owed = False
    for sender in sorted({group.source, *group.senders, *named}):
        seen = found if sender == group.source else await survey(control, group, sender)
        unserved = await _coverage_problems(control, group, seen)
        anyone_owed = anyone_owed or bool(unserved or seen.served())
        problems += unserved
    unchecked = []
    if not (found.roots or found.pair or group.traits.check):
        unchecked.append("loops and dead branches, as the routers declare no tree")
    if not anyone_owed:
        reason = "no member is owed packets now" if wanted else "the group has no members"
        unchecked.append(f"delivery, as {reason}")
    return Findings(problems[:MOST_PROBLEMS], unchecked)


def _shape_problems(group: GroupRecord, found: Survey) -> Iterator[str]:
    """Parents and children must agree, and every branch must lead from the root to a member.

    Each connected part of the network may have one root.
    """
    fabric, snapshots = found.fabric, found.snapshots
    roots = found.roots[:1]
    for other in found.roots[1:]:
        if _least_delays(fabric, other).keys().isdisjoint(roots):
            roots.append(other)
    reached = {crossing.head for root in roots for crossing in found.branches(root)}
    top = "source" if roots == [group.source] else "root"

    def name(node: int) -> str:
        return shown(fabric.names[node]) if node in range(len(fabric.names)) else repr(node)

    for node, (member, parent, children, *_) in sorted(snapshots.items()):
        for child in children:
            if working_way(fabric, node, child) is None:
                yield f"{name(node)} sends to {name(child)} over a link that does not work"
            elif child not in snapshots or snapshots[child].parent != node:
                yield f"{name(node)} has {name(child)} as a child, which does not agree"
        if parent is None:
            if children and node not in roots:
                yield f"{name(node)} has children but no parent"
        elif parent not in snapshots or node not in snapshots[parent].children:
            yield f"{name(node)} has {name(parent)} as its parent, which does not agree"
        elif node in roots or node not in reached:
            yield f"{name(node)} is on a loop, or on a branch that does not lead to the {top}"
        elif not member and not children:
            yield f"{name(node)} ends a dangling branch"


def _redundancy_problems(found: Survey) -> Iterator[str]:
    """Check a pair of redundant trees.

    Every member must be on both, and no packets may be sent off them. A member's two paths may
    share a link or a router only if every path to that member passes through it.
    """
    fabric, names = found.fabric, found.fabric.names
    fed = {(node, child) for node, at in found.snapshots.items() for child in at.children}
    for tail, head in sorted(fed.difference(*found.pair)):
        yield f"{shown(names[tail])} sends to {shown(names[head])}, on neither tree"
    red, blue = ({child for _, child in links} for links in found.pair)
    for member in sorted((red ^ blue).intersection(found.members)):
        yield f"{shown(names[member])} is on only one of the two trees"
    reach: dict[object, Container[int]] = {}
    for member, parts in found.shared().items():
        for part in parts:
            if part not in reach:
                reach[part] = _least_delays(fabric, found.source, avoiding=part)
        if any(member in reach[part] for part in parts):
            yield f"the two paths to {shown(names[member])} share more than they must"


def _reservation_problems(group: GroupRecord, found: Survey) -> Iterator[str]:
    """Each tree link holds the most that any member below it asked for, and no more."""
    needs: dict[int, float] = {}
    if "bandwidth" in group.algorithm.join_options:
        served = (n for n, at in found.snapshots.items() if n in group.members and not at.stranded)
        needs = {node: group.option(node, "bandwidth") or 0.0 for node in served}
    for tail, head, *_ in reversed(found.branches(found.roots[0])):
        need = needs.get(head, 0.0)
        needs[tail] = max(needs.get(tail, 0.0), need)
        held = found.snapshots[tail].details.get("reserved", {}).get(head, 0.0)
        if held != need:
            ends = f"{shown(found.fabric.names[tail])} to {shown(found.fabric.names[head])}"
            yield f"the link from {ends} has {held:,.0f} bit/s reserved, and needs {need:,.0f}"


def _delay_problems(group: GroupRecord, found: Survey) -> Iterator[str]:
    """No member may be further from the source than its delay bound.

    With a distributed protocol, a member that relays for others is exempt. It must stay on the tree
    for their sake, and so gets the packets however late they come.
    """
    fabric, members = found.fabric, group.members
    computed = group.algorithm.function is not None
    units = {found.source: 0}
    for tail, head, arrival, _, way, *_ in found.branches(found.source):
        units[head] = units[tail] + way.delay_units
        bound = group.option(head, "max_delay") if head in members else None
        held_to_it = computed or not found.snapshots[head].children
        if bound is not None and held_to_it and units[head] > round(bound * 1000):
            name = shown(fabric.names[head])
            yield f"{name} is {arrival:g} ms from the source, beyond its bound of {bound:g} ms"


async def _coverage_problems(control: Control, group: GroupRecord, found: Survey) -> list[str]:
    """Each member gets the sender's packets, unless it is not owed them."""
    served = found.served()
    unserved = await owed(control, group, found, [n for n in found.members if n not in served])
    names = found.fabric.names
    sender = "" if found.source == group.source else f" from {shown(names[found.source])}"
    return [f"{shown(names[n])} can be reached, but gets no packets{sender}" for n in unserved]


async def owed(
    control: Control, group: GroupRecord, found: Survey, unserved: Iterable[int]
) -> list[int]:
    """Of these members, which want the surveyed sender's packets and get none, those owed them.

    A member is not owed them if the sender cannot reach it, if its own constraints forbid it, or if
    the protocol is excused. A protocol with an `excuse` function is excused by that alone. Any
    other is excused while a router that it depends on is out of the sender's reach.
    """
    fabric, nodes = found.fabric, list(unserved)
    if not nodes or fabric.is_out(found.source):
        return []
    least = reach = _least_delays(fabric, found.source)
    if found.starts_in_tunnel:
        if group.source not in reach:
            return []
        least = _least_delays(fabric, group.source)
    nodes = [n for n in nodes if n in reach and not _is_held_back(group, n, least[n])]
    if nodes and group.traits.excuse is not None:
        network = Inspector(control, group, found.snapshots)
        excused = await run_function(group.traits.excuse, network, found.source)
        return [node for node in nodes if node not in excused]
    return nodes if _depended_on(group, found) <= reach.keys() else []


def _is_held_back(group: GroupRecord, member: int, least_delay: float) -> bool:
    bound = group.option(member, "max_delay")
    if group.algorithm.function is not None:
        return bound is not None and least_delay > bound
    # Whether a constrained join succeeds depends on the tree that it finds.
    return bound is not None or group.option(member, "bandwidth") is not None


def _depended_on(group: GroupRecord, found: Survey) -> set[int]:
    """The routers without which the protocol cannot be expected to carry the sender's packets."""
    ends = (end for end in found.tunnel_ends if end in range(len(found.fabric.names)))
    routers = {*group.named_routers, *ends}
    # A protocol with `on_inspect` may keep a tree for each sender, and show only the source's.
    hangs_from_source = found.roots[:1] == [group.source] and "on_inspect" not in group.hooks
    if hangs_from_source or "on_packet" not in group.hooks:
        routers.add(group.source)
    return routers


def _least_delays(fabric: Fabric, start: int, avoiding: object = None) -> dict[int, float]:
    """The least delay to each router that can be reached over the links that work.

    `avoiding` is a router or an arc that no path may use.
    """
    graph = {
        a: {
            b: {"delay": way.channel.delay}
            for b, way in working_ways(fabric, a).items()
            if avoiding not in (b, (a, b))
        }
        for a in range(len(fabric.names))
    }
    return shortest_paths(graph, start, "delay")[0]
