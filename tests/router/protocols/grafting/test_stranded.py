"""Members whose delay bound or bandwidth can no longer be met."""

import networkx as nx
import pytest

from controller import Network


def relay_with_a_poor_second_link():
    graph = nx.Graph()
    graph.add_edge("S", "M", bandwidth=5e6, cost=5, delay=5)
    graph.add_edges_from([("S", "X"), ("X", "M"), ("M", "B")], bandwidth=100e6, cost=1, delay=1)
    return graph


@pytest.mark.parametrize(
    ("name", "need"),
    [
        *((name, {"bandwidth": "6Mbit"}) for name in ("wave", "dmg", "greedy", "naive")),
        ("wave", {"max_delay": 3}),
    ],
)
async def test_a_member_that_only_relays_for_another_is_unreachable(name, need):
    async with Network(relay_with_a_poor_second_link(), virtual=True) as net:
        group = await net.group("g", "S", name)
        await group.join("M", **need)
        await group.join("B", bandwidth="2Mbit")
        await net.link("X", "M").down()
        for _ in range(3):
            await net.settled()
            tree = await group.tree()
            assert (tree.links, tree.unreachable) == ([("S", "M"), ("M", "B")], ["M"])
            assert await group.check() == []
            await net.wait(23)
        assert (await group.send(count=5)).delivered == {"M": 5, "B": 5}

        await net.link("X", "M").up()
        await group.leave("B")
        await net.wait(11)
        await net.settled()
        assert (await group.tree()).unreachable == []


async def test_no_branch_is_moved_to_make_way_for_a_member():
    """The limit in docs/faults.md. S, X, A, M would take 3 ms, but A has its place on the tree."""
    graph = nx.Graph([("S", "A", {"delay": 10}), ("A", "M", {"delay": 1})])
    async with Network(graph, virtual=True) as net:
        group = await net.group("g", "S", "wave")
        await group.join("A")
        await net.add_router("X")
        for a, b, delay in [("S", "X", 1), ("X", "A", 1), ("S", "M", 2)]:
            await net.add_link(a, b, delay=delay)
        await group.join("M", max_delay=5)
        await net.link("S", "M").down()
        await net.wait(60)
        await net.settled()
        assert (await group.tree()).unreachable == ["M"]
        assert await group.check() == []

        await group.leave("A")
        await net.wait(11)
        await net.settled()
        assert (await group.tree()).delays == {"M": 3}
