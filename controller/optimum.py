"""The cheapest possible multicast tree, for small cases, as an integer program solved by HiGHS.

Each direction of a link is an arc, bought or not. One unit of flow goes from the source to each
member over bought arcs. At most one bought arc enters a router, so they form a tree, a member's
flow follows its path in that tree, and the delay bound is one linear constraint on that flow.

The solver starts from `steiner`'s tree, so there is an answer however soon time runs out.

A LAN on which each child gets its own copy is the same as a link between every two of its routers.
One that carries one copy for all is the same as a router that costs nothing to leave.
"""

import math
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from controller.errors import InputError
from controller.values import checked
from router.trees import steiner
from router.trees.indexed import UNITS, Graph, Node, Parents, reverse, subgraph
from router.trees.paths import dijkstra, prune, total
from router.trees.problem import Problem
from topologies import hints
from topologies.graphs import between_routers, from_networkx
from topologies.names import shown

__all__ = ["Optimum", "optimum"]

MAX_SIZE = 50_000  # Members times links. The program has up to twice as many variables.
# Costs are scaled down to this, since beyond it one unit is within the solver's tolerances.
_LARGEST_OBJECTIVE = 1e9

_Arc = tuple[int, int]


@dataclass(frozen=True)
class Optimum:
    """The cheapest tree that was found.

    No tree costs less than `lower_bound`. If `proven` is true, that bound equals `cost`.
    """

    cost: float
    links: list[tuple[Node, Node]]
    proven: bool
    lower_bound: float


def optimum(
    graph: Graph,
    source: Node,
    members: Iterable[Node],
    *,
    max_delay: float | None = None,
    time_limit: float = 10,
    shared_lans: bool = False,
) -> Optimum:
    """The cheapest tree, under `max_delay` ms if that is given, within about `time_limit` seconds.

    A networkx graph's nodes with `lan=True` are LANs, on which each child gets its own copy. With
    `shared_lans`, one copy serves all instead, and `links` name the LANs as well as the routers.

    Raises InputError if the case is too large or HiGHS is missing, and otherwise what the tree
    functions raise.
    """
    if not (isinstance(time_limit, int | float) and time_limit > 0):
        raise InputError(f"the time limit must be more than zero seconds, not {time_limit!r}")
    deadline = time.monotonic() + time_limit
    members = list(members) if isinstance(members, Iterator) else members
    if lans := _lans_in(graph):
        for node in lans.intersection([source, *members]):
            raise InputError(f"{shown(node)} is a LAN, not a router")
        graph = _free_to_leave(graph, lans) if shared_lans else _between_routers(graph)
    problem = Problem(graph, source, members)
    for lan in lans if shared_lans else ():  # Indexing has raised each cost to at least one unit.
        onward = problem.graph.cost[problem.graph.position(lan, "LAN")]
        onward.update(dict.fromkeys(onward, 0))
    bound = None if max_delay is None else problem.bound(max_delay)
    _check_size(problem)
    program = _IntegerProgram()

    best = _starting_tree(graph, problem, max_delay)
    cost = total(problem.graph.cost, best)
    lower = max((problem.cheapest.distance[member] for member in problem.members), default=0)
    if lower < cost:
        found, proven_lower = _search(program, problem, bound, best, deadline)
        if found is not None and total(problem.graph.cost, found) < cost:
            best, cost = found, total(problem.graph.cost, found)
        lower = min(cost, max(lower, proven_lower))
    return Optimum(cost / UNITS["cost"], problem.links(best), lower == cost, lower / UNITS["cost"])


def _lans_in(graph: Any) -> set[Node]:
    marks = graph.nodes(data="lan") if hasattr(graph, "is_directed") else ()
    return {node for node, mark in marks if mark in (True, "true")}


def _free_to_leave(graph: Any, lans: set[Node]) -> Any:
    directed = graph.to_directed()
    for _, _, attributes in directed.out_edges(lans, data=True):
        attributes["cost"] = 0
    return directed


def _between_routers(graph: Any) -> Any:
    import networkx as nx

    routers = checked(between_routers, checked(from_networkx, graph)).to_networkx()
    return nx.relabel_nodes(routers, {str(node): node for node in graph})


def _check_size(problem: Problem) -> None:
    links = sum(len(problem.graph.cost[node]) for node in problem.fastest.distance) // 2
    if len(problem.members) * links > MAX_SIZE:
        raise InputError(
            f"too large for the exact optimum: {len(problem.members):,} members times "
            f"{links:,} links is over the limit of {MAX_SIZE:,}"
        )


def _starting_tree(graph: Graph, problem: Problem, max_delay: float | None) -> Parents:
    indexed = problem.graph
    source, *members = (indexed.names[node] for node in (problem.source, *problem.members))
    links = steiner(graph, source, members, max_delay=max_delay)
    return {indexed.position(v, "node"): indexed.position(u, "node") for u, v in links}


def _search(
    program: _IntegerProgram, problem: Problem, bound: int | None, start: Parents, deadline: float
) -> tuple[Parents | None, int]:
    """Run the solver. Return its tree, or None if that is invalid, and a proven lower bound."""
    cost, delay = problem.graph.cost, problem.graph.delay
    ceiling = total(cost, start)
    usable = _usable_arcs(problem, bound, ceiling)
    arcs = sorted({arc for arcs in usable.values() for arc in arcs})
    grain = math.gcd(*(cost[u][v] for u, v in arcs))  # Every tree costs a multiple of this.
    scale = max(grain, ceiling / _LARGEST_OBJECTIVE)

    bought = {
        (u, v): program.variable(start.get(v) == u, price=cost[u][v] / scale, whole=True)
        for u, v in arcs
    }
    entering: dict[int, dict[int, float]] = defaultdict(dict)
    for (_, v), variable in bought.items():
        entering[v][variable] = 1
    for terms in entering.values():
        program.require(terms, at_most=1)

    for member, member_arcs in usable.items():
        path = prune(start, [member])
        flow = {(u, v): program.variable(path.get(v) == u) for u, v in member_arcs}
        balance: dict[int, dict[int, float]] = defaultdict(dict)
        for (u, v), variable in flow.items():
            program.require({variable: 1, bought[u, v]: -1}, at_most=0)
            balance[u][variable], balance[v][variable] = -1, 1
        for node, terms in balance.items():
            kept = (node == member) - (node == problem.source)
            program.require(terms, at_least=kept, at_most=kept)
        if bound is not None:
            delays = {variable: delay[u][v] for (u, v), variable in flow.items()}
            program.require(delays, at_most=bound)

    values, lower = program.solve(deadline - time.monotonic())
    tree = _valid_tree(problem, bound, [arc for arc in arcs if values[bought[arc]] > 0.5])
    if lower is not None:
        return tree, grain * math.ceil(lower * scale / grain * (1 - 1e-9) - 1e-3)
    # The search finished, so its tree is optimal. If that tree is invalid, because it met the delay
    # bound only within the solver's tolerance, nothing has been proven.
    return tree, 0 if tree is None else total(cost, tree)


def _usable_arcs(problem: Problem, bound: int | None, ceiling: int) -> dict[int, list[_Arc]]:
    """For each member, the arcs on some path to it within the bound and the best known cost."""
    graph = problem.graph
    limits = [(graph.cost, graph.cost_into, problem.cheapest.distance, ceiling)]
    if bound is not None:
        limits.append((graph.delay, reverse(graph.delay), problem.fastest.distance, bound))
    reachable = sorted((u, v) for u in problem.fastest.distance for v in graph.cost[u])
    usable = {}
    for member in problem.members:
        arcs = [(u, v) for u, v in reachable if u != member and v != problem.source]
        for weights, backward, before, limit in limits:
            after = dijkstra(backward, member).distance
            arcs = [
                (u, v)
                for u, v in arcs
                if before[u] + weights[u][v] + after.get(v, math.inf) <= limit
            ]
        usable[member] = arcs
    return usable


def _valid_tree(problem: Problem, bound: int | None, arcs: list[_Arc]) -> Parents | None:
    """The solver works in floats, so its answer is checked again in integers."""
    reached = dijkstra(subgraph(problem.graph.delay, arcs), problem.source)
    for member in problem.members:
        if member not in reached.distance:
            return None
        if bound is not None and reached.distance[member] > bound:
            return None
    return prune(reached.parent, problem.members)


class _IntegerProgram:
    """A minimisation over variables between 0 and 1, built row by row, and its run in HiGHS."""

    def __init__(self) -> None:
        try:
            import highspy
        except ImportError:
            raise InputError(
                f"the exact optimum needs HiGHS: run {hints.install('exact')}"
                " in a clone of mcastlab"
            ) from None
        self._highspy: Any = highspy
        self._prices: list[float] = []
        self._start: list[float] = []
        self._whole: list[int] = []
        self._at_least: list[float] = []
        self._at_most: list[float] = []
        self._row_starts: list[int] = []
        self._variables: list[int] = []
        self._factors: list[float] = []

    def variable(self, start: bool, price: float = 0, whole: bool = False) -> int:
        index = len(self._prices)
        self._prices.append(price)
        self._start.append(float(start))
        if whole:
            self._whole.append(index)
        return index

    def require(
        self, terms: Mapping[int, float], *, at_least: float = -math.inf, at_most: float
    ) -> None:
        self._at_least.append(at_least)
        self._at_most.append(at_most)
        self._row_starts.append(len(self._variables))
        self._variables.extend(terms)
        self._factors.extend(terms.values())

    def solve(self, seconds: float) -> tuple[list[float], float | None]:
        """The best values found, and a bound on the objective: None if the values are optimal."""
        highs = self._highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("time_limit", max(0.0, seconds))
        count = len(self._prices)
        highs.addCols(count, self._prices, [0.0] * count, [1.0] * count, 0, [], [], [])
        highs.changeColsIntegrality(len(self._whole), self._whole, [1] * len(self._whole))
        highs.addRows(
            len(self._row_starts),
            self._at_least,
            self._at_most,
            len(self._variables),
            self._row_starts,
            self._variables,
            self._factors,
        )
        highs.setSolution(count, list(range(count)), self._start)
        _run_interruptibly(highs)
        solution = highs.getSolution()
        values = list(solution.col_value) if solution.value_valid else self._start
        if highs.getModelStatus() == self._highspy.HighsModelStatus.kOptimal:
            return values, None
        lower = highs.getInfo().mip_dual_bound
        return values, lower if 0 < lower < math.inf else 0


def _run_interruptibly(highs: Any) -> None:
    """Run the solver in another thread, so that Ctrl-C works.

    Python cannot handle a signal while the main thread is inside HiGHS.
    """
    highs.HandleUserInterrupt = True
    with ThreadPoolExecutor(1) as solver:
        try:
            solver.submit(highs.run).result()
        finally:
            highs.cancelSolve()
