"""Recording joins and explaining them, against the routers' own message counts."""

import asyncio
import gc
import json
import math
import random
import re
import weakref
from collections import Counter
from contextlib import asynccontextmanager
from itertools import pairwise
from pathlib import Path

import networkx as nx
import pytest

from controller import InputError, JoinRefused, Network
from controller.cli import main
from controller.commands import Session
from controller.commands.explain import prepare_for
from controller.explain import recorder
from controller.explain.joins import explain
from router.algorithms import BUILT_IN
from router.multicast import transport, view
from tests.graphs import paths_of, random_graph

DOCS = Path(__file__).parents[3] / "docs"


@asynccontextmanager
async def traced(topology, **settings):
    async with Network(topology, **{"virtual": True} | settings) as net:
        await recorder.record_joins(net)
        yield net


async def printed(net, line):
    return json.loads((await Session(net).run(line)).json)


def joiners(graph, seed, count=8):
    return random.Random(seed).sample(sorted(set(graph) - {"r0"}), count)


@pytest.mark.parametrize("algorithm", ["wave", "dmg", "greedy", "naive"])
async def test_the_steps_are_every_message_and_lead_from_the_old_tree_to_the_new(algorithm):
    graph = random_graph(5, 20, 14)
    async with traced(graph) as net:
        group = await net.group("g", "r0", algorithm)
        for node in joiners(graph, 5):
            before = set((await group.tree()).links)
            [report] = await group.join(node)
            story = await explain(net, "g", node)
            hops = [hop for step in story.steps for hop in pairwise(step.path)]
            assert len(hops) == report.messages
            assert all(graph.has_edge(*hop) for hop in hops)
            assert set(story.links) == before
            added = {tuple(step.path) for step in story.steps if step.adds_link}
            pruned = {tuple(step.path[::-1]) for step in story.steps if step.kind == "prune"}
            assert before | (added - pruned) == set((await group.tree()).links)


@pytest.mark.parametrize("algorithm", sorted(set(BUILT_IN) - {"radius"}))
async def test_every_algorithm_explains_joins_repairs_and_restarts(algorithm):
    graph = random_graph(6, 12, 14)
    members = [*joiners(graph, 6, 5), "r0"]
    async with traced(graph) as net:
        group, session = await net.group("g", "r0", algorithm), Session(net)
        for node in members:
            await group.join(node)
            story = await explain(net, "g", node)
            if "outcome" not in (story.candidates or [{"outcome": None}])[0]:
                if algorithm == "pim-dm":
                    await group.send(3)  # Until then, it floods.
                way = paths_of(await group.tree())[node][::-1]
                assert [row["node"] for row in story.candidates] == way
                assert story.candidates[-1]["cost"] == pytest.approx(
                    nx.path_weight(graph, way, "cost")
                )
        a, b = (await group.tree()).links[0]
        for fault in (
            f"link {a} {b} down",
            *(f"router {members[0]} {x}" for x in ("kill", "start")),
        ):
            await session.run(fault)
            await net.settled()
            for node in members[fault.endswith("kill") :]:
                result = await session.run(f"explain g {node} steps")
                assert "does not reach" not in result.text
                assert "will ask again" not in result.text
                assert json.loads(result.json)["node"] == node


@pytest.mark.parametrize("algorithm", ["wave", "dmg"])
@pytest.mark.parametrize("timeout", [0.01, 0.02, 0.03, 0.05])
async def test_needless_second_attempts_are_left_out(algorithm, timeout, monkeypatch):
    """On a busy machine a joiner asks again while its first attempt is still under way."""

    async def join():
        async with traced("abilene") as net:
            group = await net.group("g", "Seattle", algorithm)
            reports = await group.join("New York", "Houston", "Atlanta")
            told = [await printed(net, f'explain g "{report.node}"') for report in reports]
            return told, sum(report.messages for report in reports)

    calm, messages = await join()
    monkeypatch.setattr("router.protocols.grafting.joiner.join_timeout", lambda tree: timeout)
    hurried, more_messages = await join()
    assert more_messages > messages
    assert hurried == calm


async def test_a_repair_replaces_the_first_join():
    async with traced("abilene") as net:
        group = await net.group("g", "Seattle", "wave")
        await group.join("Houston", "Sunnyvale")
        assert not (await explain(net, "g", "Houston")).repair
        await net.link("Denver", "Kansas City").down()
        await net.settled()
        story = await explain(net, "g", "Houston")
    assert story.title == "Houston rejoined g (wave) at Sunnyvale, after a fault"
    assert "Sunnyvale" in story.members
    assert story.conclusion.endswith("Sunnyvale → Los Angeles → Houston.")


@pytest.mark.parametrize(
    ("algorithm", "senders", "conclusion"),
    [
        ("spt", None, "The tree has 2 links. The way to 2 is 0 → 1 → 2."),
        ("pim-ssm", None, "2 has no route to 0, so no packets can come."),
        ("bier", "1", "The tree does not reach 2."),
    ],
)
async def test_a_join_is_explained_after_its_way_is_removed(algorithm, senders, conclusion):
    async with traced("line,nodes=3") as net:
        group = await net.group("g", "0", algorithm)
        await group.join("1", "2", senders=senders)
        await net.router("1").remove()
        await net.settled()
        assert (await explain(net, "g", "2")).conclusion == conclusion


@pytest.mark.parametrize("algorithm", ["wave", "cspt"])
async def test_a_refusal_is_explained(algorithm):
    async with traced("abilene") as net:
        group = await net.group("g", "Seattle", algorithm, max_delay="10ms")
        with pytest.raises(JoinRefused) as refused:
            await group.join("Houston")
        told = await printed(net, "explain g Houston")
    assert told["refusal"] in str(refused.value)
    assert told["winner"] is told["attached_to"] is None
    assert [row["outcome"] for row in told["candidates"]] == ["blocked"] * (algorithm == "wave")


async def test_a_plugins_own_messages_are_the_steps():
    async with traced("abilene", plugins=[DOCS / "examples" / "reverse_path.py"]) as net:
        await (await net.group("g", "Seattle", "reverse-path")).join("Kansas City")
        story = await explain(net, "g", "Kansas City")
    assert [step.text for step in story.steps] == [
        "Kansas City sends Denver 'join'",
        "Denver sends Seattle 'join'",
    ]


async def test_joins_that_overlap_are_told_apart():
    async with traced("abilene") as net:
        group = await net.group("g", "Kansas City", "dmg")
        await asyncio.gather(group.join("Seattle"), group.join("Chicago"))
        for node, via in (("Seattle", "Denver"), ("Chicago", "Indianapolis")):
            story = await explain(net, "g", node)
            grafts = [step.path for step in story.steps if step.adds_link]
            assert grafts == [["Kansas City", via], [via, node]]


async def test_a_long_branch_is_abridged_in_words_but_not_in_steps():
    async with traced(nx.path_graph(13)) as net:
        await (await net.group("g", "0", "wave")).join("12")
        story = await explain(net, "g", "12")
    assert story.conclusion.endswith("0 → 1 → 2 → … → 10 → 11 → 12 (12 links).")
    assert sum(step.adds_link for step in story.steps) == 12


async def test_a_tag_without_an_end_is_null_in_json_and_words_in_text():
    async with traced("abilene") as net:
        await (await net.group("g", "Seattle", "dmg")).join("Denver", "Houston")
        result = await Session(net).run("explain g Houston")
    assert result.data["candidates"][0]["tag"] == math.inf
    assert json.loads(result.json)["candidates"][0]["tag"] is None
    assert re.search(r"Denver .* for ever +chosen", result.text)


async def test_nothing_is_traced_until_asked_for(monkeypatch):
    calls = Counter()
    monkeypatch.setattr(transport, "describe", lambda body: calls.update(["message"]) or {})
    monkeypatch.setattr(
        view, "plain", lambda facts: calls.update(["note"] * ("winner" in facts)) or facts
    )
    async with Network("abilene", virtual=True) as net:
        await prepare_for(net, "group g Seattle wave\n# explain nothing\njoin g Denver")
        for algorithm in ("wave", "dmg", "radius", "kmb"):
            group = await net.group(algorithm, "Seattle", algorithm)
            await group.join("Houston", "Chicago")
            await group.send()
            await group.tree()
        assert not calls
        with pytest.raises(InputError, match="before tracing began"):
            await explain(net, "wave", "Houston")
        await net.groups["wave"].join("Atlanta")
        assert calls.keys() == {"message", "note"}


async def test_tracing_changes_nothing():
    async def run(script):
        async with Network("abilene", virtual=True) as net:
            await prepare_for(net, script)
            joins = await (await net.group("g", "Seattle", "wave")).join("Houston", "New York")
            return joins, await net.stats()

    assert await run("explain g Houston") == await run("")


async def test_tracing_does_not_keep_a_closed_network_in_memory():
    async with traced(None) as net:
        remains = weakref.ref(net)
    del net
    gc.collect()
    assert remains() is None


async def test_the_oldest_joins_are_forgotten_and_say_so(monkeypatch):
    monkeypatch.setattr(recorder, "MOST_JOINS", 2)
    async with traced("abilene") as net:
        await (await net.group("g", "Seattle", "wave")).join("Sunnyvale", "Denver", "Houston")
        assert (await explain(net, "g", "Denver")).winner == "Seattle"
        with pytest.raises(InputError, match="too many joins ago"):
            await explain(net, "g", "Sunnyvale")


@pytest.mark.parametrize(
    ("line", "error"),
    [
        ("explain tv Denver", "'Denver' has not joined 'tv'"),
        ("explain fm Denver", "'Denver' is not a member of 'fm'"),
        ("explain tv Denvr", "did you mean 'Denver'"),
        ("explain tw Denver", "unknown group"),
        ("explain tv", "missing NODE"),
    ],
)
async def test_bad_requests(line, error):
    async with traced("abilene") as net:
        await net.group("tv", "Seattle", "wave")
        await net.group("fm", "Seattle", "radius")
        with pytest.raises(InputError, match=error):
            await Session(net).run(line)


def test_the_manuals_examples_print_what_it_shows(tmp_path, capsys):
    pattern = r"```mcastlab\n(.*?)```\s+```text\n(.*?)```"
    examples = re.findall(pattern, (DOCS / "explain.md").read_text(), re.DOTALL)
    assert len(examples) == 4
    for script, shown in examples:
        (tmp_path / "script").write_text(script)
        topology = "tan-harris" if "radius" in script else "abilene"
        assert main(["run", topology, str(tmp_path / "script"), "--virtual"]) == 0
        # Tags and departures count from the launch, so their fractions move with its length.
        actual, wanted = (
            " ".join(re.sub(r"\b(10|50|100)\.\d+|─", r"\1", text).split())
            for text in (capsys.readouterr().out, shown)
        )
        assert actual.endswith(wanted)
