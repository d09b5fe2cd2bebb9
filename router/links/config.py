"""What a router is told of its network and of its own interfaces."""

from typing import NamedTuple

from router.links.wire import MAX_DATAGRAM


class RouterConfig(NamedTuple):
    """The same for every router of a network."""

    routers: int  # How many ids exist.
    hello: float = 0.5  # Seconds between hellos.
    cost_scale: float = 1000  # Cost units in a cost of 1.
    datagram: int = MAX_DATAGRAM  # The size of the largest, in bytes.
    check_interval: float | None = None  # For fast failure detection, in seconds. None is off.


class LinkConfig(NamedTuple):
    """An interface's link in the outgoing direction, in cost units, microseconds and bit/s.

    The cost and the delay are at least 1, which routing needs to stay free of loops.
    """

    cost: int
    delay: int
    bandwidth: float | None = None
    round_trip: float = 0.0  # The longest time there and back, in seconds.
    enabled: bool = True
    unplugged: bool = False  # The link is down both ways, which both ends know at once.
    mtu: int | None = None  # For hosts' packets. On a LAN, the least on the way to any router.

    @property
    def metrics(self) -> tuple[int, int]:
        """What the link adds to a route by cost, and to a route by delay."""
        return self.cost, self.delay


class Attachment(NamedTuple):
    """What a router's hellos on a LAN say of its place there."""

    address: int
    priority: int  # In the election of the designated router.
    delay: int  # These two are of its cable, from the switch to the router.
    bandwidth: float | None


class InterfaceConfig(NamedTuple):
    """`id` is what the link leads to: a router, or a LAN.

    Hellos on a link carry no router id, so a router is told who is at the far end. On a LAN it has
    to find out. There `link` is its own cable, but with the longest round trip across the LAN.
    """

    id: int
    link: LinkConfig
    attachment: Attachment | None = None
