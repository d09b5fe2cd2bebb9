"""All of a router's interfaces, and the way to each of its neighbours.

Datagrams enter and leave by an interface, which is named by its index. Routes and most protocols
name only neighbours, by their ids. This module is the one place that relates the two.

A neighbour may be on several interfaces: a link, and any number of LANs. It is up while any of its
adjacencies is, and is reached by the cheapest of those. So when one of two parallel ways fails,
routing and the protocols see only a change of cost and delay, and no message is lost.
"""

import typing
from collections.abc import Hashable, Iterable

from router.links.adjacency import Adjacency, NeighborLoss, longest_unnoticed
from router.links.config import InterfaceConfig, LinkConfig
from router.links.context import RouterContext
from router.links.interface import LinkInterface
from router.links.neighbor import Neighbor
from router.links.session import Outbox, Session
from router.links.wire import Malformed
from router.timers import Timer
lazy from router.links.lan import LanInterface
lazy from router.links.lan_frames import LanHello

HELLO_SLOTS = 32


class LinkListener(typing.Protocol):
    """core.py passes each of these on to routing and to the groups."""

    def on_neighbor_added(self, neighbor: int) -> None: ...

    def on_neighbor_up(self, neighbor: int) -> None: ...

    def on_neighbor_down(self, loss: NeighborLoss) -> None: ...

    def on_link_changed(self, neighbor: int, before: LinkConfig) -> None: ...

    def on_adjacency_up(self, interface: int, neighbor: int, *, is_first: bool) -> None: ...

    def on_adjacency_down(self, interface: int, neighbor: int) -> None: ...

    def on_interface_changed(self, interface: int) -> None: ...


class LinkLayer:
    def __init__(
        self, context: RouterContext, listener: LinkListener, configs: Iterable[InterfaceConfig]
    ) -> None:
        """The interfaces are given their indexes in this order, from zero."""
        self._context, self._listener = context, listener
        self.interfaces: list[LinkInterface] = []  # By index.
        self.by_id: dict[int, LinkInterface] = {}
        self.lans: dict[int, LanInterface] = {}  # Those of them that are on a LAN.
        self.neighbors: dict[int, Neighbor] = {}  # All that are known, even if they are down.
        self.adjacent: set[int] = set()  # The neighbours that are up.
        self.beliefs: set[Hashable] = set()  # The `belief_in` of each adjacency that is up.
        # While a packet or a message for everybody on a LAN is being handled, that LAN.
        self.heard_on: LinkInterface | None = None
        self.outbox = Outbox()
        self._hello_timer = Timer(context.timers, self._tick, work=False)
        for config in configs:
            self._add_interface(config)

    # Interfaces

    def start(self) -> None:
        for interface in self.interfaces:
            interface.start()
            self._elect(interface)
        self.schedule_hellos()

    def add_interface(self, config: InterfaceConfig) -> None:
        """It gets the next index, and is disabled until it is configured."""
        is_stranger = config.attachment is None and config.id not in self.neighbors
        self._add_interface(config._replace(link=config.link._replace(enabled=False)))
        if is_stranger:
            self._listener.on_neighbor_added(config.id)

    def _add_interface(self, config: InterfaceConfig) -> None:
        index = len(self.interfaces)
        if config.attachment is None:
            interface = LinkInterface(self._context, index, config)
            self._add_adjacency(interface, config.id)
        else:
            interface = self.lans[config.id] = LanInterface(self._context, index, config)
        self.interfaces.append(interface)
        self.by_id[config.id] = interface

    def configure(self, index: int, config: InterfaceConfig) -> None:
        interface = self.interfaces[index]
        before = interface.config.metrics, interface.address
        interface.configure(config)
        for neighbor in interface.adjacencies:
            self._choose_interface(self.neighbors[neighbor])
        if not self._elect(interface) and before != (interface.config.metrics, interface.address):
            self._listener.on_interface_changed(interface.id)

    def _elect(self, interface: LinkInterface) -> bool:
        """Returns whether it is on a LAN whose designated router or querier has changed."""
        has_changed = interface.is_lan and self.lans[interface.id].elect()
        if has_changed:
            self._listener.on_interface_changed(interface.id)
        return has_changed

    def longest_unnoticed(self) -> float:
        """After this many seconds of our silence, every neighbour has given us up."""
        slowest = max((interface.config.round_trip for interface in self.interfaces), default=0.0)
        return longest_unnoticed(self._context.config.hello, slowest)

    # Neighbours

    def up(self) -> list[int]:
        """The neighbours that are up, in the order in which they became known."""
        return list(filter(self.adjacent.__contains__, self.neighbors))

    def _add_adjacency(self, interface: LinkInterface, router: int) -> Adjacency:
        if router not in self.neighbors:
            session = Session(self._context, self.outbox, router)
            self.neighbors[router] = Neighbor(router, session, interface)
        neighbor = self.neighbors[router]
        adjacency = interface.adjacencies[router] = Adjacency(
            self._context, self, interface, neighbor.session
        )
        neighbor.add(interface, adjacency)
        return adjacency

    def on_lan_hello(self, lan: LanInterface, sender: int, hello: LanHello) -> None:
        """Take in what a hello says of its sender. The part for our adjacency is not read here."""
        if not 0 <= sender < self._context.config.routers or sender == self._context.id:
            raise Malformed("a hello from no other router")
        if sender not in lan.adjacencies:
            is_stranger = sender not in self.neighbors
            lan.learn(sender, hello)
            adjacency = self._add_adjacency(lan, sender)
            if is_stranger:
                self._listener.on_neighbor_added(sender)
            adjacency.reset()
            return
        if lan.is_news(sender, hello):
            if sender in lan.neighbors:
                self.beliefs.remove(lan.belief_in(sender))
            lan.learn(sender, hello)
            if sender in lan.neighbors:
                self.beliefs.add(lan.belief_in(sender))
            self._choose_interface(self.neighbors[sender])
            self._elect(lan)
        if not hello.hellos:  # It may have restarted, and then knows nobody.
            lan.send_hello(sender, lan.adjacencies[sender].periodic_hello(), routine=False)

    def on_adjacency_up(self, interface_id: int, neighbor: int) -> None:
        interface = self.by_id[interface_id]
        interface.neighbors.add(neighbor)
        self.beliefs.add(interface.belief_in(neighbor))
        if neighbor in self.adjacent:
            # The neighbour must hear of the new adjacency before a protocol sends anything by it.
            self._listener.on_adjacency_up(interface.id, neighbor, is_first=False)
            self._choose_interface(self.neighbors[neighbor])
        else:
            self._choose_interface(self.neighbors[neighbor])
            self.adjacent.add(neighbor)
            self._listener.on_neighbor_up(neighbor)
            self._listener.on_adjacency_up(interface.id, neighbor, is_first=True)
        self._elect(interface)

    def on_adjacency_down(
        self, interface_id: int, neighbor: int, loss: NeighborLoss | None
    ) -> None:
        """There is a `loss` if that was the neighbour's last."""
        interface = self.by_id[interface_id]
        interface.neighbors.discard(neighbor)
        self.beliefs.discard(interface.belief_in(neighbor))
        if loss is None:
            self._choose_interface(self.neighbors[neighbor])
        else:
            self.adjacent.discard(neighbor)
            self._listener.on_neighbor_down(loss)
        self._listener.on_adjacency_down(interface.id, neighbor)
        self._elect(interface)

    def _choose_interface(self, neighbor: Neighbor) -> None:
        interface, link = neighbor.interface, neighbor.link
        neighbor.choose_interface()
        if neighbor.link.metrics != link.metrics:
            self._listener.on_link_changed(neighbor.id, link)
        if neighbor.interface is not interface:
            self._listener.on_interface_changed(neighbor.interface.id)

    # Bandwidth

    def has_room(self, router: int, group: int, bandwidth: float) -> bool:
        """Whether `group` may use that much towards a neighbour, beside the other reservations.

        Each neighbour on a LAN gets a copy of its own, so their reservations add up on our cable.
        """
        neighbor = self.neighbors[router]
        own = neighbor.reserved.get(group, 0.0)
        if neighbor.link.bandwidth is None or bandwidth <= own:
            return True
        needed = bandwidth + sum(b for g, b in neighbor.reserved.items() if g != group)
        interface = neighbor.interface
        others = self.reserved_on(interface) - sum(neighbor.reserved.values())
        return needed <= neighbor.link.bandwidth and (
            interface.config.bandwidth is None or needed + others <= interface.config.bandwidth
        )

    def reserved_on(self, interface: LinkInterface) -> float:
        neighbors = (self.neighbors[router] for router in interface.adjacencies)
        return sum(sum(n.reserved.values()) for n in neighbors if n.interface is interface)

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
        now = self._context.clock.now
        for interface in self.interfaces:
            interface.tick(now)
