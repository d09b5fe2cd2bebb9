"""The state of a running network as the JSON that the page draws. viewer/outline.py has the rest.

To the page a LAN is a node like a router, so a step across one is given as its two cables.
"""

from collections.abc import Collection
from dataclasses import asdict
from itertools import pairwise

from controller.network.collect import Survey
from controller.network.group import Group, record_of, survey_of
from controller.network.network import (
    METRICS,
    Network,
    fabric_of,
    host_cables_of,
    telemetry_of,
    trace_log_of,
)
from controller.render.display import place_of_joining
from controller.reports import Event, Tree, along_cables
from controller.viewer.outline import Json, arcs_of, ids_of
from controller.ways import lan_between
from controller.web.history import History
from router import Explanation
from router.links.wire import is_lan
from router.runtime.shaping import LinkUse
from topologies.names import printable

# The most senders whose trees are drawn besides the source's. Each needs a probe and a colour.
MOST_SENDERS = 5
FOR_EVER = 1e9  # Seconds. A link whose tag is this late is needed for as long as the group lasts.
_EVENTS = {
    "neighbor_down": "{node} has lost its neighbour {neighbor}",
    "lan_killed": "the switch of {node} is down",
    "lan_started": "the switch of {node} is running again",
    "cut_off": "{node} is cut off from {group}",
    "attached": "{node} is back in {group}{place}",
    "warning": "warning: {text}",
    "error": "error at {node}: {text}",
}


def groups(network: Network) -> list[Json]:
    return [_group(group) for group in network.groups.values()]


def _group(group: Group) -> Json:
    """Describe a group.

    The order of joining and the departure times let the page build a second group to compare with.
    """
    group_record = record_of(group)
    joins = group_record.members
    members = sorted(joins, key=lambda node: joins[node].ticket)
    return group_record.outline() | {
        "members": members,
        "departures": {node: when for node in members if (when := joins[node].departure)},
        "asks_for": {n: sorted(senders) for n in members if (senders := joins[n].senders)},
        "streams": group_record.streams,
    }


def hosts(network: Network) -> list[Json]:
    """One entry for each interface of each host."""
    fabric, cables = fabric_of(network), host_cables_of(network)
    return [
        {
            "node": fabric.node_id(interface.place),
            "name": host.name,
            "addresses": [each for each in (interface.address, interface.address6) if each],
            "groups": groups,
            "cut": bool(cables[host.name, interface.place].down),
        }
        for host in network.hosts.values()
        for interface, groups in zip(host.interfaces, host.groups.values(), strict=True)
    ]


async def state(network: Network, shown: Collection[str], history: History) -> Json:
    """Describe the faults and the groups, with the tree of each group that is in `shown`."""
    drawn = {name: await _drawn(network, name) for name in shown if name in network.groups}
    fabric = fabric_of(network)
    return {
        "dead": sorted(fabric.crashed - fabric.removed),
        "cut": [
            (a, b) for a, b in arcs_of(network) if not fabric.down.isdisjoint([(a, b), (b, a)])
        ],
        "hosts": hosts(network),
        "traced": trace_log_of(network).has_traced_a_group,
        "lans": [
            {"id": fabric.lan_ids[lan.name], "snooping": lan.snooping}
            | {"dr": fabric.ids.get(lan.dr or ""), "querier": fabric.ids.get(lan.querier or "")}
            for lan in (await network.lans() if fabric.lans else ())
        ],
        "groups": [
            _group(group)
            | drawn.get(name, {"tree": None})
            | {"history": history.of(record_of(group))}
            for name, group in network.groups.items()
        ],
    }


async def _drawn(network: Network, name: str) -> Json:
    """A group's trees, and the root of its shared tree as the routers now have it."""
    group = network.get_group(name)
    group_record = record_of(group)
    root = group_record.source
    if "on_packet" in group_record.hooks:
        root = (await survey_of(group, None)).source
    outline = group_record.outline(root)
    return outline | {"tree": await _tree(network, name, shared=bool(outline["rps"]))}


async def _tree(network: Network, name: str, *, shared: bool) -> Json:
    group = network.get_group(name)
    fabric, source = fabric_of(network), record_of(group).source
    found = await survey_of(group, source)
    tree, ids, report = found.tree(), fabric.ids, group.last_report
    return _lines(found, tree, source) | {
        "pair": [ids_of(fabric, along_cables(links, tree.across)) for links in tree.trees],
        "unprotected": [ids[name] for name, parts in tree.unprotected.items() if parts],
        "cost": tree.cost,
        "delays": [(ids[name], delay) for name, delay in tree.delays.items()],
        "fanout": tree.max_fanout,
        "unreachable": [ids[name] for name in tree.unreachable],
        "sent": report and (sum(report.delivered.values()), report.lost, report.transmissions),
        "others": await _other_trees(network, name, shared=shared),
    }


def _lines(found: Survey, tree: Tree, sender: int | None) -> Json:
    """A tree's links and cables, its tunnels, and the cables of those who have won an Assert."""
    names = found.fabric.names
    branches = [(names[a], names[b]) for a, b in found.branch_links()]
    links = ids_of(found.fabric, along_cables(branches, tree.across))
    return {
        "links": [] if found.is_forecast else [*dict.fromkeys([*links, *sorted(found.onto_lans)])],
        "tunnels": found.tunnels,
        "forecast": found.is_forecast,
        "winners": found.assert_winners(sender),
    }


async def _other_trees(network: Network, name: str, *, shared: bool) -> list[Json]:
    """Return the shared tree, if any, and the trees of senders other than the source.

    A router counts as a sender if it has sent to the group, or if a member has asked for it.
    """
    group = network.get_group(name)
    group_record = record_of(group)
    asked_for = (sender for join in group_record.members.values() for sender in join.senders or ())
    known = dict.fromkeys([*group_record.streams, *reversed(group_record.senders), *asked_for])
    senders: list[int | None] = [None] * shared
    senders += sorted([sender for sender in known if sender != group_record.source][:MOST_SENDERS])
    trees = []
    for sender in senders:
        found = await survey_of(group, sender)
        trees.append({"sender": sender} | _lines(found, found.tree(), sender))
    return trees


async def mroute(network: Network, name: str) -> Json:
    return {"entries": [asdict(entry) for entry in await network.mroute(name)]}


async def router(network: Network, name: str, group: str | None) -> Json:
    """A router's own tables: its routes, and its place in one group's tree."""
    fabric = fabric_of(network)
    names = fabric.names
    answer: Json = {"place": None}
    for metric in METRICS:
        routes = await network.routes(name, metric)
        answer[metric] = [(to, route.distance, route.next_hop) for to, route in routes.items()]
    if group is not None and group in network.groups:
        node = fabric.id(name)
        at = await telemetry_of(network).snapshot(node, record_of(network.groups[group]).number)
        if at and (at.member or at.parent is not None or at.children):
            parent, children, details = at.parent, at.children, at.details
            tags = details.get("tags", {})
            answer["place"] = {
                "parent": None if parent is None else names[parent],
                "children": [(names[c], _tag(tags[c]) if c in tags else None) for c in children],
            }
    return answer


def _tag(seconds: float) -> str:
    """A time from a protocol's "tags" detail: until when a tree link is needed."""
    return "for ever" if seconds >= FOR_EVER else f"until {seconds:,.1f} s"


async def link(network: Network, a: str, b: str) -> Json:
    """Return a link's settings and counters, first from a to b and then from b to a."""
    fabric = fabric_of(network)
    there = fabric.arc(a, b)
    arcs, uses = [there, (there[1], there[0])], await telemetry_of(network).loads.read()
    router, lan = sorted(there)
    priority = {"priority": fabric.lans[lan].priorities.get(router)} if is_lan(lan) else {}
    return {
        "settings": [asdict(fabric.channels[arc]) | priority for arc in arcs],
        "counts": [uses.get(arc, LinkUse()) for arc in arcs],
    }


def story(network: Network, told: Explanation) -> Json:
    """`across` has each pair of routers in the story that a LAN joins, with that LAN's id."""
    fabric = fabric_of(network)
    hops = [*told.links, *(hop for step in told.steps for hop in pairwise(step.path))]
    hops += [mark[:2] for step in told.steps for mark in step.link_marks]
    arcs = {(fabric.ids[a], fabric.ids[b]) for a, b in hops if a in fabric.ids and b in fabric.ids}
    lans = ((*arc, lan_between(fabric, *arc)) for a, b in sorted(arcs) for arc in ((a, b), (b, a)))
    return vars(told) | {
        "across": [each for each in lans if each[2] is not None],
        "title": told.title,
        "columns": list(told.columns.values()),
        "candidates": told.rows(),
        "steps": [vars(step) for step in told.steps],
    }


def event(happened: Event) -> Json | None:
    """Describe an event for the page's console, or return None if it is not worth showing."""
    if (template := _EVENTS.get(happened.kind)) is None:
        return None
    place = place_of_joining(happened.node, happened.details.get("attached_to"))
    text = printable(
        template.format_map(happened.details | {"node": happened.node, "place": place})
    )
    return {"time": happened.time, "kind": happened.kind, "text": text}
