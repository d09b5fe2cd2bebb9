"""A tunnel is drawn as a tunnel, and a flood only once it has happened. The JSON keeps both."""

import json
from itertools import pairwise

import pytest

from controller import Network
from controller.commands import Session
from controller.render.picture import tree_picture
from controller.reports import backdrop_of

TUNNEL = ["Seattle", "Sunnyvale", "Los Angeles", "Houston"]


@pytest.fixture
async def session():
    async with Network("abilene", virtual=True) as net:
        yield Session(net)


async def tree_after(session, *lines):
    for line in lines:
        result = await session.run(line)
    tree = await session.network.groups["g"].tree()
    picture = tree_picture(tree, backdrop_of(tree))
    return result, picture, [s for s in picture.shapes if s.thickness > 2 and s.fill == "none"]


async def test_the_register_tunnel(session):
    lines = "group g Seattle pim-sm rp=Houston", "join g Atlanta", "tree g"
    result, picture, branches = await tree_after(session, *lines)
    assert result.text.splitlines()[:3] == [
        "◆ Seattle",
        "└╌○ Houston  in a tunnel through Sunnyvale, Los Angeles",
        "  └─● Atlanta  24.883 ms",
    ]
    data = json.loads(result.json)
    assert data["links"] == list(map(list, pairwise([*TUNNEL, "Atlanta"])))
    assert (data["cost"], data["tunnels"]) == (4, [TUNNEL])
    assert len(branches) == 1 and "tunnel" in [label.text for label in picture.labels]

    result, *_ = await tree_after(session, "send g count=5", "wait", "tree g")
    assert "tunnel" not in result.text and "tunnels" not in result.data


async def test_a_router_may_be_both_in_a_tunnel_and_on_the_tree(session):
    lines = "group g Seattle wave", "join g Denver", 'tree g from="Kansas City"'
    result, *_ = await tree_after(session, *lines)
    assert [line.split("  ")[0] for line in map(str.strip, result.text.splitlines()[:3])] == [
        "◆ Kansas City",
        "└╌○ Seattle",
        "└─● Denver",
    ]


async def test_dense_mode_has_no_tree_until_it_has_flooded(session):
    result, _, branches = await tree_after(
        session, "group g Seattle pim-dm", "join g Denver", "tree g"
    )
    assert "─" not in result.text and not branches
    assert len(result.data["links"]) > 10

    result, _, branches = await tree_after(session, "send g count=3", "wait", "tree g")
    assert "└─● Denver" in result.text and len(branches) == 1
