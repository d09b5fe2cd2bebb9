"""An interface: a router's attachment to one link or LAN, and the neighbours on it."""

from collections.abc import Hashable

from router.links.config import InterfaceConfig, LinkConfig
from router.links.context import RouterContext
lazy from router.links.adjacency import Adjacency


class Interface:
    """What a protocol can read of an interface."""

    def __init__(self, id: int, address: int) -> None:
        self.id = id  # The neighbour at the far end of a link, or the LAN.
        self.address = address  # This router's. On a link, routers' ids serve as their addresses.
        self.is_lan = False
        self.neighbors: set[int] = set()  # Those whose adjacency on this interface is up.
        self.dr: int | None = None  # A LAN's designated router, unless our cable is down.

    def address_of(self, neighbor: int) -> int:
        return neighbor


class LinkInterface(Interface):
    """An interface on a link with two ends. lan.py changes what differs on a LAN."""

    def __init__(self, context: RouterContext, index: int, config: InterfaceConfig) -> None:
        """`index` is how the router and its driver name it. It means nothing to other routers."""
        super().__init__(config.id, context.id)
        self._context = context
        self.index = index
        self.config = config.link
        self.adjacencies: dict[int, Adjacency] = {}  # By neighbour.

    def link_to(self, neighbor: int) -> LinkConfig:
        """The cost, delay and bandwidth of the way to a neighbour through this interface."""
        return self.config

    def there_and_back(self, neighbor: int) -> tuple[int, ...]:
        """The devices that handle a frame for that neighbour, and then its answer."""
        return (neighbor,)

    def belief_in(self, neighbor: int) -> Hashable:
        """All that the router believes of a neighbour that is up on this interface."""
        return neighbor

    def start(self) -> None:
        for adjacency in self.adjacencies.values():
            adjacency.reset()

    def configure(self, config: InterfaceConfig) -> None:
        self.config = config.link
        for adjacency in self.adjacencies.values():
            adjacency.configure(config.link)

    def send_hello(self, neighbor: int, hello: bytes, *, routine: bool) -> None:
        self._context.output.send_control(self.index, neighbor, hello, routine=routine)

    def tick(self, now: float) -> None:
        """Called once a hello interval."""
        for neighbor, adjacency in self.adjacencies.items():
            if hello := adjacency.periodic_hello():
                self._context.output.send_control(
                    self.index, neighbor, hello, routine=hello is adjacency.own_hello
                )
            adjacency.tick(now)
