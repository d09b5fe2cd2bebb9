"""How a command is declared. One declaration gives its parsing, help and completion."""

import inspect
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from types import ModuleType
from typing import Any, NamedTuple

from controller.commands.result import Result
from controller.errors import InputError
from controller.network.network import Network
from topologies.names import shown, unknown

Options = dict[str, str]
# The first argument is the Interpreter, which cannot be imported here.
Handler = Callable[[Any, list[str], Options], Awaitable[Result]]
# Given the network and the arguments typed so far, the words that may come next.
Choices = Callable[[Network, Sequence[str]], Collection[str]]

# Options are passed on as keyword arguments, where these names already mean something else.
_PYTHON_PARAMETERS = frozenset({"self", "name", "source", "algorithm", "stay"})


def _nothing(network: Network, words: Sequence[str]) -> Collection[str]:
    return ()


class Argument(NamedTuple):
    """A positional word. Only the last may be `many`; a `closed` one must be among its choices."""

    name: str
    choices: Choices = _nothing
    optional: bool = False
    many: bool = False
    closed: bool = False
    is_path: bool = False
    # The word may be a new name, so it is never read as an option even if it contains "=".
    names_anew: bool = False
    # If any of these matches what was typed, completion offers only these.
    likely: Choices = _nothing
    # The words are a program's command line, and are passed on without being parsed.
    verbatim: bool = False
    # The choices that take a list of routers, as in path=A,B,C.
    router_lists: tuple[str, ...] = ()

    @property
    def usage(self) -> str:
        text = self.name + ("..." if self.many else "")
        return f"[{text}]" if self.optional else text


class Option(NamedTuple):
    """A `name=value` word. `example` is shown in the usage, and `values` are completed."""

    name: str
    example: str
    values: tuple[str, ...] = ()
    is_path: bool = False
    names_routers: bool = False


def keyword(*words: str, optional: bool = False) -> Argument:
    return Argument("|".join(words), lambda *_: words, optional=optional, closed=True)


def routers(network: Network, words: Sequence[str]) -> Collection[str]:
    return network.topology.nodes


def lans(network: Network, words: Sequence[str]) -> Collection[str]:
    return [lan.name for lan in network.topology.lans]


def routers_and_lans(network: Network, words: Sequence[str]) -> Collection[str]:
    return [*routers(network, words), *lans(network, words)]


def link_ends(network: Network, words: Sequence[str]) -> Collection[str]:
    return list(dict.fromkeys([*routers_and_lans(network, words), *network.hosts]))


def neighbours(network: Network, words: Sequence[str]) -> Collection[str]:
    if words[0] in network.hosts and words[0] not in routers_and_lans(network, words):
        return [interface.place for interface in network.hosts[words[0]].interfaces]
    links = (link for link in network.topology.links if words[0] in (link.a, link.b))
    return [link.b if link.a == words[0] else link.a for link in links]


GROUP = Argument("GROUP", lambda network, _: network.groups)
NODE = Argument("NODE", routers)
FROM = Option("from", "NODE", names_routers=True)


class Command(NamedTuple):
    name: str
    handler: Handler
    arguments: tuple[Argument, ...]
    options: Mapping[str, Option]
    algorithm_options: Choices | None
    aliases: tuple[str, ...]
    replayed: bool  # Whether `save` writes it down.

    @property
    def help(self) -> str:
        return inspect.getdoc(self.handler) or ""

    @property
    def summary(self) -> str:
        return self.help.partition("\n")[0]

    @property
    def usage(self) -> str:
        words = [self.name, *(argument.usage for argument in self.arguments)]
        words += [f"[{option.name}={option.example}]" for option in self.options.values()]
        return " ".join([*words, "[OPTION=VALUE...]"] if self.algorithm_options else words)

    @property
    def is_verbatim(self) -> bool:
        return any(argument.verbatim for argument in self.arguments)

    def argument_at(self, position: int) -> Argument | None:
        if position < len(self.arguments):
            return self.arguments[position]
        return self.arguments[-1] if self.arguments and self.arguments[-1].many else None

    def option_names(self, network: Network, words: Sequence[str]) -> list[str]:
        extra = self.algorithm_options(network, words) if self.algorithm_options else ()
        return list(dict.fromkeys([*self.options, *extra]))

    def is_option(self, network: Network, before: Sequence[str], word: str) -> bool:
        """A name may hold "=" too, so a word that is a known name is never an option."""
        if "=" not in word or not (self.options or self.algorithm_options):
            return False
        argument = self.argument_at(len(before))
        if argument is None:
            return True
        if argument.names_anew or (argument.choices is _nothing and not argument.optional):
            return False
        return word not in argument.choices(network, before)

    def parse(self, network: Network, typed: Sequence[str]) -> tuple[list[str], Options]:
        """Split what follows the command's name into arguments and options, and check both."""
        words: list[str] = []
        options: Options = {}
        for word in typed:
            if self.is_option(network, words, word):
                name, _, value = word.partition("=")
                if name in options:
                    raise InputError(f"{name}= is given twice")
                options[name] = value
            else:
                words.append(word)
        self._check_arguments(network, words)
        for name in options:
            # An algorithm's options are passed on unchecked, because the group gives better errors.
            passed_on = self.algorithm_options and name not in _PYTHON_PARAMETERS
            if name not in self.options and not passed_on:
                raise InputError(unknown("option", name, self.option_names(network, words)))
        return words, options

    def _check_arguments(self, network: Network, words: list[str]) -> None:
        if not self.is_verbatim:
            _check_quoting(network, words)
        for position, word in enumerate(words):
            argument = self.argument_at(position)
            if argument is None:
                raise InputError(f"unexpected {shown(word)}; usage: {self.usage}")
            if argument.closed and word not in (valid := argument.choices(network, words)):
                raise InputError(unknown("action", word, list(valid)))
        for argument in self.arguments[len(words) :]:
            if not argument.optional:
                raise InputError(f"missing {argument.name}; usage: {self.usage}")


def _check_quoting(network: Network, words: list[str]) -> None:
    """Catch the commonest slip, `join tv New York`, and say how to mend it."""
    names = set(routers_and_lans(network, words)) if len(words) > 1 else set()
    for start, word in enumerate(words[:-1]):
        if word in names or word in network.groups:
            continue
        for end in range(start + 2, min(start + 5, len(words)) + 1):
            if (name := " ".join(words[start:end])) in names and words[end - 1] not in names:
                raise InputError(f'a name with spaces needs quotes: "{name}"')


def command(
    name: str,
    *syntax: Argument | Option,
    algorithm_options: Choices | None = None,
    aliases: tuple[str, ...] = (),
    replayed: bool = True,
) -> Callable[[Handler], Command]:
    """Declare a command. The function's docstring is its help, and its first line the summary."""
    arguments = tuple(part for part in syntax if isinstance(part, Argument))
    options = {part.name: part for part in syntax if isinstance(part, Option)}
    return lambda handler: Command(
        name, handler, arguments, options, algorithm_options, aliases, replayed
    )


def commands_in(*modules: ModuleType) -> list[Command]:
    values = (value for module in modules for value in vars(module).values())
    return [value for value in values if isinstance(value, Command)]


def parsed[T](options: Options, name: str, parse: Callable[..., T], default: T) -> T:
    """An option's value, read by one of the parsers of `topologies.units`."""
    return parse(options[name], what=name) if name in options else default
