"""A tree near the cheapest possible: many starting trees, each improved by local search.

Each starting tree is built nearest member first, over link costs with random noise. Successive
rounds bias the costs in different ways: towards the links that dual ascent suggests, towards the
best tree so far, and towards several good trees. `exchange.py` then improves the tree.

The search ends when a tree's cost equals dual ascent's lower bound, or the budget of steps is
spent. The random numbers have a fixed seed, so the result is repeatable.
"""

from collections.abc import Iterable
from itertools import count
from random import Random

from router.trees.ascent import ascend
from router.trees.cst import cst
from router.trees.exchange import Exchange
from router.trees.hybrid import hybrid
from router.trees.indexed import Graph, Links, Node, Parents, Weights, subgraph
from router.trees.paths import children_of, dijkstra, nearest_first, prune, total
from router.trees.problem import Problem

MOST_STEPS = 4_000_000  # A step is about one look at a link.
STEPS_PER_PAIR_OF_LINKS = 30  # Small networks need far fewer.
GOOD_TREES = 8
ROUNDS_PER_ASCENT = 12


def steiner(
    graph: Graph, source: Node, members: Iterable[Node], max_delay: float | None = None
) -> Links:
    """A tree of nearly the least total cost, under `max_delay` (ms) if that is given."""
    problem = Problem(graph, source, members)
    search = _LocalSearch(problem, None if max_delay is None else problem.bound(max_delay))
    if max_delay is not None:
        names = problem.graph.names
        position = {name: index for index, name in enumerate(names)}
        for build in cst, hybrid:
            links = build(graph, source, [names[m] for m in problem.members], max_delay=max_delay)
            search.consider({position[v]: position[u] for u, v in links})
    return problem.links(search.run() if problem.members else {})


class _LocalSearch:
    def __init__(self, problem: Problem, bound: int | None) -> None:
        self._problem, self._bound = problem, bound
        # Sort the links and drop unreachable routers', so that neither can affect the result.
        self._cost: Weights = [
            dict(sorted(links.items())) if node in problem.fastest.distance else {}
            for node, links in enumerate(problem.graph.cost)
        ]
        self._size = sum(map(len, self._cost))
        self._budget = min(MOST_STEPS, STEPS_PER_PAIR_OF_LINKS * (self._size // 2) ** 2)
        self._terminals = [problem.source, *problem.members]
        self._exchange = Exchange(self._cost, self._terminals)
        self._random = Random(0)
        self._good: list[tuple[int, Parents]] = []  # With their costs, cheapest first.
        self._tried: set[frozenset[tuple[int, int]]] = set()

    def run(self) -> Parents:
        problem, exchange = self._problem, self._exchange
        self.consider(nearest_first(self._cost, problem.source, problem.members))
        lower_bound = 0
        for turn in count():
            if exchange.steps >= self._budget or self._good[0][0] <= lower_bound:
                break
            root = self._random.choice(self._terminals) if exchange.symmetric else problem.source
            if turn % ROUNDS_PER_ASCENT == 0:
                others = [node for node in self._terminals if node != root]
                ascent = ascend(self._cost, root, others, self._budget // 4)
                exchange.steps += ascent.steps
                lower_bound = max(lower_bound, ascent.lower_bound)
                if self._good[0][0] <= lower_bound:
                    break
                guide = root, ascent.unpaid
            if turn % 3 == 0:
                root, weights = guide[0], self._distorted([], guide[1])
            elif turn % 3 == 1:
                weights = self._distorted([] if turn % 2 else self._good[:1])
            else:
                weights = self._distorted(self._random.sample(self._good, min(3, len(self._good))))
            tree = nearest_first(weights, root, self._terminals)
            exchange.steps += 4 * self._size
            if root != problem.source:
                tree = dijkstra(subgraph(self._cost, tree.items()), problem.source).parent
            self.consider(tree)
        return self._good[0][1]

    def consider(self, tree: Parents) -> None:
        """Bring a tree within the bound, improve it, and keep it if it is among the best."""
        problem = self._problem
        # Moving a late member to its least-delay path cannot make any other member later.
        while late := self._late(tree):
            tree = prune(tree | prune(problem.fastest.parent, late[:1]), problem.members)
        if (links := frozenset(tree.items())) in self._tried:
            return
        self._tried.add(links)
        tree = self._exchange.improve(
            problem.source, tree, lambda t: not self._late(t), self._budget
        )
        if (entry := (total(self._cost, tree), tree)) not in self._good:
            # Among equal costs the newest tree goes first, so that the search explores new ground.
            self._good.insert(0, entry)
            self._good.sort(key=lambda each: each[0])
            del self._good[GOOD_TREES:]

    def _late(self, tree: Parents) -> list[int]:
        """The members beyond the bound, latest first."""
        if self._bound is None:
            return []
        self._exchange.steps += 2 * len(tree)
        problem = self._problem
        delay = {problem.source: 0}
        children, order = children_of(tree), [problem.source]
        for above in order:
            for node in children.get(above, ()):
                delay[node] = delay[above] + problem.graph.delay[above][node]
                order.append(node)
        return sorted(
            (m for m in problem.members if delay[m] > self._bound), key=lambda m: -delay[m]
        )

    def _distorted(
        self, trees: list[tuple[int, Parents]], unpaid: Weights | None = None
    ) -> Weights:
        """Return noisy link costs, lowered along `trees` and raised by any `unpaid` cost."""
        draw = self._random.random
        spread = (0.3 if unpaid else 1.5) * draw()
        noise = [0.0] * len(self._cost)
        for node in sorted(self._problem.fastest.distance):
            noise[node] = 1 + spread * draw()
        for _, tree in trees:
            for node in sorted(tree):
                noise[node] *= 1 - 0.6 * draw()
        weights = [
            {v: int(price * (noise[u] + noise[v])) + 1 for v, price in links.items()}
            for u, links in enumerate(self._cost)
        ]
        for u, links in enumerate(unpaid or ()):
            for v, price in links.items():
                if price:
                    weights[u][v] = 2 * weights[u][v] + 20 * price
        return weights
