"""Another router that this one can reach directly, by one interface or by several."""

from router.links.adjacency import Adjacency
from router.links.interface import LinkInterface
from router.links.session import Session


class Neighbor:
    def __init__(self, id: int, session: Session, interface: LinkInterface) -> None:
        self.id = id
        self.session = session
        self._interfaces: list[LinkInterface] = []  # All that it is on.
        self.adjacencies: list[Adjacency] = []  # One for each of those.
        self.reserved: dict[int, float] = {}  # The bandwidth towards it, by group.
        self._use(interface)

    def add(self, interface: LinkInterface, adjacency: Adjacency) -> None:
        for other in self.adjacencies:
            other.parallel.append(adjacency)
            adjacency.parallel.append(other)
        self._interfaces.append(interface)
        self.adjacencies.append(adjacency)

    def choose_interface(self) -> None:
        """Use the cheapest interface that works. If none does, stay with the last."""
        chosen = self.interface
        if len(self.adjacencies) > 1:
            working = (each for each in self._interfaces if self.id in each.neighbors)
            chosen = min(working, key=self._preference, default=chosen)
        self._use(chosen)

    def _preference(self, interface: LinkInterface) -> tuple[int, int, int]:
        return *interface.link_to(self.id).metrics, interface.id

    def _use(self, interface: LinkInterface) -> None:
        self.interface = interface
        self.index = self.session.interface = interface.index
        self.session.there_and_back = interface.there_and_back(self.id)
        self.link = interface.link_to(self.id)
        # The acknowledgements may come back by another interface.
        self.session.round_trip = self.link.round_trip
        for other in self._interfaces:
            self.session.round_trip = max(self.session.round_trip, other.config.round_trip)

    def check(self) -> None:
        """Ask for a sign of life now, on every interface."""
        for adjacency in self.adjacencies:
            adjacency.check()
