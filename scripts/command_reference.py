"""Writes docs/commands.md from each command's usage and docstring, which are also its `help`.

A docstring is plain text for a terminal. Three things in it get markup on the page:

- An option such as from=A,B becomes code, as text in backquotes does.
- A page's path, such as docs/hosts.md, becomes a link.
- An indented paragraph becomes a list. Each item starts with a term and two or more spaces, and
  goes on in lines that are indented further.
"""

import argparse
import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path

from controller.commands.definition import Command
from controller.commands.topics import TOPICS

PAGE = Path(__file__).parents[1] / "docs/commands.md"
USAGE_WIDTH = 88

INTRODUCTION = """\
<!-- scripts/command-reference writes this page from the docstrings in controller/commands/. -->

# Commands

These commands work in the shell, in a script and in the web view's console, which refuses those
that use the machine's files, ports or programs. `help COMMAND` prints the same text as this page.
[Writing scripts](scripts.md) explains quoting and units, and [Output](output.md) gives each
command's JSON.

In a usage line, capitals stand for your own words, and brackets mark what you may leave out. The
value after an option's `=` is an example."""

ADDING_A_COMMAND = """\
## Adding a command

A command is a function in `controller/commands/`, marked with `@command`. Its docstring is its
help. It returns a `Result`, which holds JSON fields and lines of text. List a new module in
`topics.py`, and run `scripts/command-reference` to update this page.

Before a command uses a file or a port, it must call `session.path()` or
`session.require_host_access()`. These refuse a command that comes from the web view."""

_MARKED = re.compile(
    r"""
      `[^`]+`                                   # Code, which stays as it is.
    | (?P<option>\b[a-z_]+=(?:\S*[\w*%])?)      # Any punctuation after it is the sentence's.
    | docs/(?P<page>[\w-]+\.md)
    | (?P<special>[*<])                         # Markdown would take these for markup.
    """,
    re.VERBOSE,
)


def _mark_up(match: re.Match[str]) -> str:
    if match["option"]:
        return f"`{match[0]}`"
    if page := match["page"]:
        return f"[{page}]({page})"
    return f"\\{match[0]}" if match["special"] else match[0]


def markdown(paragraph: str) -> str:
    """One paragraph of a docstring, as Markdown."""
    if not paragraph.startswith(" "):
        return _MARKED.sub(_mark_up, paragraph)
    items = re.split(r"\n(?=\S)", textwrap.dedent(paragraph))
    return "\n".join(map(_list_item, items))


def _list_item(item: str) -> str:
    term, _, meaning = item.partition("  ")
    return f"- `{term}`: {markdown(' '.join(meaning.split()))}"


def _section(command: Command) -> Iterator[str]:
    yield f"### {command.name}"
    margin = " " * 4
    hanging = margin + " " * (len(command.name) + 1)
    yield textwrap.fill(
        command.usage, USAGE_WIDTH, initial_indent=margin, subsequent_indent=hanging
    )
    yield from map(markdown, command.help.split("\n\n"))
    for alias in command.aliases:
        yield f"`{alias}` does the same."


def _blocks() -> Iterator[str]:
    yield INTRODUCTION
    rows = ["| Topic | Commands |", "| --- | --- |"]
    for topic, commands in TOPICS.items():
        links = ", ".join(f"[`{each.name}`](#{each.name})" for each in commands)
        rows.append(f"| {topic} | {links} |")
    yield "\n".join(rows)
    for number, (topic, commands) in enumerate(TOPICS.items(), 1):
        # Without its number, the topic "Groups" would take the anchor of the command `groups`.
        yield f"## {number}. {topic}"
        for command in commands:
            yield from _section(command)
    yield ADDING_A_COMMAND


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="scripts/command-reference", description=f"Write docs/{PAGE.name}."
    )
    parser.add_argument("--check", action="store_true", help="only say if the page is out of date")
    text = "\n\n".join(_blocks()) + "\n"
    if not parser.parse_args().check:
        PAGE.write_text(text)
    elif PAGE.read_text() != text:
        sys.exit(f"docs/{PAGE.name} is out of date; run {parser.prog}")


if __name__ == "__main__":
    main()
