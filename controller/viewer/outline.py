"""The routers, links, algorithms and traced steps, as the JSON that the page draws.

Routers and LANs appear as ids, which `topology` names. To the page a LAN is a node like a router.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from controller.fabric import Fabric
from controller.network.network import EMPTY, Network, fabric_of
from controller.network.trace_log import TraceLog
from controller.render.display import FLAGS
from controller.render.layout import Point
from router.algorithms import ALGORITHMS, families
from router.links.wire import is_lan
from router.runtime.settings import Arc

Json = dict[str, Any]


def title(network: Network) -> str:
    return "untitled" if network.topology.name == EMPTY.name else network.topology.name


def topology(network: Network, points: Mapping[str, Point]) -> Json:
    """A removed router keeps its place in `nodes`, so that the others keep their ids."""
    fabric = fabric_of(network)
    channels = {arc: fabric.channels[arc] for arc in arcs_of(network)}

    def placed(name: str) -> tuple[Any, ...]:
        return name, *(round(x, 5) for x in points.get(name, (0, 0)))

    return {
        "name": title(network),
        "virtual": network.virtual,
        "nodes": [placed(name) for name in fabric.names],
        "lans": [(lan.id, *placed(lan.name)) for lan in fabric.lans.values()],
        "removed": sorted(fabric.removed),
        "links": [(*arc, channel.cost, channel.delay) for arc, channel in channels.items()],
        "algorithms": [
            _algorithm(name, family) for family, names in families().items() for name in names
        ],
        "flags": FLAGS,
    }


def _algorithm(name: str, family: str) -> Json:
    entry = ALGORITHMS[name]
    options = [
        {"name": key, "kind": option.kind, "choices": option.choices}
        | {"usual": None if option.default is None else str(option.default)}
        for key, option in entry.options.items()
    ]
    about = {"name": name, "family": family, "summary": entry.summary, "options": options}
    return about | {"join_options": ["for", "from", *entry.join_options]}


def steps(log: TraceLog, after: int | None) -> Json:
    """The log's steps after that one. If the page lacks earlier ones too, it gets the whole log."""
    is_whole = after is None or after < log.forgotten
    news = [step.as_json() for step in log.after(after or 0)]
    return {"steps": news, "forgotten": log.forgotten} | ({"base": log.base} if is_whole else {})


def arcs_of(network: Network) -> list[Arc]:
    """A cable is given from its router, since that is the direction that has a cost."""
    arcs = ids_of(fabric_of(network), ((link.a, link.b) for link in network.topology.links))
    return [(b, a) if is_lan(a) else (a, b) for a, b in arcs]


def ids_of(fabric: Fabric, links: Iterable[tuple[str, str]]) -> list[Arc]:
    lans = {lan.name: fabric.lan_ids[lan.name] for lan in fabric.topology.lans}
    ids = fabric.lan_ids | fabric.ids | lans  # A removed router's name may now be a LAN's.
    return [(ids[a], ids[b]) for a, b in links]
