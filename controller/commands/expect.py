"""`expect`: the assertions that make a script a test."""

import itertools
import math
import operator
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from controller import values
from controller.commands.definition import GROUP, Argument, Options, command
from controller.commands.interpreter import Interpreter
from controller.commands.result import Result
from controller.errors import InputError
from controller.network.group import Group, findings_of, path_of, record_of
from controller.network.network import Network, telemetry_of
from controller.render.display import StyledLine, listed
from controller.reports import SendReport, Tree, wasted_links
from topologies.names import counted, unknown
from topologies.units import parse_delay, parse_number

_OF_THE_TREE: dict[str, Callable[[Tree], float]] = {
    "cost": lambda tree: tree.cost,
    "delay": lambda tree: max(tree.delays.values(), default=0),
    "mean_delay": lambda tree: sum(tree.delays.values()) / max(len(tree.delays), 1),
    "members": lambda tree: len(tree.members),
    "links": lambda tree: len(tree.links),
    "fanout": lambda tree: tree.max_fanout,
    "unreachable": lambda tree: len(tree.unreachable),
}
_OF_THE_LAST_SEND: dict[str, Callable[[SendReport], float]] = {
    "sent": lambda report: report.sent,
    "delivered": lambda report: min(
        (report.delivered.get(name, 0) for name in (*report.delivered, *report.loss)), default=0
    ),
    "lost": lambda report: report.lost,
    "duplicates": lambda report: report.duplicates,
    "redundant": lambda report: report.redundant,
    "transmissions": lambda report: report.transmissions,
    "wasted": lambda report: len(wasted_links(report)),
    "gap": lambda report: max(report.longest_gap.values(), default=0),
}
_NAMES = list(
    dict.fromkeys(
        ["delivered", "valid", "path", "dr", "entries", *_OF_THE_TREE, *_OF_THE_LAST_SEND]
    )
)
_IN_MILLISECONDS = {"delay", "mean_delay", "gap"}
_COMPARISONS = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "=": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
}
_SIGN = re.compile(r" ?([<>=!]+) ?")
_WITH_NAMES = re.compile(r"(path|dr)!?=+[^=]")
_NOTHING_SENT = "nothing has been sent to the group yet"


@dataclass(frozen=True)
class _Condition:
    text: str
    name: str
    sign: str = ""
    limit: float = 0
    path: tuple[str, ...] = ()
    lan: str = ""
    router: str = ""


def _split(words: list[str]) -> Iterator[str]:
    """Give each condition's text. A sign may have spaces around it, and so may names within."""
    for has_names, run in itertools.groupby(words, lambda word: bool(_WITH_NAMES.match(word))):
        texts = list(run)
        yield from texts if has_names else _SIGN.sub(r"\1", " ".join(texts)).split()


def _parse(text: str, network: Network) -> _Condition:
    name, *comparison = _SIGN.split(text, maxsplit=1)
    if name not in _NAMES:
        raise InputError(unknown("condition", name, _NAMES))
    if name == "path":
        sign, names = comparison or ("", "")
        path = tuple(values.split_names(names, network.topology.nodes))
        if sign not in ("=", "==", "!=") or len(path) < 2:
            raise InputError("path needs the routers from a sender on, such as path=A,B,C")
        for router in path:
            if router not in network.topology.nodes:
                raise InputError(unknown("router", router, network.topology.nodes))
        return _Condition(text, name, sign, path=path)
    if name == "dr":
        return _parse_dr(text, *(comparison or ("", "")), network=network)
    if not comparison:
        if name not in ("delivered", "valid"):
            raise InputError(f"{name} needs a comparison, such as {name}<=10")
        return _Condition(text, name)
    sign, limit = comparison
    if name == "valid":
        raise InputError("valid takes no comparison")
    if sign not in _COMPARISONS:
        raise InputError(f"unknown comparison {sign!r}; use one of {' '.join(_COMPARISONS)}")
    parse = parse_delay if name in _IN_MILLISECONDS else parse_number
    return _Condition(text, name, sign, parse(limit, name))


def _parse_dr(text: str, sign: str, names: str, *, network: Network) -> _Condition:
    topology = network.topology
    lans = [lan.name for lan in topology.lans]
    given = values.split_names(names, [*lans, *topology.nodes])
    if sign not in ("=", "==", "!=") or len(given) != 2 or not all(given):
        raise InputError("dr needs a LAN and then a router, such as dr=office,A")
    lan, router = given
    if not lans:
        raise InputError("dr needs a LAN, and this network has none")
    if lan not in lans:
        raise InputError(unknown("LAN", lan, lans))
    if router not in topology.nodes:
        raise InputError(unknown("router", router, topology.nodes))
    if router not in topology.routers_on(lan):
        raise InputError(f"{router} has no cable to {lan}")
    return _Condition(text, "dr", sign, lan=lan, router=router)


def _conditions(network: Network, words: Sequence[str]) -> list[str]:
    """The conditions' names, and each `dr` condition that this network allows."""
    topology = network.topology
    return _NAMES + [
        f"dr{sign}{lan.name},{router}"
        for sign in ("=", "!=")
        for lan in topology.lans
        for router in topology.routers_on(lan.name)
    ]


@command(
    "expect",
    GROUP,
    Argument("CONDITION", _conditions, many=True, likely=lambda *_: _NAMES, router_lists=("path",)),
)
async def expect(session: Interpreter, words: list[str], options: Options) -> Result:
    """Check a group. A failure ends a script with exit status 1.

    Four conditions are true or false:

      delivered       In the last report, each member got every packet that it
                      should have, exactly once. At least one packet must have
                      arrived.
      valid           Routes are shortest, parents and children agree, and the
                      tree reaches the members with no loop or dead end. If part
                      of this cannot be checked, as when the routers keep no tree,
                      it passes and says so.
      path=A,B,C      A packet that A sends now would first reach C through these
                      routers, including any in a tunnel. With `!=`, it must
                      arrive by another path.
      dr=LAN,ROUTER   This router is the LAN's designated router, as `lans` shows
                      it. With `!=`, another router must be.

    The rest are numbers. Compare them with `<`, `<=`, `=`, `!=`, `>=` or `>`, as
    in `cost<=11` or `gap<500ms`. These measure the group as it is now:

      cost            The tree's cost.
      links           The number of links in the tree.
      fanout          The most children that one router has.
      delay           The largest delay from the source to a member.
      mean_delay      The mean of those delays.
      members         The number of members.
      unreachable     The number of members that are cut off.
      entries         The group's lines in `mroute`, summed over all routers.

    These come from the last report. That is the report of a `send` or a stopped
    `stream`, or of what hosts and ingresses have sent since the previous report.

      sent            Packets sent.
      delivered       Packets received by the member that got fewest.
      lost            Packets missed, summed over the members.
      duplicates      Packets handed to a member twice.
      redundant       Copies that reached a router which had seen the packet.
      transmissions   Link crossings.
      gap             The longest time that a member went without a packet.
      wasted          Links that carried a copy which served no member, because it
                      met a dead end, was lost later or was redundant. Each
                      direction of a link counts once.
    """
    group = session.network.get_group(words[0])
    conditions = [_parse(text, session.network) for text in _split(words[1:])]
    if not conditions:
        raise InputError("the condition is empty")
    if any(each.name in _OF_THE_LAST_SEND for each in conditions):
        await record_of(group).report_inflows()
    tree = await group.tree() if any(each.name in _OF_THE_TREE for each in conditions) else None
    checks: list[dict[str, Any]] = []
    for condition in conditions:
        actual: float | str | list[str] | None = None
        unchecked: list[str] = []
        if condition.name == "valid":
            problems, unchecked = await findings_of(group)
        elif condition.name == "path":
            actual = await path_of(group, condition.path[0], condition.path[-1])
            problems = _path_problems(condition, actual)
        elif condition.name == "dr":
            actual = {lan.name: lan.dr for lan in await session.network.lans()}[condition.lan]
            problems = _dr_problems(condition, actual)
        else:
            actual, problems = await _judge(condition, session.network, group, tree)
        checks.append(
            {"condition": condition.text, "ok": not problems, "actual": actual}
            | {"problems": problems}
            | ({"unchecked": unchecked} if unchecked else {})
        )
    failures = [
        f"expected {check['condition']} of {group.name}, but {listed(check['problems'], most=3)}"
        for check in checks
        if not check["ok"]
    ]
    held = [check["condition"] for check in checks if check["ok"]]
    lines = [StyledLine(f"ok: {group.name} {' '.join(held)}", "green")] if held else []
    lines += [
        StyledLine(f"not checked: {what}")
        for check in checks
        for what in check.get("unchecked", ())
    ]
    return Result(
        {"group": group.name, "ok": not failures, "checks": checks},
        lines,
        failure="; ".join(failures) or None,
    )


async def _judge(
    condition: _Condition, network: Network, group: Group, tree: Tree | None
) -> tuple[float | None, list[str]]:
    """The measured value, if the condition has one, and what is wrong."""
    actual: float
    if condition.name == "entries":
        snapshots = await telemetry_of(network).snapshots(record_of(group).number)
        actual = sum(len(at.entries) for at in snapshots)
    elif tree and condition.name in _OF_THE_TREE:
        actual = _OF_THE_TREE[condition.name](tree)
    elif group.last_report is None:
        return None, [_NOTHING_SENT]
    elif not condition.sign:
        return None, _delivery_problems(group.last_report)
    else:
        actual = _OF_THE_LAST_SEND[condition.name](group.last_report)
    # Allow for rounding errors: a cost of 0.1 + 0.2 must pass cost<=0.3.
    value = condition.limit if math.isclose(actual, condition.limit, rel_tol=1e-12) else actual
    if _COMPARISONS[condition.sign](value, condition.limit):
        return actual, []
    unit = " ms" if condition.name in _IN_MILLISECONDS else ""
    return actual, [f"{condition.name} is {actual:.12g}{unit}"]


def _path_problems(condition: _Condition, actual: list[str]) -> list[str]:
    if not actual:
        return [f"packets from {condition.path[0]} do not reach {condition.path[-1]}"]
    if (tuple(actual) == condition.path) == (condition.sign != "!="):
        return []
    return [f"the path is {','.join(actual)}"]


def _dr_problems(condition: _Condition, actual: str | None) -> list[str]:
    if actual is None:
        return [f"{condition.lan} has no designated router"]
    if (actual == condition.router) == (condition.sign != "!="):
        return []
    return [f"the designated router of {condition.lan} is {actual}"]


def _delivery_problems(report: SendReport) -> list[str]:
    if not report.sent:
        return [_NOTHING_SENT]
    problems = [f"{name} lost {counted(n, 'packet')}" for name, n in report.loss.items() if n]
    if report.duplicates:
        problems.append(f"members were handed {counted(report.duplicates, 'duplicate')}")
    if not problems and not report.delivered:
        problems.append("the group had no members")
    elif not problems and not any(report.delivered.values()):
        problems.append("no member stayed long enough to get a packet")
    return problems
