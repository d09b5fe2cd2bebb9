"""What may be typed next, worked out from each command's declaration."""

import contextlib
import os
from collections.abc import Iterable
from typing import NamedTuple

from controller.commands.definition import routers_and_lans
from controller.commands.interpreter import Interpreter
from controller.errors import InputError
from topologies import TopologyError
from topologies.words import quote, split_words

_MOST_WORDS_A_NAME = 8
_CLOSING_QUOTES = {'"': '"', "'": "'", "“": "”", "„": "“", "”": "”", "‘": "’"}


class Suggestion(NamedTuple):
    """`text` replaces the line from `start` on; `label` is the same without its quotes."""

    start: int
    text: str
    label: str
    hint: str = ""


def complete(session: Interpreter, line: str) -> list[Suggestion]:
    """Suggestions for the last word of `line`, whatever its case, and inside quotes too."""
    starts, closing_quote = _word_starts(line)
    start = starts[-1]
    try:
        before = split_words(line[:start])
        partial = "".join(split_words(line[start:] + closing_quote))
        if split_words(line[:start] + "x") == before or line[start:].startswith("#"):  # a comment
            return []
    except TopologyError:
        return []
    if not before:
        hints = {name: each.summary for name, each in session.commands.items()}
        return [Suggestion(start, n, n, hints[n]) for n in _matching(hints, partial)]

    # A name with spaces may be typed without its quotes, so the longest reading comes first.
    words, found = [*before, partial], []
    for first, start in list(enumerate(starts[: len(words)]))[1:][-_MOST_WORDS_A_NAME:]:
        with contextlib.suppress(InputError, TopologyError):
            fitting = _candidates(session, words[:first], " ".join(words[first:]))
            found += [Suggestion(start, *each) for each in fitting]
            if _is_half_a_name(session, words[:first], words[first], bool(fitting)):
                break
    return found


def _is_half_a_name(session: Interpreter, before: list[str], word: str, continued: bool) -> bool:
    """Whether `word` is only the start of a name with spaces, and not a choice by itself."""
    if not (continued or _matching(routers_and_lans(session.network, ()), word + " ")):
        return False
    choices = [label for _, label in _candidates(session, before, "")]
    return bool(choices) and word not in choices


def _word_starts(line: str) -> tuple[list[int], str]:
    """Return where each word starts, and the quote that would close the last word.

    The last word may be empty.
    """
    starts, closing, escaped = [0], "", False
    for index, character in enumerate(line):
        if escaped:
            escaped = False
        elif character == "\\" and closing in ("", '"'):
            escaped = True
        elif closing:
            closing = "" if character == closing else closing
        elif character.isspace():
            if starts[-1] == index:
                starts.pop()
            starts.append(index + 1)
        elif not (character in "'‘”" and line[index - 1 : index].isalnum()):  # as in O'Hare
            closing = _CLOSING_QUOTES.get(character, "")
    return starts, closing


def _matching(names: Iterable[str], partial: str) -> list[str]:
    return [name for name in names if name.casefold().startswith(partial.casefold())]


def _candidates(session: Interpreter, before: list[str], partial: str) -> list[tuple[str, str]]:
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
        values = (
            _paths(session, value)
            if option.is_path
            else _matching(network.topology.nodes if option.names_routers else option.values, value)
        )
        return [(f"{name}={quote(each)}", each) for each in values]

    names: list[str] = []
    if argument := command.argument_at(len(words)):
        if equals and name in argument.router_lists:
            earlier = value[: value.rfind(",") + 1]
            routers = _matching(network.topology.nodes, value.removeprefix(earlier))
            return [(f"{name}={quote(earlier + each)}", each) for each in routers]
        if argument.is_path:
            names = _paths(session, partial)
        else:
            given = set(words[len(command.arguments) - 1 :]) if argument.many else set()
            names = _matching(argument.likely(network, words), partial)
            names = names or _matching(argument.choices(network, words), partial)
            names = [each for each in names if each not in given]
    found = [(quote(each), each) for each in names]
    if all(each.optional and not each.is_path for each in command.arguments[len(words) :]):
        unused = (f"{each}=" for each in command.option_names(network, words) if each not in used)
        found += [(each, each) for each in _matching(unused, partial)]
    return found


def _paths(session: Interpreter, partial: str) -> list[str]:
    folder, prefix = os.path.split(partial)
    try:
        with os.scandir(session.path(folder or ".")) as entries:
            names = [entry.name + "/" * entry.is_dir() for entry in entries]
    except OSError:
        return []
    visible = (name for name in names if prefix or not name.startswith("."))
    return [os.path.join(folder, name) for name in sorted(visible) if name.startswith(prefix)]
