"""Every command, by the topic under which `help` lists it, and the session that has them."""

import textwrap
from collections.abc import Collection, Iterator, Sequence

from controller.commands import (
    capture,
    expect,
    explain,
    faults,
    gateways,
    groups,
    hosts,
    scripting,
    status,
    trace,
    traffic,
    trees,
)
from controller.commands.definition import Argument, Command, Options, command, commands_in
from controller.commands.interpreter import Interpreter
from controller.commands.result import Result
from controller.errors import InputError
from controller.network.network import Network
from controller.render.display import StyledLine, table
from router.algorithms import ALGORITHMS
from topologies.names import nearest, unknown
lazy from controller.commands.opening import commands_used, origin_of


def _subjects(network: Network, words: Sequence[str]) -> Collection[str]:
    return [*(each.name for topic in TOPICS.values() for each in topic), *ALGORITHMS]


@command("help", Argument("COMMAND", _subjects, optional=True), aliases=("?",), replayed=False)
async def show_help(session: Interpreter, words: list[str], options: Options) -> Result:
    """List the commands, or explain a command or an algorithm."""
    if not words:
        return Result(
            {"commands": list(map(_entry, session.commands.values()))}, _overview(session)
        )
    (name,) = words
    try:
        chosen = session.find(name)
    except InputError:
        if name in ALGORITHMS:
            data = {"commands": [], "algorithms": [groups.describe_algorithm(name)]}
            return Result(data, _explain_algorithm(name))
        if nearest(name, _subjects(session.network, ())) in ALGORITHMS:
            raise InputError(unknown("algorithm", name, ALGORITHMS)) from None
        raise
    return Result({"commands": [_entry(chosen)]}, _explain(chosen))


def _entry(chosen: Command) -> dict[str, str]:
    return {"name": chosen.name, "usage": chosen.usage, "help": chosen.help}


def _explain_algorithm(name: str) -> Iterator[StyledLine | str]:
    algorithm = ALGORITHMS[name]
    yield StyledLine(f"group NAME SOURCE {name} [OPTION=VALUE...]", "bold")
    yield ""
    yield from textwrap.wrap(algorithm.summary, 79)
    yield ""
    rows = (
        [
            f"{key}=",
            "|".join(option.choices) or option.kind,
            None if option.default is None else str(option.default),
            "group, join" if option.on_join else "group",
        ]
        for key, option in algorithm.options.items()
    )
    yield from table(["Option", "Value", "Default", "Set on"], rows)


def _explain(chosen: Command) -> Iterator[StyledLine | str]:
    for line in textwrap.wrap(chosen.usage, 79, subsequent_indent=" " * (len(chosen.name) + 1)):
        yield StyledLine(line, "bold")
    yield ""
    yield from chosen.help.splitlines()


def _overview(session: Interpreter) -> Iterator[StyledLine | str]:
    margin = max(map(len, session.commands))
    for topic, commands in session.topics.items():
        yield StyledLine(topic, "bold")
        yield from (f"  {each.name:{margin}}  {each.summary}" for each in commands)
    yield StyledLine("`help COMMAND` or `help ALGORITHM` says more.", "dim")
    yield StyledLine('Quote names with spaces: "New York".', "dim")


TOPICS: dict[str, list[Command]] = {
    "Groups": commands_in(groups, trees, explain, trace),
    "Traffic": commands_in(traffic, gateways),
    "IP hosts": commands_in(hosts),
    "The network": commands_in(status, capture),
    "Building, faults and time": commands_in(faults),
    "Scripts and help": [
        *commands_in(expect),
        scripting.source,
        scripting.save,
        scripting.watchdog,
        show_help,
        scripting.leave_session,
    ],
}


class Session(Interpreter):
    """One user's conversation with a network."""

    topics = TOPICS


def is_script(text: str) -> bool:
    """Whether a file is a script and no topology: `save` wrote it, or most lines are commands."""
    words = commands_used(text)
    names = {name for topic in TOPICS.values() for c in topic for name in (c.name, *c.aliases)}
    return origin_of(text) is not None or 2 * sum(word in names for word in words) > len(words)
