"""The rules against loops: each by itself, and together with messages in any order."""

import random
from collections import deque

import networkx as nx
import numpy as np
import pytest

from router.links.adjacency import NeighborLoss
from router.links.config import InterfaceConfig, LinkConfig, RouterConfig
from router.links.context import RouterContext
from router.links.link_layer import LinkLayer
from router.links.wire import unpack
from router.routing.distance_vector import DistanceVector
from router.routing.feasibility import FeasibleDistances
from router.routing.route_messages import HoldDown, Query, Reply, Update
from router.routing.table import FAR, least
from tests.sizes import slow

COLUMN = np.array([0])
RANKS = np.array([[2], [1]], np.uint8)
A, B = 2, 1  # The ranks of the neighbours in rows 0 and 1.


class Route:
    """One router's route to one destination. It has the neighbours A and B, each at cost 1."""

    def __init__(self, distance):
        self.rules = FeasibleDistances(np.array([distance], np.uint32), RANKS)
        self.distance, self.hop = distance, A

    def choose(self, a, b):
        """With those reported distances. Gives the FD that is asked for, and what else is sent."""
        reported = np.array([[a], [b]], np.uint32)
        offers, hops = reported + np.uint32(1), np.array([self.hop], np.uint8)
        choice = self.rules.choose(COLUMN, reported, offers, least(offers, RANKS)[1], hops)
        if choice.distances[0] == FAR > self.distance:
            self.rules.on_lost(COLUMN, np.array([self.distance], np.uint32))
        self.distance, self.hop = choice.distances[0], choice.hops[0]
        for row in (0, 1) if choice.queries.size else (0,) if choice.hold_downs.size else ():
            self.rules.expect_reply(row, COLUMN)
        others = ["reply"] * choice.replies.size + ["hold-down"] * choice.hold_downs.size
        return [*choice.wanted.tolist(), *others]

    def replies(self, *rows):
        for row in rows:
            self.rules.on_reply(row, COLUMN)


def test_a_neighbour_below_the_feasible_distance_is_taken_at_once():
    route = Route(5)
    assert route.choose(a=20, b=4) == []
    assert (route.distance, route.hop) == (5, B)


def test_any_other_is_taken_only_when_every_neighbour_has_replied():
    route = Route(5)
    assert route.choose(a=20, b=5) == [6]
    route.replies(0)
    assert route.choose(a=20, b=5) == []
    assert (route.distance, route.hop) == (21, A)
    route.replies(1)
    assert route.choose(a=20, b=5) == []
    assert (route.distance, route.hop) == (6, B)


def test_a_distance_announced_during_a_query_limits_the_rise():
    route = Route(5)
    assert route.choose(a=20, b=10) == [11]
    route.choose(a=7, b=10)  # Neighbours now hear 8, and B's 10 may come to rest on that.
    route.replies(0, 1)
    assert route.choose(a=20, b=10) == [11]
    assert route.hop == A


def test_the_next_hops_query_is_answered_at_once_by_one_that_can_turn_elsewhere():
    route = Route(5)
    route.rules.on_query(COLUMN, np.array([9], np.uint32))
    assert route.choose(a=9, b=4) == ["reply"]


def test_otherwise_it_is_answered_after_a_query_of_ones_own():
    route = Route(5)
    route.rules.on_query(COLUMN, np.array([9], np.uint32))
    assert route.choose(a=9, b=50) == [10]
    route.replies(0, 1)
    assert route.choose(a=9, b=50) == ["reply"]


@pytest.mark.parametrize(("its_distance", "is_awaited"), [(6, True), (5, False)])
def test_a_lost_neighbour_is_awaited_only_if_it_may_route_through_us(its_distance, is_awaited):
    rules = FeasibleDistances(np.array([5], np.uint32), RANKS)
    rules.on_neighbor_down(1, np.array([its_distance], np.uint32), COLUMN[:0])
    nothing = np.full((2, 1), FAR)
    rules.choose(COLUMN, nothing, nothing, np.zeros(1, np.uint8), np.array([A], np.uint8))
    assert rules.waits_for(1) == is_awaited
    rules.on_neighbor_aware(1)
    assert not rules.waits_for()


@pytest.mark.parametrize("doubted", [False, True])
def test_a_route_is_held_down_when_it_is_lost_again_or_its_destination_is_doubted(doubted):
    route = Route(5)
    if doubted:
        route.rules.doubt(slice(0, 1))
    else:
        assert route.choose(a=FAR, b=FAR) == [FAR]
        route.replies(0, 1)
        assert route.choose(a=8, b=FAR) == []
    assert route.choose(a=FAR, b=30) == [FAR]
    route.replies(0, 1)
    assert route.choose(a=FAR, b=30) == ["hold-down"]
    assert route.distance == FAR
    route.replies(0)
    route.choose(a=FAR, b=30)
    assert (route.distance, route.hop) == (31, B)


class Routers:
    """Distance vectors joined by queues. The test says which message or timer is next."""

    now = 0.0

    def __init__(self, graph):
        self.graph, self.queues = graph, {arc: deque() for arc in graph.to_directed().edges}
        self.contexts, self.links, self.routes = {}, {}, {}
        for node in graph:
            context = self.contexts[node] = RouterContext(
                node, RouterConfig(len(graph)), self, self, 0
            )
            ends = graph[node].items()
            configs = [InterfaceConfig(n, LinkConfig(link["weight"], 1)) for n, link in ends]
            links = self.links[node] = LinkLayer(context, None, configs)
            self.routes[node] = DistanceVector(context, links, self.sender(node), lambda: None)
        self.working = nx.empty_graph(graph)

    def sender(self, node):
        return lambda to, messages: [self.queues[node, each].extend(messages) for each in to]

    def count_messages(self, *_):
        pass

    def change(self, a, b, weight):
        """None cuts the link."""
        was_up = self.working.has_edge(a, b)
        for node, other in (a, b), (b, a):
            links, routes = self.links[node], self.routes[node]
            if weight is not None:
                links.neighbors[other].link = LinkConfig(weight, 1)
                routes.on_metrics_changed(other)
                self.working.add_edge(a, b, weight=weight)
                if not was_up:
                    links.adjacent.add(other)
                    routes.on_neighbor_up(other)
            elif was_up:
                links.adjacent.remove(other)
                self.queues[node, other].clear()
                routes.on_neighbor_down(NeighborLoss(other, False, self.now))
                self.working.remove_edges_from([(a, b)])

    def step(self, rng):
        """Says whether there was anything to do."""
        arcs = [arc for arc, queue in self.queues.items() if queue]
        timers = [each.timers for each in self.contexts.values() if each.timers.armed]
        if not (arcs or timers):
            return False
        chosen = rng.choice(arcs + timers)
        if chosen in timers:
            self.now = max(self.now, *chosen.armed.values())
            chosen.fire(self.now, lambda callback: callback())
            return True
        routes = self.routes[chosen[1]]
        handlers = {
            Update: routes.on_update,
            Query: routes.on_query,
            Reply: routes.on_reply,
            HoldDown: routes.on_hold_down,
        }
        kind, *fields = unpack(self.queues[chosen].popleft())
        message_type = next(each for each in handlers if each.__kind__ == kind)
        handlers[message_type](chosen[0], message_type(*fields))
        return True

    def assert_no_loop(self):
        for destination in self.graph:
            hops = {n: routes.by("cost").next_hop(destination) for n, routes in self.routes.items()}
            for node in self.graph:
                for _ in self.graph:
                    node = hops.get(node)
                assert node is None, (destination, hops)


@pytest.mark.parametrize("seed", [*range(12), *slow(*range(12, 300))])
def test_no_order_of_messages_makes_a_loop_and_all_end_in_the_shortest_routes(seed):
    rng = random.Random(seed)
    graph = nx.gnm_random_graph(7, rng.randint(7, 12), seed)
    nx.set_edge_attributes(graph, 1, "weight")
    routers = Routers(graph)
    for a, b in graph.edges:
        routers.change(a, b, rng.randint(1, 9))
    for _ in range(25):
        for _ in range(rng.choice([1, 10, 100])):
            routers.step(rng)
            routers.assert_no_loop()
        routers.change(*rng.choice(list(graph.edges)), rng.choice([None, None, 1, 5, 40]))
    for _ in range(20_000):
        if not routers.step(rng):
            break
        routers.assert_no_loop()
    else:
        pytest.fail("the routers never settle")
    for node, shortest in nx.all_pairs_dijkstra_path_length(routers.working):
        assert {to: cost for to, cost, _ in routers.routes[node].routes("cost")} == shortest
