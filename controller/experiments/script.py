"""A sweep's script: reading it, and playing it on one sample's group."""

from collections.abc import AsyncIterator
from random import Random
from typing import Any, NamedTuple

from controller.commands import Result, Session
from controller.errors import InputError, NetworkError
from controller.experiments import placement, script_names, steady
from controller.experiments.model import Row
from controller.experiments.placement import Placement
from controller.network.group import Group, record_of
from controller.network.network import (
    Network,
    fabric_of,
    hello_interval_of,
)
from controller.values import ROUTER_KINDS
from router.algorithms import ALGORITHMS
from topologies import TopologyError
from topologies.errors import located
from topologies.words import split_words

COLUMNS = (
    *("sent", "lost", "loss_percent", "duplicates", "longest_gap"),
    *("script_messages", "final_cost", "final_unreachable"),
)
_BARRED = {
    "use files": ("source", "save", "capture"),
    "open ports": ("ingress", "egress"),
    "run programs": ("host", "on", "job"),
    "remove a group": ("ungroup",),
}


class Script(NamedTuple):
    name: str  # The script's file name, as written in the sweep file.
    lines: list[list[str]]  # The words of each line, with the $names not yet replaced.

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(script_names.names_in(w for line in self.lines for w in line)))

    @property
    def placements(self) -> set[str]:
        """Which of `@center` and `@random` it uses."""
        lists = (_as_routers(word, line)[1] for line in self.lines for word in line[1:])
        return placement.COLUMNS.keys() & {name for names in lists for name in names}

    @property
    def algorithms(self) -> set[str]:
        """The algorithms of the further groups that it makes."""
        return {name for line in self.lines if (name := _algorithm_of(line))}

    def needs(self, kind: str) -> int:
        """Return the highest number among the $names of one kind, such as 3 for $member3."""
        return max((n for k, n in map(script_names.parse, self.names) if k == kind), default=0)

    @property
    def drawn(self) -> list[str]:
        """The $names whose values get a column, so that a sample can be repeated by hand."""
        return ["members", *(n for n in self.names if n not in ("group", "source", "members"))]


def read_script(name: str, text: str, network: Network, smallest_group: int) -> Script:
    """Parse a script, and report any mistake that can be found without running it.

    The network need not be running.
    """
    session, lines = Session(network), []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            lines.append(words := split_words(line))
            if words:
                _check(words, session, smallest_group)
        except (InputError, TopologyError) as error:
            raise located(name, number, error) from None
    if not any(lines):
        raise located(name, None, "the script has no commands")
    return Script(name, lines)


def _check(words: list[str], session: Session, smallest_group: int) -> None:
    command = session.find(words[0])
    for reason, barred in _BARRED.items():
        if command.name in barred:
            raise InputError(f"a sweep's script cannot {reason}")
    unfilled = {}
    for name in script_names.names_in(words):
        kind, number = script_names.parse(name)
        if kind == "member" and number > smallest_group:
            raise InputError(f"there is no ${name} in a group of {smallest_group}")
        unfilled[name] = (f"${name}",) * (2 if kind == "link" else 1)
    typed = script_names.filled_in(words[1:], unfilled)
    for option in command.parse(session.network, typed)[1].keys() & command.options:
        if command.options[option].is_path:
            raise InputError("a sweep's script cannot use files")


async def play(
    script: Script,
    row: Row,
    network: Network,
    group: Group,
    members: list[str],
    others: list[str],
    draws: Random,
    places: Placement,
) -> None:
    """Run the script on a group, and put the results in `row`.

    `others` are the routers outside the group. The script's $outsider names take the first of them.
    """
    # How soon a crash is noticed depends on when the next hello is due. Joins take longer with some
    # algorithms than with others, so start the script at a randomly drawn point of the hello cycle
    # that is the same for all of them.
    hello = hello_interval_of(network)
    await network.wait((draws.random() * hello - network.now) % hello)
    outsiders = others[: script.needs("outsider")]
    bindings = script_names.NameBindings(network, group, members, outsiders, draws)
    row["members"], drawn = script_names.as_line(members), script.drawn

    def placed(word: str, line: list[str]) -> str:
        option, names = _as_routers(word, line)
        routers = {name: router for name in names if (router := places.router(name))}
        if not routers:
            return word
        row.update({placement.COLUMNS[name]: router for name, router in routers.items()})
        texts = (routers[name].replace("$", "$$") if name in routers else name for name in names)
        return option + ",".join(dict.fromkeys(texts))  # Two words may stand for one router.

    async def lines() -> AsyncIterator[str]:
        for number, words in enumerate(script.lines, 1):
            try:
                meanings = {n: await bindings.meaning(n) for n in script_names.names_in(words)}
            except NetworkError as error:
                raise NetworkError(str(located(script.name, number, error))) from None
            row.update({n: script_names.as_line(meanings[n]) for n in meanings if n in drawn})
            words = [*words[:1], *(placed(word, words) for word in words[1:])]
            yield script_names.as_line(script_names.filled_in(words, meanings))

    sends: list[dict[str, Any]] = []

    def note(result: Result) -> None:
        if result.data.get("group") == group.name and "lost" in result.data:
            sends.append(result.data)

    before = await _messages(network, group)
    await Session(network, sandboxed=True, show=note).run_lines(lines(), script.name)
    for sender in record_of(group).streams:
        sends.append(vars(await group.stop_stream(fabric_of(network).names[sender])))
    await network.settled()
    messages, tree = await _messages(network, group) - before, await group.tree()
    row |= _traffic(sends) | {"script_messages": messages}
    row |= {"final_cost": tree.cost, "final_unreachable": len(tree.unreachable)}


def _algorithm_of(line: list[str]) -> str | None:
    """Return the algorithm that a `group` command names, or None for any other line."""
    match [word for word in line if "=" not in word]:
        case ["group", _, _, algorithm] if algorithm in ALGORITHMS:
            return algorithm
    return None


def _as_routers(word: str, line: list[str]) -> tuple[str, list[str]]:
    """Split a word of this line into `OPTION=`, if that option names routers, and the names."""
    key, equals, value = word.partition("=")
    algorithm = _algorithm_of(line)
    option = ALGORITHMS[algorithm].options.get(key) if algorithm else None
    names_router = key == "from" or (option is not None and option.kind in ROUTER_KINDS)
    if not (equals and names_router):
        return "", [word]
    return key + equals, value.split(",") if option and option.kind == "routers" else [value]


async def _messages(network: Network, group: Group) -> int:
    return await steady.messages_so_far(network, group) + await steady.link_state(network, group)


def _traffic(sends: list[dict[str, Any]]) -> Row:
    if not sends:
        return {}
    totals = {key: sum(each[key] for each in sends) for key in ("sent", "lost", "duplicates")}
    owed = totals["lost"] + sum(sum(each["delivered"].values()) for each in sends)
    gaps = [gap for each in sends for gap in each["longest_gap"].values()]
    share = 100 * totals["lost"] / owed if owed else None
    return totals | {"loss_percent": share, "longest_gap": max(gaps, default=None)}
