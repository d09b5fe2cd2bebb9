"""What a page is told of LANs."""

from collections import Counter
from pathlib import Path

import pytest

from controller import Network
from router.links.wire import FIRST_LAN as LAN
from topologies import load

S, A, B, C = range(4)


@pytest.fixture
async def net():
    async with Network(virtual=True) as network:
        for name in "sabc":
            await network.add_router(name)
        await network.add_lan("office", snooping=True)
        await network.add_link("s", "a")
        await network.add_link("a", "office", delay=2)
        await network.add_link("office", "b", delay=3)
        await network.add_link("c", "office", delay=5)
        await network.settled()
        yield network


def hops(page):
    return [(tail, head, m["kind"]) for m in page.messages() for tail, head, _ in m["hops"]]


async def test_a_message_crosses_a_lan_by_two_cables_in_turn(page):
    await page.run("group tv s pim-ssm")
    await page.ask("trace", on=True, routing=False)
    await page.run("join tv c")
    at_a, at_b, at_s = page.messages()
    assert at_a["id"] == at_b["id"] != at_s["id"]
    assert at_a["hops"] == [[C, LAN, 0.005], [LAN, A, 0.002]]
    assert at_b["hops"] == [[C, LAN, 0.005], [LAN, B, 0.003]]
    assert [m["time"] - at_a["time"] for m in (at_b, at_s)] == pytest.approx([0.001] * 2, abs=1e-5)


@pytest.mark.parametrize("algorithm", ["wave", "kmb", "pim-sm", "pim-dm"])
async def test_the_messages_that_routers_send_are_those_that_stats_counts(net, page, algorithm):
    await page.ask("speed", speed=0)
    before = Counter((await net.stats()).messages)
    await page.ask("trace", on=True, routing=True)
    await page.run(f"group tv s {algorithm}", "join tv b c", "send tv", "leave tv b", "wait 5")
    counted = Counter((await net.stats()).messages) - before
    control = {m["id"] for m in page.messages() if m["kind"] not in ("data", "tunnel")}
    assert len(control) == counted.total() > 0
    assert all(LAN in hop or {*hop[:2]} == {S, A} for hop in hops(page))


async def test_a_dead_switch_passes_no_message_on(page):
    await page.ask("speed", speed=0)
    await page.ask("trace", on=True, routing=True)
    await page.run("lan office kill", "link s a cost=0.5", "wait 100ms")
    assert (A, S, "routes") in hops(page)
    assert LAN not in [tail for tail, _, _ in hops(page)]
    assert page.news["state"]["dead"] == [LAN]


async def test_trees_and_roles_are_given_by_cable(page):
    await page.run("group tv s mrt", "join tv b c", "link b office priority=2", "wait")
    await page.ask("show", groups=["tv"])
    state = page.news["state"]
    assert state["lans"] == [{"id": LAN, "snooping": True, "dr": B, "querier": A}]
    tree = state["groups"][0]["tree"]
    for links in (tree["links"], *tree["pair"]):
        assert links[0] == [S, A] and {(A, LAN), (LAN, B), (LAN, C)} <= set(map(tuple, links))
        assert len(set(map(tuple, links))) == len(links)
    await page.run("link office b down", "link b office oneway cost=7")
    assert page.news["state"]["cut"] == [[B, LAN]]
    assert [B, LAN, 7, 3] in page.news["topology"]["links"]


async def test_every_rendezvous_point_of_a_set_is_named(page):
    await page.run("group tv s pim-sm rp=a,c", "group one s pim-sm rp=b", "group none s wave")
    await page.ask("show", groups=["tv"])
    assert [group["rps"] for group in page.news["state"]["groups"]] == [[A, C], [B], []]


async def test_the_topology_file_has_the_present_priorities_and_the_lans_place(page):
    await page.run("link a office priority=0", "link c office priority=8 loss=1%")
    await page.ask("move", node="office", point=[0.25, 0.75])
    file = await page.ask("download", what="topology")
    Path(file["name"]).write_text(file["text"])
    saved = load(file["name"])
    assert [link.priority for link in saved.links] == [1, 0, 1, 8]
    assert (saved.links[-1].forward.loss, saved.lans[0].snooping) == (0.01, True)
    place = await page.ask("locate", point=[0.25, 0.75])
    assert list(saved.positions["office"]) == place["position"]
