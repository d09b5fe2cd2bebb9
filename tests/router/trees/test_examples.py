"""Small cases of the kinds that the papers work through. Each link is 'a b cost delay'."""

import pytest

from router.trees import ccet, ccpt, cspt, cst, hybrid, kmb, sbt, scspt, spt
from tests.router.trees.graphs import cost, from_links, pairs

# M is reached cheaply through X or quickly by a direct link; only B needs the quick way.
LOOP = from_links("S X 1 3, X M 1 3, S M 9 1, M A 1 1, M B 3 4")


def test_cspt_opens_a_loop_in_favour_of_the_least_delay_path():
    assert set(cspt(LOOP, "S", ["A"], max_delay=7)) == pairs("SX XM MA")
    assert set(cspt(LOOP, "S", ["A", "B"], max_delay=7)) == pairs("SM MA MB")


def test_scspt_takes_the_least_delay_path_before_it_is_needed():
    assert set(scspt(LOOP, "S", ["A"], max_delay=7)) == pairs("SM MA")


def test_cst_removes_the_loop_that_two_closure_paths_make():
    assert set(cst(LOOP, "S", ["A"], max_delay=7)) == pairs("SX XM MA")
    assert set(cst(LOOP, "S", ["A", "B"], max_delay=7)) == pairs("SM MA MB")


def test_a_coarse_granularity_misses_a_cheaper_path_but_keeps_the_bound():
    graph = from_links("S X 1 3, X M 1 3, S Y 2 2, Y M 2 2, S M 9 1, M B 1 4")
    assert set(cst(graph, "S", ["B"], max_delay=8, granularity=1)) == pairs("SY YM MB")
    assert set(cst(graph, "S", ["B"], max_delay=8, granularity=100)) == pairs("SM MB")


def test_ccet_backs_out_of_a_rogue_path():
    """Each of the two cheap detours fits a bound of 6, but together they take 8."""
    graph = from_links("S M 5 2, S A 1 1, A M 1 3, M G 5 2, M B 1 1, B G 1 3")
    assert set(ccet(graph, "S", ["G"], max_delay=8)) == pairs("SA AM MB BG")
    assert set(ccet(graph, "S", ["G"], max_delay=6)) == pairs("SM MB BG")


def test_ccet_can_cost_more_when_the_bound_is_relaxed():
    graph = from_links("S H 4 5, S B 8 2, B H 1 6")
    assert cost(graph, ccet(graph, "S", ["H"], max_delay=5)) == 4
    assert cost(graph, ccet(graph, "S", ["H"], max_delay=8)) == 9


def test_ccpt_looks_past_the_cheapest_edge():
    graph = from_links("S H 4 5, S B 8 2, B H 1 6")
    assert ccpt(graph, "S", ["H"], max_delay=8) == [("S", "H")]


@pytest.mark.parametrize(
    ("build", "links", "dearer", "shortest"),
    [
        (cst, "S X 9 1, X A 6 1, X B 6 1, S A 11 5, S B 11 5", 22, 21),
        (cspt, "S A 13 1, A B 8 1, S B 18 5", 31, 21),
        (ccet, "S A 5 1, S B 5 2, S X 9 1, X B 1 3", 15, 10),
    ],
)
def test_each_heuristic_can_cost_more_than_spt_but_hybrid_cannot(build, links, dearer, shortest):
    graph = from_links(links)
    group = graph, "S", ["A", "B"]
    assert cost(graph, build(*group, max_delay=12)) == dearer
    assert cost(graph, spt(*group)) == cost(graph, hybrid(*group, max_delay=12)) == shortest


def test_kmb_misses_a_steiner_point_that_lies_on_no_cheapest_path():
    graph = from_links("S A 5 1, A B 5 1, S X 3 1, A X 3 1, B X 3 1")
    assert set(kmb(graph, "S", ["A", "B"])) == pairs("SA AB")  # The star through X costs 9.


def test_kmb_prices_a_link_in_the_direction_that_packets_take():
    graph = from_links("S A 1 1, S X 2 1, X A 2 1").to_directed()
    graph["S"]["A"]["cost"] = 10
    assert set(kmb(graph, "S", ["A"])) == pairs("SX XA")
    assert set(kmb(graph, "A", ["S"])) == pairs("AS")


@pytest.mark.parametrize(("detour", "expected"), [(2, "SA SB BC"), (3, "SA SB SC")])
def test_sbt_moves_a_third_branch_only_within_the_depth(detour, expected):
    graph = from_links(f"S A 5 1, S B 3 1, S C 2 1, B C {detour} 1")
    assert set(sbt(graph, "S", ["A", "B", "C"])) == pairs(expected)


def test_sbt_joins_a_later_path_where_it_meets_an_earlier_detour():
    """C's detour takes in X, which is on D's shortest path from the source."""
    graph = from_links("S A 9 1, S B 4 1, S X 2 1, B X 3 1, X C 2 1, X D 1 1")
    assert set(sbt(graph, "S", ["A", "B", "C", "D"])) == pairs("SA SB BX XC XD")
