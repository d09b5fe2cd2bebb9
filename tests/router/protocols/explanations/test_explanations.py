"""The built-in protocols' explanations, against centralised models of the papers."""

import random
from collections import Counter

import networkx as nx
import pytest

from controller.explain.joins import explain
from tests.controller.explain.test_explain import joiners, printed, traced
from tests.graphs import random_graph
from tests.models import DmgModel, WaveModel, radius_crossings


def wave_fates(model, joiner, wc, wd):
    """Each tree router's (cost, delay, score), or why and where its response is suppressed."""
    graph, responses, fates = model.graph, {}, {}
    for node in model.nodes:
        path = nx.dijkstra_path(graph, node, joiner, "delay")
        if {(node, path[1]), (path[1], node)} & model.links:
            fates[node] = "neighbor_overlap", node
        elif met := [hop for hop in path[1:] if hop in model.nodes]:
            fates[node] = "other_overlap", met[0]
        else:
            whole = model.path_from_source(node) + path[1:]
            responses[node] = (
                nx.path_weight(graph, path, "cost"),
                nx.path_weight(graph, whole, "delay"),
            )
    costs, delays = zip(*responses.values(), strict=True)
    for node, (cost, delay) in responses.items():
        fates[node] = pytest.approx(
            (cost, delay, wc * cost / max(costs) + wd * delay / max(delays))
        )
    return fates


@pytest.mark.parametrize(("seed", "virtual"), [(0, True), (1, True), (2, True), (3, False)])
async def test_wave_candidates_are_the_models(seed, virtual):
    graph = random_graph(seed, 24, 16)
    model, outcomes = WaveModel(graph, "r0"), set()
    async with traced(graph, virtual=virtual, processes=None if virtual else 2) as net:
        group = await net.group("g", "r0", "wave", wc=0.4, wd=0.9)
        for node in joiners(graph, seed, 12):
            fates = {} if node in model.nodes else wave_fates(model, node, 0.4, 0.9)
            attached_to, _ = model.join(node, 0.4, 0.9)
            await group.join(node)
            told = await printed(net, f"explain g {node}")
            assert fates == {
                row["node"]: (row["outcome"], row["suppressed_at"])
                if row["score"] is None
                else (row["cost"], row["delay"], row["score"])
                for row in told["candidates"]
            }
            assert told["attached_to"] == attached_to
            assert told["winner"] == (attached_to if fates else None)
            outcomes |= {row["outcome"] for row in told["candidates"]}
    assert outcomes == {"chosen", None, "neighbor_overlap", "other_overlap"}


@pytest.mark.parametrize("variant", ["dmg", "greedy"])
@pytest.mark.parametrize("seed", range(3))
async def test_table_scores_and_tags_are_the_models(variant, seed):
    graph, rng = random_graph(seed, 20, 14), random.Random(seed)
    model = DmgModel(graph, "r0", variant)
    async with traced(graph) as net:
        group = await net.group("g", "r0", variant)
        for node in joiners(graph, seed):
            now, stay = net.now, rng.randint(100, 1000)
            rivals = [] if node in model.nodes else model.nodes
            per = stay if variant == "dmg" else 1
            scores = {n: model.score(n, node, now, now + stay) / per for n in rivals}
            tags = {n: model.tag(n) if n != "r0" and variant == "dmg" else None for n in rivals}
            attached_to = model.join(node, now, now + stay)
            await group.join(node, stay=stay)
            told = await printed(net, f"explain g {node}")
            rows = told["candidates"]
            assert {row["node"]: row["score"] for row in rows} == pytest.approx(scores, rel=1e-6)
            assert {row["node"]: row["tag"] for row in rows} == pytest.approx(tags, abs=1e-5)
            assert [row["node"] for row in rows] == sorted(scores, key=scores.get)
            assert told["winner"] == min(scores, key=scores.get, default=None)
            assert told["attached_to"] == attached_to


async def test_radius_follows_the_papers_example():
    async with traced("tan-harris") as net:
        await (await net.group("g", "S", "radius")).join("E", "F", "M")
        story = await explain(net, "g", "F")
    first = {row["next_hop"]: row["average"] for row in story.candidates if row["node"] == "S"}
    assert first == {"H": 5, "C": 4.5, "B": 3.5, "M": 3}
    copies = {"".join(step.path): step.label for step in story.steps}
    assert copies == {"SM": "radius 2", "SH": "radius 2", "MF": "radius 0", "HE": "radius 0"}
    assert "S → M → F" in story.conclusion


@pytest.mark.parametrize("options", [{"literal": True}, {"listed": "all"}])
async def test_radius_shows_every_copy(options):
    graph = random_graph(4, 14, 10)
    members = joiners(graph, 4, 5)
    async with traced(graph) as net:
        await (await net.group("g", "r0", "radius", **options)).join(*members)
        story = await explain(net, "g", members[0])
    expected = radius_crossings(graph, "r0", members, exact_sets="listed" in options)
    assert Counter(tuple(step.path) for step in story.steps) == Counter(expected)


@pytest.mark.parametrize(
    ("algorithm", "options", "root"),
    [("pim-sm", {"rp": "r1"}, "r1"), ("pim-ssm", {}, "r0"), ("pim-dm", {}, "r0")],
)
async def test_a_pim_join_adds_the_links_that_the_tree_gains(algorithm, options, root):
    graph = random_graph(6, 12, 14)
    async with traced(graph) as net:
        group = await net.group("g", "r0", algorithm, **options)
        if algorithm == "pim-dm":
            await group.send(3)
        for node in joiners(graph, 6, 5):
            before = set((await group.tree("*" if options else None)).links)
            (report,) = await group.join(node)
            after = set((await group.tree("*" if options else None)).links)
            story = await explain(net, "g", node)
            assert (set(story.links), len(story.steps)) == (before, report.messages)
            added = [tuple(step.path[::-1]) for step in story.steps if step.adds_link_back]
            assert set(added) == after - before
            assert story.attached_to == (added[-1][0] if added else None)
            assert story.candidates[0]["node"] == root


async def test_bier_shows_the_bits_part():
    async with traced("abilene") as net:
        group = await net.group("g", "Seattle", "bier")
        await group.join("Chicago", "Kansas City", senders="Denver")
        assert [step.text for step in (await explain(net, "g", "Chicago")).steps[:2]] == [
            "Denver sends Kansas City a copy with 2 bits set, for Chicago, Kansas City.",
            "Kansas City sends Indianapolis a copy with 1 bit set, for Chicago.",
        ]
