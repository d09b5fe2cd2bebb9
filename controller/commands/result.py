"""What a command answers: one JSON object for programs, and lines of text for people."""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from controller.render.display import StyledLine, as_lines


@dataclass
class Result:
    """A command's answer, as data for JSON and as a `view` of text.

    `view` may be a generator, which is not run unless someone asks for the text. `failure` says why
    an `expect` did not hold. `warnings` belong on standard error.
    """

    data: dict[str, Any]
    view: Iterable[StyledLine | str] = ()
    failure: str | None = None
    warnings: Iterable[str] = ()
    # The command's program was sent Ctrl-C, so in a replay it might never end.
    interrupted: bool = False
    # This is a piece of a running program's output, and has no JSON of its own.
    partial: bool = False

    @cached_property
    def lines(self) -> list[StyledLine]:
        return as_lines(self.view)

    @property
    def text(self) -> str:
        return "\n".join(line.text for line in self.lines)

    @property
    def json(self) -> str:
        try:
            return json.dumps(self.data, allow_nan=False)
        except TypeError, ValueError:
            return json.dumps(_for_json(self.data))


def _for_json(value: Any) -> Any:
    """JSON has no infinity, so it becomes null. Whatever else a plugin reports becomes text."""
    if isinstance(value, dict):
        return {_scalar(key): _for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_for_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else _scalar(value)


def _scalar(value: Any) -> Any:
    return value if isinstance(value, str | int | float | None) else repr(value)
