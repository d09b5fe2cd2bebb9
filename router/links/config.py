"""What every router of a network is told at its start."""

from typing import NamedTuple

from router.links.wire import MAX_DATAGRAM


class RouterConfig(NamedTuple):
    routers: int  # How many ids exist.
    hello: float = 0.5  # Seconds.
    cost_scale: float = 1000  # Cost units in a cost of 1.
    datagram: int = MAX_DATAGRAM
    check_interval: float | None = (
        None  # Seconds between checks of a link that brings a group's packets.
    )
