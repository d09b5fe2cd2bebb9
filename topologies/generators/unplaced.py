"""Random networks whose links take no account of distance."""

from random import Random

from topologies import limits
from topologies.components import Components
from topologies.errors import TopologyError
from topologies.generators.shape import Pair, Shape, at_least, scatter

_SWAPS_PER_LINK = 5


def regular(random: Random, nodes: int = 50, degree: int = 4) -> Shape:
    """A connected random graph in which every router has the same degree."""
    at_least(2, nodes=nodes)
    at_least(1 if nodes == 2 else 2, degree=degree)
    limits.check_size(nodes, nodes * degree / 2)
    if degree >= nodes:
        raise TopologyError(f"degree must be at most {nodes - 1} with {nodes} nodes")
    if nodes * degree % 2:
        raise TopologyError("nodes or degree must be even, since a link has two ends")
    while True:
        pairs = _circulant(random, nodes, degree)
        if degree > 2:  # A shuffled ring is already as random as a connected one can be.
            _swap_ends(random, pairs)
        components = Components(nodes)
        for pair in pairs:
            components.join(*pair)
        if components.count == 1:
            return Shape(scatter(random, nodes), sorted(pairs))


def _ordered(a: int, b: int) -> Pair:
    return (a, b) if a < b else (b, a)


def _circulant(random: Random, nodes: int, degree: int) -> list[Pair]:
    order = random.sample(range(nodes), nodes)
    steps = range(1, degree // 2 + 1)
    pairs = [_ordered(order[i], order[i - step]) for step in steps for i in range(nodes)]
    if degree % 2:
        pairs += [_ordered(order[i], order[i + nodes // 2]) for i in range(nodes // 2)]
    return pairs


def _swap_ends(random: Random, pairs: list[Pair]) -> None:
    """Turn a-b and c-d into a-c and b-d, many times over; every degree stays as it is."""
    present = set(pairs)
    for i in list(range(len(pairs))) * _SWAPS_PER_LINK:
        j, flip = divmod(int(random.random() * 2 * len(pairs)), 2)
        (a, b), (c, d) = pairs[i], pairs[j][::-1] if flip else pairs[j]
        first, second = _ordered(a, c), _ordered(b, d)
        if i != j and a != c and b != d and first not in present and second not in present:
            present.difference_update((pairs[i], pairs[j]))
            present.update((first, second))
            pairs[i], pairs[j] = first, second


def barabasi_albert(random: Random, nodes: int = 50, m: int = 2) -> Shape:
    """Preferential attachment: each new router links to m others, favouring high degree."""
    at_least(1, m=m)
    at_least(m + 1, nodes=nodes)
    limits.check_size(nodes, m * (nodes - m))
    pairs = [(0, leaf) for leaf in range(1, m + 1)]
    ends = [end for pair in pairs for end in pair]  # A router appears once for each link it has.
    for router in range(m + 1, nodes):
        chosen: set[int] = set()
        while len(chosen) < m:
            chosen.add(random.choice(ends))
        for target in sorted(chosen):
            pairs.append((target, router))
            ends += target, router
    return Shape(scatter(random, nodes), pairs)
