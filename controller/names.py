"""The names of a network's routers and LANs, by id."""

from collections.abc import Iterable
from typing import Any


class Names(list[str]):
    """A list of the routers' names. LANs and hosts have ids beyond it, which work too."""

    def __init__(self, routers: Iterable[str]) -> None:
        super().__init__(routers)
        self.beyond: dict[int, str] = {}

    def __getitem__(self, index: Any) -> Any:
        try:
            return super().__getitem__(index)
        except IndexError:
            if index in self.beyond:
                return self.beyond[index]
            raise
