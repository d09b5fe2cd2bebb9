"""A join request, as it travels to the source and through the tree."""

from typing import NamedTuple

from router import Node, message


@message("request")
class Request(NamedTuple):
    """Times and delays are in microseconds.

    The joiner sets `arrival` from its own clock, so that every router scores with the same time.
    """

    joiner: Node
    attempt: int
    arrival: int
    departure: int
    bandwidth: float
    max_delay: int | None
    detour: bool  # Follow the paths that a detour search found, not the routing table.
    repair: bool  # This is a rejoin after a fault, which waits in the source's rejoin queue.
