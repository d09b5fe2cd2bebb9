"""The checker must notice each kind of damage, or passing it would mean nothing."""

import pytest

from controller import Network


def rehang(tree, child, parent):
    tree[tree[child].parent].children.discard(child)
    tree[child].parent = parent
    tree[parent].children.add(child)


def dangle(tree):
    tree[3].children.add(4)
    tree[4].parent = 3


def forget(tree):
    tree[2].children.clear()
    tree[3].parent = None


@pytest.mark.parametrize(
    ("damage", "problem"),
    [
        (lambda tree: tree[1].children.clear(), "as its parent, which does not agree"),
        (lambda tree: setattr(tree[2], "parent", 3), "as a child, which does not agree"),
        (lambda tree: rehang(tree, 2, 3), "loop"),
        (lambda tree: rehang(tree, 3, 0), "link that does not work"),
        (dangle, "dangling"),
        (forget, "gets no packets"),
        (lambda tree: setattr(tree[1], "member", True), "acts as a member"),
        (lambda tree: tree[1].reserve(2, 5.0), "5 bit/s reserved"),
        (lambda tree: tree[1].router._routes.distances.put(4, 9000), "not the shortest"),
        (lambda tree: tree[1].router._routes._hops.put(4, 2), "not the shortest"),
    ],
)
async def test_damage_is_found(damage, problem):
    async with Network("line,nodes=5", virtual=True) as net:
        group = await net.group("g", net.topology.nodes[0], "greedy")
        await group.join(net.topology.nodes[3])
        assert await group.check() == []
        emulated_nodes = net._control.driver.runtime.nodes.values()
        damage(
            [
                emulated.router.groups.get(group._record.number).protocol
                for emulated in emulated_nodes
            ]
        )
        assert any(problem in line for line in await group.check())
