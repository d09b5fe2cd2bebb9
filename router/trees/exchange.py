"""Local search: cut a piece out of a tree, and reconnect the rest if that can be done for less.

A key node is the source, a member or a fork. A key path runs between two key nodes, with no other
on the way. The piece is either one key path, or a fork that is not a member together with all its
key paths. Removing it leaves subtrees with no parent, called orphans. Each is reconnected by the
cheapest path, and the attempt is given up once it has cost as much as the piece did.
"""

import math
from collections import deque
from collections.abc import Callable
from heapq import heapify, heappop, heappush

from router.trees.indexed import Parents, Weights, reverse
from router.trees.paths import children_of, prune


class Exchange:
    """Improves trees over `terminals`, the source and the members, and counts its `steps`."""

    def __init__(self, cost: Weights, terminals: list[int]) -> None:
        self._cost = cost
        self._into = reverse(cost)
        self._terminals = dict.fromkeys(terminals)
        self.symmetric = self._into == cost
        self.steps = 0

    def improve(
        self, root: int, tree: Parents, allowed: Callable[[Parents], bool], stop: int
    ) -> Parents:
        """Exchange until no `allowed` tree is cheaper, or until `steps` reaches `stop`."""
        children = children_of(tree)
        waiting = deque(sorted(tree))
        unchanged = 0
        while unchanged < len(waiting) and self.steps < stop:
            node = waiting[0]
            waiting.rotate(-1)
            unchanged += 1
            if node not in tree or not self._is_key(node, children):
                continue
            for whole_fork in (False,) if node in self._terminals else (True, False):
                mended = self._replace(root, tree, children, node, whole_fork)
                self.steps += len(mended or ())
                if mended and allowed(mended := prune(mended, self._terminals)):
                    waiting += sorted(mended.keys() - set(waiting))
                    tree, children, unchanged = mended, children_of(mended), 0
                    break
        return tree

    def _is_key(self, node: int, children: dict[int, list[int]]) -> bool:
        return node in self._terminals or len(children[node]) > 1

    def _replace(
        self, root: int, tree: Parents, children: dict[int, list[int]], node: int, whole_fork: bool
    ) -> Parents | None:
        """Try to replace the key path above `node`, and with `whole_fork` those below it too.

        Return the new tree if it is cheaper, and otherwise None.
        """
        cut = [node]  # These lose the link from their parent.
        while not self._is_key(tree[cut[-1]], children):
            cut.append(tree[cut[-1]])
        tops = [] if whole_fork else [node]
        for below in children[node] if whole_fork else ():
            cut.append(below)
            while not self._is_key(cut[-1], children):
                cut += children[cut[-1]]
            tops.append(cut[-1])
        forest = tree.copy()
        saving: float = sum(self._cost[forest.pop(each)][each] for each in cut)
        orphans = [[top] for top in tops]
        for orphan in orphans:
            for each in orphan:
                orphan += children.get(each, ())
        while orphans:
            orphans.sort(key=len, reverse=True)
            orphan = orphans.pop()
            way = self._way_in(forest, orphan, {root, *(o[0] for o in orphans)}, saving)
            if way is None:
                return None
            price, path = way
            saving -= price
            # Reverse the links from the new point of entry up to the subtree's old root.
            while path[-1] in forest:
                path.append(forest[path[-1]])
            forest.update(zip(path[1:], path, strict=False))
            for other in orphans:
                if path[0] in other:
                    # This keeps parents before their children in the list.
                    other += dict.fromkeys(path[1:] + orphan)
        return forest

    def _way_in(
        self, forest: Parents, orphan: list[int], tops: set[int], limit: float
    ) -> tuple[float, list[int]] | None:
        """The cheapest path from the rest of the forest into a subtree, if it is below `limit`."""
        into = self._into
        inside = self._turning_costs(forest, orphan)
        distance = inside.copy()
        onward: Parents = {}
        heap = [(price, node) for node, price in inside.items()]
        heapify(heap)
        start = None
        steps = len(heap)
        while heap:
            so_far, node = heappop(heap)
            if so_far >= limit:
                break
            if so_far > distance[node]:
                continue
            steps += 2 + len(into[node])
            for above, price in into[node].items():
                offer = so_far + price
                if offer < limit and offer < distance.get(above, limit) and above not in inside:
                    distance[above], onward[above] = offer, node
                    if above in forest or above in tops:
                        start, limit = above, offer
                    else:
                        heappush(heap, (offer, above))
        self.steps += steps
        if start is None:
            return None
        path = [start]
        while path[-1] in onward:
            path.append(onward[path[-1]])
        return limit, path

    def _turning_costs(self, forest: Parents, orphan: list[int]) -> dict[int, float]:
        """Return the extra cost of entering a subtree at each of its nodes, instead of its root.

        Some links are then used in the other direction, which may have another cost.
        """
        extra: dict[int, float] = dict.fromkeys(orphan, 0)
        if not self.symmetric:
            self.steps += len(orphan)
            for node in orphan[1:]:
                above = forest[node]
                back = self._cost[node].get(above, math.inf)
                extra[node] = extra[above] + back - self._cost[above][node]
        return extra
