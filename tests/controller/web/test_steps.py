"""The traced steps that a page is sent for slow motion."""

import pytest

from controller.network import trace_log


def is_tracing(net):
    return net._control.driver.runtime.trace_filter is not None


async def test_each_message_has_its_label_its_group_and_its_links_delay(net, page):
    await page.run("group tv Seattle pim-ssm")
    await page.ask("trace", on=True, routing=False)
    await page.run(
        'join tv "Kansas City"', 'leave tv "Kansas City"', "link Chicago Indianapolis down"
    )
    names, messages = net.topology.nodes, page.messages()
    hops = [("Kansas City", "Denver"), ("Denver", "Seattle")]
    assert [
        (names[m["sender"]], names[m["receiver"]], m["label"], m["group"]) for m in messages
    ] == [(*hop, f"{kind}(Seattle,G)", "tv") for kind in ("Join", "Prune") for hop in hops]
    first, second = messages[:2]
    assert second["time"] - first["time"] == pytest.approx(second["hops"][0][2], abs=1e-5)


async def test_routers_report_only_while_some_tab_listens(net, page, connect):
    other = await connect()
    assert not is_tracing(net)
    for each in (page, other):
        await each.ask("trace", on=True, routing=True)
    await page.ask("trace", on=False)
    await page.run("link Seattle Denver down", "wait")
    await other.until("steps", lambda _: "routes" in {m["kind"] for m in other.messages()})
    assert page.messages() == []
    await other.socket.close()
    await page.until("clock", lambda _: not is_tracing(net))


async def test_a_routing_update_gives_its_distances(net, page):
    await page.ask("trace", on=True, routing=True)
    await page.run("link Seattle Denver cost=0.5", "wait")
    seattle = net.topology.nodes.index("Seattle")
    first = next(m for m in page.messages() if m["sender"] == seattle and m["kind"] == "routes")
    assert first["fields"]["cost to"]["Denver"] == 0.5


async def test_a_page_that_has_missed_forgotten_steps_is_sent_the_state_that_they_left(
    page, monkeypatch
):
    monkeypatch.setattr(trace_log, "MOST_STEPS", 5)
    await page.ask("speed", speed=0)
    await page.run("group tv Seattle wave", "trace tv start", "link Seattle Denver down")
    await page.run("join tv Houston")
    await page.ask("trace", on=True, routing=False)
    news = await page.until("steps")
    assert len(news["steps"]) == 5
    assert news["steps"][0]["serial"] == news["forgotten"] + 1
    assert [link[4] for key, link in news["base"].items() if key.startswith("link")].count(
        True
    ) == 1
