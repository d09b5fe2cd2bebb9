"""argparse, with one-line errors that offer the nearest valid name."""

import argparse
import inspect
from collections.abc import Callable
from typing import Any, NoReturn
lazy from importlib.metadata import distributions

from controller.errors import InputError
from topologies.names import unknown


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings
        )
        self.set_defaults(main=lambda args: self.print_help(), parser=self)
        self._commands: argparse._SubParsersAction[Parser] | None = None

    def add_command(
        self, name: str, main: Callable[[argparse.Namespace], object], doc: str | None = None
    ) -> Parser:
        """The help is `doc`, or else the docstring of `main`."""
        if self._commands is None:
            self._commands = self.add_subparsers(title="commands", metavar="COMMAND")
        text = inspect.cleandoc(doc or main.__doc__ or "")
        parser = self._commands.add_parser(name, help=text.partition("\n")[0], description=text)
        parser.set_defaults(main=main)
        return parser

    def parse_args(self, args: Any = None, namespace: Any = None) -> Any:
        parsed, extra = self.parse_known_args(args, namespace)
        chosen: Parser = parsed.parser
        for word in extra:
            if word.startswith("-") and word != "-":
                name, known = word.partition("=")[0], chosen._option_string_actions
                if name in known:
                    self.error(f"{name} goes after the command")
                chosen.error(unknown("option", name, list(known)))
        if extra:
            lists = [each for each in chosen._get_positional_actions() if each.nargs == "*"]
            if not lists:
                chosen.error(f"unexpected argument {extra[0]!r}")
            # Older versions of argparse end a list of arguments at the first option.
            setattr(parsed, lists[0].dest, [*getattr(parsed, lists[0].dest), *extra])
        return parsed

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            kind = "command" if action is self._commands else action.dest
            self.error(unknown(kind, value, list(action.choices)))


class ShowVersion(argparse.Action):
    """Unlike argparse's own action, this looks the version up only when asked."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        versions = (each.version for each in distributions(name="mcastlab"))
        print("mcastlab", next(versions, "(a clone, not installed)"))
        parser.exit()
