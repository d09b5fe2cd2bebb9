"""Random networks on a plane, where near routers are likelier to be linked."""

import heapq
import math
from collections.abc import Sequence
from random import Random

from topologies import limits
from topologies.components import Components
from topologies.errors import TopologyError
from topologies.generators.shape import Pair, Shape, at_least, links_for, scatter
from topologies.model import Position

_MOST_REJECTIONS = 1000  # After this many rejected pairs in a row, the shortest of them is linked.
_LEAST_ALPHA = 0.02


def waxman(
    random: Random, nodes: int = 50, degree: float | None = None, alpha: float = 0.25
) -> Shape:
    """Waxman's random network, connected, with exactly the mean degree asked (default 4)."""
    at_least(1, nodes=nodes)
    at_least(_LEAST_ALPHA, alpha=alpha)
    links = links_for(nodes, degree, 4)
    points = scatter(random, nodes)
    return Shape(points, _waxman_pairs(random, points, links, alpha))


def _waxman_pairs(random: Random, points: list[Position], links: int, alpha: float) -> list[Pair]:
    """Draw pairs with weight exp(-distance / (alpha * diagonal)), keeping enough to connect."""
    reach = alpha * math.sqrt(2)
    everyone = range(len(points))
    pairs: set[Pair] = set()

    def draw(these: Sequence[int], those: Sequence[int]) -> Pair:
        refused: list[tuple[float, Pair]] = []
        while len(refused) < _MOST_REJECTIONS:
            a = these[int(random.random() * len(these))]
            b = those[int(random.random() * len(those))]
            pair = (a, b) if a < b else (b, a)
            if a != b and pair not in pairs:
                distance = math.dist(points[a], points[b])
                if random.random() < math.exp(-distance / reach):
                    return pair
                refused.append((distance, pair))
        return min(refused)[1]

    if links == len(points) * (len(points) - 1) // 2:
        return [(a, b) for a in everyone for b in everyone[a + 1 :]]
    components = Components(len(points))
    while len(pairs) + components.count - 1 < links:
        pairs.add(pair := draw(everyone, everyone))
        components.join(*pair)
    connected, *others = components.groups()
    for group in others:
        pairs.add(draw(group, connected))
        connected += group
    return sorted(pairs)


def doar(
    random: Random,
    nodes: int = 100,
    clusters: int | None = None,
    degree: float | None = None,
    uplinks: int = 1,
    alpha: float = 0.25,
) -> Shape:
    """Doar's clustered network: Waxman clusters, joined through a Waxman core."""
    at_least(2, nodes=nodes)
    at_least(_LEAST_ALPHA, alpha=alpha)
    limits.check_size(nodes)
    clusters = max(1, round(math.sqrt(nodes) / 2)) if clusters is None else clusters
    at_least(1, clusters=clusters)
    if 2 * clusters > nodes:
        raise TopologyError(f"{nodes} nodes make at most {nodes // 2} clusters")
    links = links_for(nodes, degree, 3)

    # The first routers are the core, one for each cluster. Without uplinks there are none, and the
    # core's links end at random routers of the clusters, as in Crawford and Waters's variant.
    cores = clusters if uplinks else 0
    size, larger = divmod(nodes - cores, clusters)
    sizes = [size + (cluster < larger) for cluster in range(clusters)]
    if uplinks > size:
        raise TopologyError(f"uplinks must be at most {size}, the size of a cluster")
    budgets = _share_links(links - clusters * uplinks, [clusters, *sizes], degree is not None)
    centres = scatter(random, clusters)
    backbone = _waxman_pairs(random, centres, budgets[0], alpha)
    width = 0.4 / math.sqrt(clusters)
    corners = [(x * (1 - width), y * (1 - width)) for x, y in centres]
    points = [(left + width / 2, bottom + width / 2) for left, bottom in corners[:cores]]
    pairs, members = [], []
    for cluster, (left, bottom) in enumerate(corners):
        routers = range(len(points), len(points) + sizes[cluster])
        local = scatter(random, len(routers))
        inside = _waxman_pairs(random, local, budgets[1 + cluster], alpha)
        pairs += [(routers[a], routers[b]) for a, b in inside]
        pairs += [(cluster, gateway) for gateway in random.sample(routers, uplinks)]
        points += [(left + x * width, bottom + y * width) for x, y in local]
        members.append(routers)
    if not cores:
        backbone = [(random.choice(members[a]), random.choice(members[b])) for a, b in backbone]
    return Shape(points, backbone + pairs)


def _share_links(links: int, sizes: list[int], exactly: bool) -> list[int]:
    """Share out the links: enough to connect each part, and the rest to the sparsest parts."""
    budgets = [size - 1 for size in sizes]
    spare = links - sum(budgets)
    room = [(1 / size, part) for part, size in enumerate(sizes) if size > 2]
    heapq.heapify(room)
    while spare > 0 and room:
        _, part = heapq.heappop(room)
        size = sizes[part]
        budgets[part] += 1
        spare -= 1
        if budgets[part] < size * (size - 1) // 2:
            heapq.heappush(room, ((budgets[part] - size + 2) / size, part))
    if spare and exactly:
        direction = "high" if spare > 0 else "low"
        raise TopologyError(f"degree is too {direction} for these clusters and uplinks")
    return budgets
