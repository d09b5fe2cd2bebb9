"""What a picture of a network, or of a tree over it, shows, and where."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from statistics import fmean

from controller.render.canvas import Canvas, Label, Shape
from controller.render.display import number, width
from controller.render.layout import Point, place
from controller.reports import Backdrop, Tree, along_cables, branches_of
from topologies import Topology
from topologies.names import counted, printable

Ends = tuple[str, str]
Cells = set[tuple[int, int]]

_MOST_NAMED = 100  # With more routers than this, those off the tree are not labelled.
_MOST_COSTS = 30  # With more links than this, costs are left out, as they would hide the links.
_INK, _GREY, _FAINT = "#1c2330", "#5f6875", "#b8bfca"
_BLUE, _ORANGE, _RED = "#1565c0", "#e07b00", "#c62828"
_GREEN, _PALE = "#1b7a3d", "#dde3ec"
# Each role's corners, radius, fill and outline, with the most important role first. Roles differ in
# shape or size as well as in colour.
_MARKS = {
    "source": (4, 9.0, _ORANGE, _INK),
    "rendezvous point": (6, 8.0, _ORANGE, _INK),
    "core": (6, 8.0, _ORANGE, _INK),
    "unreachable": (3, 8.0, _RED, _INK),
    "member": (0, 6.0, _BLUE, _INK),
    "relay": (0, 4.5, "white", _BLUE),
    "router": (0, 4.0, _BLUE, _BLUE),
    "off the tree": (0, 2.5, _FAINT, _FAINT),
}
# A LAN is a bar, with this fill and outline.
_BARS = {"LAN": (_PALE, _INK), "LAN that is down": ("white", _RED)}
_BAR = 13.0, 4.5  # Half its width and height.
# A router's roles on a LAN are tags on its cable. Each has its text and its colour.
_TAGS = {"designated router": ("DR", _INK), "Assert winner": ("AW", _GREEN)}
# Colour, thickness, and whether it is dashed.
_LINES = {
    "link": (_FAINT, 1.2, False),
    "down": (_GREY, 1.0, True),
    "tree": (_BLUE, 2.2, False),
    "red tree": (_RED, 2.2, True),
    "blue tree": (_BLUE, 2.2, False),
    "tunnel": (_ORANGE, 1.6, True),
}
_PLAIN = ("link", "tree", "router")  # These need no legend.


def network_picture(topology: Topology) -> Canvas:
    costs = {(link.a, link.b): link.forward.cost for link in topology.links}
    costs |= {(link.b, link.a): link.backward.cost for link in topology.links}
    roles = dict.fromkeys(topology.nodes, "router") | {lan.name: "LAN" for lan in topology.lans}
    picture = _Picture(topology, roles, costs, {}, {"designated router": _to_be_elected(topology)})
    return picture.finished(network_heading(topology))


def _to_be_elected(topology: Topology) -> list[Ends]:
    """Each LAN's designated router when all is up. Of equals, the last has the highest address."""
    priority = {frozenset((link.a, link.b)): link.priority for link in topology.links}
    return [
        (max(reversed(routers), key=lambda name: priority[frozenset((name, lan.name))]), lan.name)
        for lan in topology.lans
        if (routers := topology.routers_on(lan.name))
    ]


def network_heading(topology: Topology) -> str:
    routers, links = counted(len(topology.nodes), "router"), counted(len(topology.links), "link")
    lans = f", {counted(len(topology.lans), 'LAN')}" if topology.lans else ""
    return f"{topology.name}: {routers}{lans}, {links}"


def tree_picture(tree: Tree, backdrop: Backdrop) -> Canvas:
    roles = dict.fromkeys(backdrop.topology.nodes, "off the tree")
    branches = [*branches_of(tree, backdrop), *backdrop.onto_lans]
    paired = [link for links in tree.trees for link in links]
    roles |= {name: "relay" for link in (*branches, *paired) for name in link}
    roles |= {path[-1]: "relay" for path in backdrop.tunnels}
    roles |= dict.fromkeys(tree.members, "member")
    roles |= dict.fromkeys(tree.unreachable, "unreachable")
    roles |= dict.fromkeys([tree.source, *backdrop.other_roots], backdrop.root)
    arrows = dict(zip(("red tree", "blue tree"), tree.trees, strict=False))
    arrows["tree"] = [link for link in branches if link not in paired]
    arrows["tunnel"] = [link for path in backdrop.tunnels for link in pairwise(path)]
    arrows = {kind: along_cables(links, tree.across) for kind, links in arrows.items()}
    for lan in backdrop.topology.lans:
        roles[lan.name] = "LAN that is down" if lan.name in backdrop.dead_lans else "LAN"
    tags = {"designated router": backdrop.designated, "Assert winner": backdrop.assert_winners}
    picture = _Picture(backdrop.topology, roles, backdrop.costs, arrows, tags)
    return picture.finished(tree_heading(tree, backdrop))


def tree_heading(tree: Tree, backdrop: Backdrop) -> str:
    figure = "no packet yet" if backdrop.is_forecast else f"cost {number(tree.cost)}"
    return f"{backdrop.title}: {counted(len(tree.members), 'member')}, {figure}"


class _Picture:
    def __init__(
        self,
        topology: Topology,
        roles: dict[str, str],
        costs: Mapping[Ends, float],
        arrows: dict[str, list[Ends]],
        tags: Mapping[str, Iterable[Ends]],
    ) -> None:
        """`costs` has a cost for each working direction. `arrows` lists links by kind of line.

        `tags` lists cables by kind of tag, each as its router and its LAN.
        """
        self._at = _scaled(place(topology), 1.45 if topology.lans else 1) if roles else {}
        self._lans = {lan.name for lan in topology.lans}
        self._canvas = Canvas([], [])
        self._kinds = {*roles.values(), *(kind for kind in arrows if arrows[kind])}
        self._taken = {cell for point in self._at.values() for cell in _cells(point, 5, 5)}
        self._taken.update(*(_cells(self._at[lan], *_BAR) for lan in self._lans))
        self._inked: Cells = set()  # Grid cells that a line crosses. Labels avoid them if they can.

        links = [(link.a, link.b) for link in topology.links]
        working = [(a, b) for a, b in links if (a, b) in costs and (b, a) in costs]
        self._draw_links(links, set(working), arrows)
        ranked = [name for role in (*_MARKS, *_BARS) for name in roles if roles[name] == role]
        self._canvas.shapes += [_mark(self._at[name], roles[name]) for name in reversed(ranked)]
        self._draw_tags(tags)
        for name in ranked:
            if roles[name] != "off the tree":
                self._write_name(name, _INK)
            elif len(roles) <= _MOST_NAMED:
                self._write_name(name, _GREY)
        costs = {ends: cost for ends, cost in costs.items() if ends[0] not in self._lans}
        self._has_costs = len(links) <= _MOST_COSTS and len(set(costs.values())) > 1
        self._inked.clear()  # A cost is written on its line, so lines need no longer be avoided.
        for a, b in working if self._has_costs else ():
            if (a, b) not in costs or (b, a) not in costs:  # A cable costs only into its LAN.
                router, lan = (a, b) if b in self._lans else (b, a)
                self._write_cost(router, lan, costs[router, lan], (0.5, 0.6, 0.4, 0.7, 0.3))
            elif costs[a, b] == costs[b, a]:
                self._write_cost(a, b, costs[a, b], (0.5, 0.4, 0.6, 0.3, 0.7))
            else:  # Write each direction's cost near the router that sends in that direction.
                self._write_cost(a, b, costs[a, b], (0.33, 0.25))
                self._write_cost(b, a, costs[b, a], (0.33, 0.25))

    def _draw_links(
        self, links: list[Ends], working: set[Ends], arrows: dict[str, list[Ends]]
    ) -> None:
        """Draw every link. Where several arrows use one link, draw them side by side."""
        lanes: dict[frozenset[str], list[tuple[str, Ends]]] = defaultdict(list)
        for kind, some in arrows.items():
            for ends in some:
                lanes[frozenset(ends)].append((kind, ends))
        above: list[Shape] = []
        for a, b in links:
            start, end, here = self._at[a], self._at[b], lanes[frozenset((a, b))]
            if not here:
                self._kinds.add(kind := "link" if (a, b) in working else "down")
                self._canvas.shapes.append(_line(start, end, kind))
            for lane, (kind, (tail, _)) in enumerate(here):
                aside = 5 * (lane - (len(here) - 1) / 2)
                one, other = _along(start, end, 0, aside), _along(start, end, 1, aside)
                back = 20 if (b if tail == a else a) in self._lans else 13
                above += _arrow(*((one, other) if tail == a else (other, one)), kind, back)
            if here or len(links) <= 3 * _MOST_NAMED:
                steps = int(math.dist(start, end) / 3) + 1
                for step in range(steps):
                    self._inked |= _cells(_along(start, end, step / steps), 0, 0)
        self._canvas.shapes += above

    def _draw_tags(self, tags: Mapping[str, Iterable[Ends]]) -> None:
        """A router may be on several LANs, so its tags go on the cable, near the router."""
        by_cable: dict[Ends, list[str]] = defaultdict(list)
        for kind, cables in tags.items():
            for router, lan in cables:
                by_cable[router, lan].append(kind)
                self._kinds.add(kind)
        for (router, lan), kinds in by_cable.items():
            start, end = self._at[router], self._at[lan]
            x, y = _along(start, end, min(0.5, 32 / math.dist(start, end)))
            # Two tags stand across the cable, so that they hide little of it.
            is_level = abs(end[0] - start[0]) > abs(end[1] - start[1])
            for index, kind in enumerate(kinds):
                aside = index - (len(kinds) - 1) / 2
                centre = (x, y + 13 * aside) if is_level else (x + 22 * aside, y)
                self._draw_tag(centre, kind)
                self._taken |= _cells(centre, 10, 5.5)

    def _draw_tag(self, centre: Point, kind: str) -> None:
        text, colour = _TAGS[kind]
        self._canvas.shapes.append(Shape(_box(centre, 10, 5.5), "white", colour, 1))
        self._canvas.labels.append(Label(centre, text, colour, 8))

    def _write_name(self, name: str, colour: str) -> None:
        x, y = self._at[name]
        label = Label((x, y), printable(name), colour)
        half = label.half_width + (8 if name in self._lans else 0)
        far, near = half + 12, half + 8
        sides = [(0, -17), (0, 17), (far, 0), (-far, 0)]
        sides += [(dx, dy) for dy in (-14, 14) for dx in (near, -near)]
        self._write(label, [(x + dx, y + dy) for dx, dy in sides])

    def _write_cost(self, a: str, b: str, cost: float, shares: Iterable[float]) -> None:
        """Write a cost on the link's line. Beside the line, it might seem to be another link's."""
        start, end = self._at[a], self._at[b]
        label = Label(end, number(float(f"{cost:.3g}") if cost < 100 else round(cost)), _GREY, 10)
        if centre := self._write(label, [_along(start, end, share) for share in shares]):
            box = _box(centre, label.half_width + 1, 4)
            self._canvas.shapes.append(Shape(box, "white", "white", 3))

    def _write(self, label: Label, centres: list[Point]) -> Point | None:
        """Put a label at the free position that has the fewest lines near it, and return that.

        If earlier labels or routers cover every position, the label is left out.
        """
        across, up = label.half_width, label.size / 2 - 1
        free = [at for at in centres if self._taken.isdisjoint(_cells(at, across, up))]
        if not free:
            return None
        best = min(free, key=lambda at: len(_cells(at, across + 4, up + 4) & self._inked))
        self._taken |= _cells(best, across, up)
        self._canvas.labels.append(label._replace(centre=best))
        return best

    def finished(self, heading: str) -> Canvas:
        """Add the heading above the picture and the legend below it, and return the canvas."""
        canvas = self._canvas
        left, top, right, bottom = canvas.bounds()
        canvas.labels.append(Label(((left + right) / 2, top - 8), printable(heading), _INK, 14))
        kinds = *_MARKS, *_BARS, *_TAGS, *_LINES
        keys = [kind for kind in kinds if kind in self._kinds and kind not in _PLAIN]
        rows: list[list[Label]] = [[]]
        for key in [*keys, *["link cost"] * self._has_costs]:
            label = Label((0, 0), key, _INK, 11)
            if sum(map(_room_for, [*rows[-1], label])) > max(right - left, 320):
                rows.append([])
            rows[-1].append(label)
        for index, row in enumerate(rows):
            x, y = (left + right - sum(map(_room_for, row))) / 2, bottom + 10 + 20 * index
            for label in row:
                if label.text in _MARKS:
                    canvas.shapes.append(_mark((x + 14, y), label.text))
                elif label.text in _BARS:
                    canvas.shapes.append(Shape(_box((x + 14, y), 9, 3.5), *_BARS[label.text]))
                elif label.text in _TAGS:
                    self._draw_tag((x + 13, y), label.text)
                elif label.text in _LINES:
                    canvas.shapes.append(_line((x + 1, y), (x + 22, y), label.text))
                else:
                    canvas.labels.append(Label((x + 13, y), "1, 2", _GREY, 10))
                canvas.labels.append(label._replace(centre=(x + 28 + label.half_width, y)))
                x += _room_for(label)
        return canvas


def _room_for(key: Label) -> float:
    return 32 + 2 * key.half_width


def _scaled(points: dict[str, Point], roominess: float) -> dict[str, Point]:
    """Scale the points just enough to leave room for the labels, whose size is fixed."""
    across = math.sqrt(len(points))
    side = min(160 * across, max(760, 70 * across), 2400)
    if 1 < len(points) <= _MOST_NAMED:
        gaps = sorted(
            min(math.dist(at, points[other]) for other in points if other != name)
            for name, at in points.items()
        )
        wanted = roominess * (48 + 3 * fmean(map(width, points)))
        side = min(side, max(160, wanted / max(gaps[len(gaps) // 4], 1e-9)))
    return {name: (side * x, side * y) for name, (x, y) in points.items()}


def _along(start: Point, end: Point, share: float, aside: float = 0) -> Point:
    """Return the point at `share` of the way from start to end, moved `aside` to the left."""
    dx, dy = end[0] - start[0], end[1] - start[1]
    across = aside / (math.hypot(dx, dy) or 1)
    return start[0] + share * dx + across * dy, start[1] + share * dy - across * dx


def _cells(centre: Point, half_width: float, half_height: float) -> Cells:
    """The squares of a 3-point grid that a box covers."""
    x, y = centre
    columns = range(int((x - half_width) // 3), int((x + half_width) // 3) + 1)
    rows = range(int((y - half_height) // 3), int((y + half_height) // 3) + 1)
    return {(column, row) for column in columns for row in rows}


def _polygon(centre: Point, corners: int, radius: float, turn: float) -> list[Point]:
    angles = (turn + math.tau * corner / corners for corner in range(corners))
    return [(centre[0] + radius * math.cos(a), centre[1] + radius * math.sin(a)) for a in angles]


def _box(centre: Point, half_width: float, half_height: float) -> list[Point]:
    sides = (-1, -1), (1, -1), (1, 1), (-1, 1)
    return [(centre[0] + x * half_width, centre[1] + y * half_height) for x, y in sides]


def _mark(centre: Point, role: str) -> Shape:
    if role in _BARS:
        return Shape(_box(centre, *_BAR), *_BARS[role])
    corners, radius, fill, outline = _MARKS[role]
    if not corners:
        return Shape([centre], fill, outline, radius=radius)
    return Shape(_polygon(centre, corners, radius, -math.pi / 2), fill, outline)


def _line(start: Point, end: Point, kind: str) -> Shape:
    return Shape([start, end], "none", *_LINES[kind])


def _arrow(start: Point, end: Point, kind: str, back: float) -> Iterator[Shape]:
    """A line, with an arrowhead that far `back` from its end."""
    yield (line := _line(start, end, kind))
    if (length := math.dist(start, end)) > back + 11:
        # The arrowhead is near the end, to leave the middle free for the cost.
        head = _along(start, end, 1 - back / length)
        tip, left, right = _polygon(head, 3, 5, math.atan2(end[1] - start[1], end[0] - start[0]))
        yield Shape([tip, left, head, right], line.outline, line.outline)
