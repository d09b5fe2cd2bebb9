"""A join request, as it travels to the source and through the tree."""

from typing import NamedTuple

from router import Node, message


@message("request")
class Request(NamedTuple):
    """Times and delays are in microseconds. The joiner's clock fixes `arrival` for every router."""

    joiner: Node
    attempt: int
    arrival: int
    departure: int
    bandwidth: float
    max_delay: int | None
    detour: bool  # Follow the paths that a search found, not the routing table.
    repair: bool  # Wait for a turn at the source.
