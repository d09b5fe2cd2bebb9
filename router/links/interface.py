"""An interface: a router's attachment to one link, and the neighbours on that link."""

from router.links.adjacency import Adjacency
from router.links.config import LinkConfig


class Interface:
    def __init__(self, index: int, config: LinkConfig) -> None:
        """`index` is how the router and its driver name it. It means nothing to other routers."""
        self.index = index
        self.config = config
        self.adjacencies: dict[int, Adjacency] = {}  # By neighbour.
        self.reserved: dict[int, float] = {}  # Bandwidth, by group.

    def configure(self, config: LinkConfig) -> None:
        self.config = config
        for adjacency in self.adjacencies.values():
            adjacency.configure(config)

    def has_room(self, group: int, bandwidth: float) -> bool:
        """Whether `group` may use that much in all, beside what other groups have reserved."""
        capacity = self.config.bandwidth
        if capacity is None or bandwidth <= self.reserved.get(group, 0.0):
            return True
        return bandwidth + sum(b for g, b in self.reserved.items() if g != group) <= capacity
