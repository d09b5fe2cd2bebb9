"""What may be typed next, worked out from each command's declaration."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import NamedTuple

from controller.commands.session import Session
from controller.errors import InputError
from topologies import TopologyError
from topologies.text import quote, split_words


class Suggestion(NamedTuple):
    """`text` replaces the line from `start` on; `label` is the same without its quotes."""

    start: int
    text: str
    label: str
    hint: str = ""


def complete(session: Session, line: str) -> list[Suggestion]:
    """Suggestions for the last word of `line`, whatever its case, and inside quotes too."""
    start, open_quote = _last_word(line)
    try:
        before = split_words(line[:start])
        partial = "".join(split_words(line[start:] + open_quote))
        if split_words(line[:start] + "x") == before or line[start:].startswith("#"):  # a comment
            return []
        if not before:
            hints = {name: each.summary for name, each in session.commands.items()}
            return [Suggestion(start, n, n, hints[n]) for n in _matching(hints, partial)]
        found = [Suggestion(start, *each) for each in _candidates(session, before, partial)]
        if not found and len(before) > 1:
            # Perhaps a name with a space, typed without its quotes.
            start, _ = _last_word(line[:start].rstrip())
            longer = _candidates(session, before[:-1], f"{before[-1]} {partial}")
            found = [Suggestion(start, *each) for each in longer]
        return found
    except (InputError, TopologyError):
        return []


def _last_word(line: str) -> tuple[int, str]:
    """Where the last word starts, and the quote that it leaves open."""
    start, open_quote, escaped = 0, "", False
    for index, character in enumerate(line):
        if escaped:
            escaped = False
        elif character == "\\" and open_quote != "'":
            escaped = True
        elif open_quote:
            open_quote = "" if character == open_quote else open_quote
        elif character in "\"'":
            open_quote = character
        elif character.isspace():
            start = index + 1
    return start, open_quote


def _matching(names: Iterable[str], partial: str) -> list[str]:
    return [name for name in names if name.casefold().startswith(partial.casefold())]


def _candidates(session: Session, before: list[str], partial: str) -> list[tuple[str, str]]:
    network, command = session.network, session.find(before[0])
    words: list[str] = []
    used = set()
    for word in before[1:]:
        if command.is_option(network, words, word):
            used.add(word.partition("=")[0])
        else:
            words.append(word)

    name, equals, value = partial.partition("=")
    if equals and (option := command.options.get(name)):
        values = _paths(session, value) if option.is_path else _matching(option.values, value)
        return [(f"{name}={quote(each)}", each) for each in values]

    names: list[str] = []
    if argument := command.argument_at(len(words)):
        if argument.is_path:
            names = _paths(session, partial)
        else:
            given = set(words[len(command.arguments) - 1 :]) if argument.many else set()
            names = _matching(argument.choices(network, words), partial)
            names = [each for each in names if each not in given]
    found = [(quote(each), each) for each in names]
    if all(each.optional for each in command.arguments[len(words) :]):
        unused = (f"{each}=" for each in command.option_names(network, words) if each not in used)
        found += [(each, each) for each in _matching(unused, partial)]
    return found


def _paths(session: Session, partial: str) -> list[str]:
    folder, prefix = os.path.split(partial)
    try:
        with os.scandir(session.path(folder or ".")) as entries:
            names = [entry.name + "/" * entry.is_dir() for entry in entries]
    except OSError:
        return []
    visible = (name for name in names if prefix or not name.startswith("."))
    return [os.path.join(folder, name) for name in sorted(visible) if name.startswith(prefix)]
