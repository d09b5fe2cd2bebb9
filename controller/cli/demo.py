"""Run four multicast protocols side by side on the Abilene network."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import zip_longest

import topologies
from controller.cli import options
from controller.commands import Result, terminal
from controller.errors import NetworkError
from controller.experiments.steady import form_tree
from controller.network.network import Network
from controller.render.display import TREE_LEGEND, Cell, StyledLine, draw_tree, pad, table
from controller.render.export import tree_fields
from controller.reports import SendReport, Tree
from topologies import hints

_TOPOLOGY = "abilene"
_SOURCE = "Seattle"
_MEMBERS = ("Los Angeles", "Atlanta", "Chicago", "New York")
_PACKETS = 100
_PANEL_WIDTH = 32
_PROTOCOLS = {
    "radius": "routes each packet",
    "dmg": "joins where it is cheapest",
    "wave": "weighs cost and delay",
    "pim-sm": "meets at rp=Houston, then goes direct",
}
_OPTIONS = {"pim-sm": {"rp": "Houston"}}


@dataclass(frozen=True)
class _DemoResult:
    join_messages: int
    report: SendReport
    tree: Tree


def add_arguments(parser: ArgumentParser) -> None:
    options.add_json(parser)
    options.add_network_options(parser)


async def main(args: Namespace) -> None:
    async with options.launch(topologies.load(_TOPOLOGY), args) as network:
        result = await _demonstrate(network)
    terminal.show(result, args.json)
    if result.failure:
        raise NetworkError(result.failure)


async def _demonstrate(network: Network) -> Result:
    outcomes = {}
    for algorithm in _PROTOCOLS:
        group = await network.group(algorithm, _SOURCE, algorithm, **_OPTIONS.get(algorithm, {}))
        messages = sum(join.messages for join in await group.join(*_MEMBERS))
        messages += await form_tree(network, group)
        outcomes[algorithm] = _DemoResult(messages, await group.send(_PACKETS), await group.tree())
    groups = [
        {
            "algorithm": algorithm,
            "join_messages": outcome.join_messages,
            "tree": tree_fields(outcome.tree),
            "send": asdict(outcome.report),
        }
        for algorithm, outcome in outcomes.items()
    ]
    faulty = [name for name, each in outcomes.items() if each.report.lost or each.report.duplicates]
    return Result(
        {"command": "demo", "topology": _TOPOLOGY, "groups": groups},
        _show(network, outcomes),
        failure=f"{', '.join(faulty)} lost or doubled packets" if faulty else None,
    )


def _show(network: Network, outcomes: dict[str, _DemoResult]) -> Iterator[StyledLine | str]:
    topology = network.topology
    medium = "in virtual time" if network.virtual else "live, over UDP"
    yield f"Abilene: {len(topology.nodes)} routers and {len(topology.links)} links, {medium}."
    yield f"{_SOURCE} sends {_PACKETS} packets to {', '.join(_MEMBERS[:-1])} and {_MEMBERS[-1]}."
    panels = [_panel(*item) for item in outcomes.items()]
    for left, right in zip(panels[::2], panels[1::2], strict=True):
        pairs = zip_longest(left, right, fillvalue="")
        names, summaries, *trees = ((pad(a, _PANEL_WIDTH) + b).rstrip() for a, b in pairs)
        yield ""
        yield StyledLine(names, "bold")
        yield StyledLine(summaries, "dim")
        yield from trees
    yield StyledLine(f"{TREE_LEGEND}  * reached by another copy too", "dim")
    yield ""
    columns = [_figures(outcome) for outcome in outcomes.values()]
    yield from table(["", *outcomes], ([key, *(c[key] for c in columns)] for key in columns[0]))
    yield ""
    yield f"Try it yourself: {hints.program()} shell {_TOPOLOGY}"


def _panel(algorithm: str, outcome: _DemoResult) -> list[str]:
    lines = draw_tree(outcome.tree, delays=False)
    drawing = [line.text.replace("  (again)", "*") for line in lines]
    return [algorithm, _PROTOCOLS[algorithm], *drawing]


def _figures(outcome: _DemoResult) -> dict[str, Cell]:
    report, delays = outcome.report, list(outcome.tree.delays.values()) or [0.0]
    return {
        "Tree cost": outcome.tree.cost,
        "Mean delay, ms": round(sum(delays) / len(delays), 1),
        "Largest delay, ms": round(max(delays), 1),
        "Messages to join": outcome.join_messages,
        "Link crossings a packet": report.transmissions / report.sent,
        f"Delivered, of {report.sent * len(_MEMBERS)}": sum(report.delivered.values()),
        "Duplicates": report.duplicates,
    }
