"""A router's own map of the network, from flooded link records. Idle until a group needs it."""

from collections.abc import Callable

from router.links.context import RouterContext
from router.links.link_layer import LinkLayer
from router.links.wire import unpack
from router.routing.flooding import LINKS, AdvertisedLink, Flooding, LinkRecord

Graph = dict[int, dict[int, dict[str, float]]]


class LinkState:
    def __init__(
        self,
        context: RouterContext,
        links: LinkLayer,
        flooding: Flooding,
        on_change: Callable[[], None],
    ) -> None:
        self._context = context
        self._links = links
        self._flooding = flooding
        self._on_change = on_change
        self.running = False

    def start(self) -> None:
        if not self.running:
            self.running = True
            self.announce()

    def announce(self) -> None:
        if not self.running:
            return
        context = self._context
        neighbors = self._links.neighbors
        links = tuple(AdvertisedLink(n, *neighbors[n].link.metrics) for n in self._links.up())
        self._flooding.store(LinkRecord(context.id, context.serial(), links))
        self._on_change()

    def on_record(self, neighbor: int, record: LinkRecord, encoded: bytes) -> None:
        context = self._context
        self.start()
        # Our own record is always newer than one from before a restart.
        if record.origin != context.id and self._flooding.store(record, encoded, neighbor):
            self._on_change()

    def graph(self, around: int) -> Graph:
        """The part of the network connected to `around`, in the topology's units and id order.

        A link counts only if both ends list it, so a dead router's last record does no harm.
        """
        records = self._flooding.topics.get(LINKS, {})
        listed = {
            origin: {neighbor: (cost, delay) for neighbor, cost, delay in unpack(encoded)[3]}
            for origin, (_, encoded) in records.items()
        }
        scale = self._context.config.cost_scale
        graph: Graph = {}
        frontier = [around]
        while frontier:
            node = frontier.pop()
            if node not in graph:
                graph[node] = {
                    neighbor: {"cost": cost / scale, "delay": delay / 1000}
                    for neighbor, (cost, delay) in listed.get(node, {}).items()
                    if node in listed.get(neighbor, ())
                }
                frontier += graph[node]
        return dict(sorted(graph.items()))
