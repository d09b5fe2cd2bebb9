"""Wong's dual ascent, which gives a lower bound on a tree's cost and hints at a cheap tree.

Every tree enters each set of routers that holds a member but not the source. So the price of the
cheapest link into such a set can be added to the bound, and taken off every link into it.
"""

from heapq import heappop, heappush
from typing import NamedTuple

from router.trees.indexed import Weights, reverse


class Ascent(NamedTuple):
    lower_bound: int
    # What is left of each link's cost. Cheap trees mostly use links with little left.
    unpaid: Weights
    steps: int


def ascend(cost: Weights, source: int, members: list[int], most_steps: int) -> Ascent:
    """Raise the lower bound until every member is connected, or `most_steps` are used up.

    Each member's set holds the routers that reach it over links with nothing left to pay. The set
    with the fewest links entering it is taken first.
    """
    unpaid = reverse(cost)
    sets = {member: {member} for member in members}
    entering = {member: [(u, member) for u in unpaid[member]] for member in members}
    queue = sorted((len(entering[member]), member) for member in members)
    lower_bound = steps = 0
    while queue and steps < most_steps:
        _, member = heappop(queue)
        inside, links = sets[member], entering[member]
        for u, v in links:
            if not unpaid[v][u] and u not in inside:
                # Any tree that reaches u now reaches this member for free, so drop its set.
                if u == source or u in sets:
                    del sets[member]
                    break
                inside.add(u)
                links += [(above, u) for above in unpaid[u] if above not in inside]
        steps += len(links)
        if member in sets:
            links = entering[member] = [(u, v) for u, v in links if u not in inside]
            if not queue or len(links) <= queue[0][0] * 1.25:
                price = min(unpaid[v][u] for u, v in links)
                lower_bound += price
                for u, v in links:
                    unpaid[v][u] -= price
            heappush(queue, (len(links), member))
    return Ascent(lower_bound, reverse(unpaid), steps)
