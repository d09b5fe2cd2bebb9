"""The command that says why a router joined where it did."""

import re
import textwrap
from collections.abc import Collection, Iterator, Sequence

from controller.commands.definition import GROUP, Argument, Options, command, keyword
from controller.commands.interpreter import Interpreter
from controller.commands.result import Result
from controller.explain.recorder import record_joins
from controller.network.network import Network
from controller.render.display import StyledLine, number, table
from router import Explanation
lazy from controller.explain.joins import explain  # A launch has no need of it.

# A script that sources another may explain there a join that it makes itself.
_MAY_EXPLAIN = re.compile(r"""^\s*["']?(explain|source)\b""", re.MULTILINE)
_WIDTH = 79


async def prepare_for(network: Network, script: str | None = None) -> None:
    """Start recording joins if the script may explain one, or if there is no script to look at."""
    if script is None or _MAY_EXPLAIN.search(script):
        await record_joins(network)


def _members(network: Network, words: Sequence[str]) -> Collection[str]:
    return network.get_group(words[0]).members


@command("explain", GROUP, Argument("NODE", _members), keyword("steps", optional=True))
async def explain_join(session: Interpreter, words: list[str], options: Options) -> Result:
    """Say why a router joined the tree where it did.

    It shows the candidates, their scores and the winner, for the router's latest
    join or its rejoin after a fault. `steps` adds every message and decision, in
    order. For `radius`, it follows a test packet and shows the radius on each
    copy. See docs/explain.md.
    """
    story = await explain(session.network, words[0], words[1])
    fields = ["group", "algorithm", "node", "attached_to", "refusal", "repair", "winner"]
    data = {name: getattr(story, name) for name in [*fields, "candidates"]}
    if words[2:]:
        keys = ("time", "kind", "path", "text")
        data["steps"] = [{key: getattr(step, key) for key in keys} for step in story.steps]
    return Result(data, _show(story, with_steps=bool(words[2:])))


def _show(story: Explanation, *, with_steps: bool) -> Iterator[StyledLine | str]:
    yield from (StyledLine(line, "bold") for line in textwrap.wrap(story.title, _WIDTH))
    yield from (StyledLine(line, "dim") for line in textwrap.wrap(story.rule, _WIDTH))
    if with_steps and story.steps:
        yield ""
        for step in story.steps:
            when = f"{number(round(step.time, 1)):>7} ms  "
            lines = textwrap.wrap(
                step.text, _WIDTH, initial_indent=when, subsequent_indent=" " * len(when)
            )
            yield from (StyledLine(line, "dim" if step.bookkeeping else "") for line in lines)
    if story.candidates:
        yield ""
        yield from table([*story.columns.values(), "Outcome"], story.rows())
        yield ""
    for line in textwrap.wrap(story.conclusion, _WIDTH):
        yield StyledLine(line, "red" if story.refusal else "green")
