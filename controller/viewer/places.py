"""Where each router and LAN is drawn, for all tabs. Each keeps its place until someone drags it."""

import math
from statistics import fmean

from controller.network.network import (
    Network,
    events_of,
    fabric_of,
)
from controller.render import layout
from controller.render.layout import Point
from controller.reports import Event
from topologies.model import Position
from topologies.words import quote

MIDDLE = (0.5, 0.5)
WIDEST_GAP = 0.3


class Places:
    def __init__(self, network: Network) -> None:
        self._network = network
        topology = network.topology
        self.frame = layout.frame(topology)
        self._points = layout.place(topology) if layout.node_names(topology)[1:] else {}
        # The routers that are drawn at the coordinates that the topology gives them.
        self._at_given_position = set(topology.positions if self.frame.is_given else ())
        self._was_dragged = False

    def follow_events(self) -> None:
        events_of(self._network).emulator_watchers.append(self._on_event)

    def points(self) -> dict[str, Point]:
        """Return each router's point, placing any router that is new.

        Removed routers have one too, because an explanation or a trace may still mention them.
        """
        topology = self._network.topology
        fabric = fabric_of(self._network)
        names = [*layout.node_names(topology), *(fabric.names[node] for node in fabric.removed)]
        new = [name for name in dict.fromkeys(names) if name not in self._points]
        for name in sorted(new, key=lambda name: name not in topology.positions):
            if given := topology.positions.get(name):
                self._points[name] = self.frame.point(given)
                self._at_given_position.add(name)
            else:
                self._points[name] = self._free_spot(name)
        return self._points

    def positions(self) -> dict[str, Position]:
        """Return coordinates that reproduce the picture. Unmoved routers keep their given ones."""
        topology, points = self._network.topology, self.points()
        drawn = {name: self.frame.position(points[name]) for name in layout.node_names(topology)}
        return drawn | {
            name: at for name, at in topology.positions.items() if name in self._at_given_position
        }

    def move(self, name: str, point: Point) -> None:
        fabric_of(self._network).node_id(name)  # This raises InputError for an unknown name.
        self._points[name] = point
        self._at_given_position.discard(name)
        self._was_dragged = True

    def moves(self) -> list[str]:
        """The commands that would put the routers and LANs where the user has dragged them.

        A layout is of the whole network, so after a drag, those that it placed are listed too.
        """
        topology = self._network.topology
        return [
            f"{'router' if name in topology.nodes else 'lan'} {quote(name)} move x={x} y={y}"
            for name, (x, y) in (self.positions().items() if self._was_dragged else ())
            if topology.positions.get(name) != (x, y)
        ]

    def _free_spot(self, name: str) -> Point:
        """Find a point clear of other routers, near this one's neighbours or else the middle."""
        topology, points = self._network.topology, self._points
        taken = [points[other] for other in layout.node_names(topology) if other in points]
        ends = ((link.a, link.b) for link in topology.links if name in (link.a, link.b))
        near = [points[end] for pair in ends for end in pair if end in points] or taken or [MIDDLE]
        middle = fmean(x for x, _ in near), fmean(y for _, y in near)
        gap = min(WIDEST_GAP, 0.6 / math.sqrt(len(taken) + 1))
        return next(layout.clear_spots(middle, gap, taken))

    def _on_event(self, event: Event) -> None:
        # The name of one that is added may have been used before.
        if event.kind in ("router_added", "lan_added", "router_moved", "lan_moved") and event.node:
            self._points.pop(event.node, None)
            self._at_given_position.discard(event.node)
