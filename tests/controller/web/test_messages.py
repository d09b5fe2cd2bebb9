"""The control messages that a page is sent for slow motion."""

import pytest

from controller.web import messages


def is_narrating(net):
    return net._control.driver.runtime.narrating


async def test_each_message_has_its_kind_its_group_and_its_links_delay(net, page):
    await page.run("group tv Seattle pim-ssm")
    await page.ask("messages", on=True, routing=False)
    await page.run(
        'join tv "Kansas City"', 'leave tv "Kansas City"', "link Chicago Indianapolis down"
    )
    names = net.topology.nodes
    hops = [("Kansas City", "Denver"), ("Denver", "Seattle")]
    assert [(names[a], names[b], *what) for _, a, b, _, *what in page.sent] == [
        (*hop, kind, "tv") for kind in ("join", "prune") for hop in hops
    ]
    first, second = page.sent[:2]
    assert first[0] + first[3] == pytest.approx(second[0], abs=1e-5)


async def test_routers_report_only_while_some_tab_listens(net, page, connect):
    other = await connect()
    assert not is_narrating(net)
    for each in (page, other):
        await each.ask("messages", on=True, routing=True)
    await page.ask("messages", on=False)
    await page.run("link Seattle Denver down", "wait")
    await other.until("messages")
    assert "routes" in {kind for *_, kind, _ in other.sent}
    assert page.sent == []
    await other.socket.close()
    await page.until("clock", lambda _: not is_narrating(net))


async def test_a_flood_is_cut_short_and_counted(page, monkeypatch):
    monkeypatch.setattr(messages, "MOST_MESSAGES", 5)
    await page.ask("speed", speed=0)
    await page.ask("messages", on=True, routing=True)
    await page.run("router Denver kill", "wait")
    assert len(page.news["messages"]["sent"]) == 5
    assert page.news["messages"]["missed"] > 0
