"""All of a router's interfaces, and the way to each of its neighbours.

Datagrams enter and leave by an interface, which is named by its index. Routes and protocols name
only neighbours, by their ids. This module is the one place that relates the two.
"""

from collections.abc import Callable

from router.links.adjacency import Adjacency, AdjacencyEvent, NeighborLoss
from router.links.config import InterfaceConfig
from router.links.context import RouterContext
from router.links.interface import Interface
from router.links.session import Outbox
from router.timers import Timer

HELLO_SLOTS = 32


class LinkLayer:
    def __init__(
        self,
        context: RouterContext,
        on_up: Callable[[int], None],
        on_down: Callable[[NeighborLoss], None],
    ) -> None:
        """core.py passes each neighbour that comes up or goes down on to routing and the groups."""
        self._context, self._on_up, self._on_down = context, on_up, on_down
        self.interfaces: list[Interface] = []  # By index.
        # For every neighbour, even one that is down: the interface and adjacency that reach it.
        self.interface_to: dict[int, Interface] = {}
        self.adjacency_with: dict[int, Adjacency] = {}
        self.adjacent: set[int] = set()  # The neighbours that are up.
        self.outbox = Outbox()
        self._hello_timer = Timer(context.timers, self._tick, work=False)

    def add_interface(self, config: InterfaceConfig) -> None:
        """It gets the next index."""
        interface, neighbor = Interface(len(self.interfaces), config.link), config.neighbor
        self.interfaces.append(interface)
        self.interface_to[neighbor] = interface
        self.adjacency_with[neighbor] = interface.adjacencies[neighbor] = Adjacency(
            self._context, self, self.outbox, interface.index, neighbor, config.link
        )

    def start(self) -> None:
        for adjacency in self.adjacency_with.values():
            adjacency.on(AdjacencyEvent.RESET)
        self.schedule_hellos()

    # Neighbours

    def up(self) -> list[int]:
        """The neighbours that are up, in the order of their interfaces."""
        return list(filter(self.adjacent.__contains__, self.interface_to))

    def on_adjacency_up(self, neighbor: int) -> None:
        self.adjacent.add(neighbor)
        self._on_up(neighbor)

    def on_adjacency_down(self, loss: NeighborLoss) -> None:
        self.adjacent.discard(loss.neighbor)
        self._on_down(loss)

    # Periodic hellos

    def schedule_hellos(self) -> float:
        """Returns the time of the next ones."""
        context = self._context
        self._hello_timer.set(when := context.next_slot(context.config.hello, HELLO_SLOTS))
        return when

    def suppress_hellos(self) -> None:
        """Until `schedule_hellos`, none are sent, and none are missed."""
        self._hello_timer.cancel()

    def _tick(self) -> None:
        self.schedule_hellos()
        for adjacency in self.adjacency_with.values():
            adjacency.tick()
