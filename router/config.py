"""What a router is told from outside about its groups and its joins."""

from typing import Any, NamedTuple


class GroupConfig(NamedTuple):
    """All that a router is told of a group. It says nothing of members, routes or trees."""

    number: int
    source: int
    algorithm: str
    options: dict[str, Any]
    address: int | None = None  # By which IP hosts know it.
    ignores_ttl: bool = False


class Joining(NamedTuple):
    """This router's latest join."""

    options: dict[str, Any]  # The group's, and the join's own.
    departure: float | None = None  # When it will leave by itself.
    rejoin: bool = False  # Whether it was a member before a restart.
    ticket: int = 0
    senders: frozenset[int] | None = None  # Whose packets it asks for; None for all.

    def wants(self, sender: int) -> bool:
        return self.senders is None or sender in self.senders
