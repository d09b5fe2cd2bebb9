"""What links do to packets, and what routes do about links, in virtual time."""

import random

import networkx as nx
import pytest

from controller import Network
from router.events import Delivered
from router.runtime.operations import Operations
from tests.graphs import random_graph


@pytest.fixture
async def pair():
    """A group that sends over one 10 ms link."""
    async with Network(nx.Graph([("A", "B", {"delay": 10})]), virtual=True) as net:
        group = await net.group("g", "A", "greedy")
        await group.join("B")
        yield net, group, net.link("A", "B", oneway=True)


async def test_delay_and_bandwidth_add_up(pair):
    _, group, link = pair
    assert (await group.send()).delays == {"B": 10}
    await link.set(bandwidth="1Mbit", delay="20ms")
    report = await group.send(count=3, size=1000)
    assert (report.delays, report.seconds) == ({"B": 20 + 16}, 0.044)


async def test_a_full_queue_drops_but_an_unpaced_send_waits(pair):
    net, group, link = pair
    await link.set(bandwidth="1Mbit", queue=10)
    report = await group.send(count=100, size=1000, rate=1e6)
    assert (report.delivered, report.drops, report.lost) == ({"B": 11}, {"queue_full": 89}, 89)
    assert (await group.send(count=100, size=1000)).lost == 0
    await group.send(count=5000, size=1000, rate=500)
    assert not [event for event in net.events if event.kind == "neighbor_down"]


async def test_loss_and_duplication_have_their_rates(pair):
    _, group, link = pair
    await link.set(loss="20%", duplicate="10%")
    report = await group.send(count=5000)
    assert report.lost == report.drops["link_loss"] == pytest.approx(1000, rel=0.1)
    assert report.redundant == pytest.approx(400, rel=0.15)
    assert report.duplicates == 0


async def test_jitter_reorders(pair):
    net, group, link = pair
    await link.set(jitter=5)
    times, order = [], []
    control = net._control
    control.events.listeners(Delivered).append(
        lambda time, _, event: (times.append(time), order.extend(event.payloads))
    )
    group_record = control.group_record(group.name)
    await control.driver.ask_all(Operations.tap, group_record.number, 1, True)
    await group_record.sender_at(0).open_inflow()
    flow, start = group_record.sender_at(0).inflow, net.now
    flow.emit([bytes([number]) for number in range(200)])
    await flow.finish()
    assert sorted(order) == [bytes([number]) for number in range(200)] != order
    assert 0.005 <= times[0] - start < 0.006 < 0.014 < times[-1] - start <= 0.015


async def test_one_direction_can_differ_or_fail(pair):
    net, group, link = pair
    await link.set(cost=7)
    await net.settled()
    assert ((await net.routes("A"))["B"].distance, (await net.routes("B"))["A"].distance) == (7, 1)
    await link.down()
    await net.settled()
    assert (list(await net.routes("B")), (await group.tree()).unreachable) == (["B"], ["B"])


async def test_unshaped_links_count_delay_without_spending_it():
    async with Network("abilene", virtual=True, unshaped=True) as net:
        group = await net.group("g", "Seattle", "wave")
        await group.join("New York")
        assert (await group.tree()).delays["New York"] > 20
        assert (await group.send()).delays == {"New York": 0}


async def test_a_stream_reports_loss_and_gaps_for_each_member():
    async with Network("abilene", virtual=True) as net:
        group = await net.group("g", "Seattle", "wave")
        await group.join("Sunnyvale", "Denver", "Los Angeles")
        await group.stream(rate=100)
        await net.wait(1)
        await group.leave("Los Angeles")
        await net.link("Seattle", "Denver").down()
        await net.wait(2)
        await group.join("Houston")
        await net.wait(1)
        report = await group.stop_stream()
    assert report.delivered["Sunnyvale"] == report.sent > 400
    assert {name for name, lost in report.loss.items() if lost} == {"Denver"}
    assert report.longest_gap["Sunnyvale"] == 10
    assert report.longest_gap["Denver"] == pytest.approx(10 * report.loss["Denver"], abs=20)


async def test_time_out_of_the_group_is_neither_loss_nor_a_gap():
    async with Network("abilene", virtual=True) as net:
        group = await net.group("g", "Seattle", "wave")
        await group.stream(rate=100)
        for _ in range(2):
            await group.join("Houston", stay="1s")
            await net.wait("3s")
        report = await group.stop_stream()
    assert (report.lost, report.longest_gap) == (0, {"Houston": 10})


async def test_an_hour_of_heavy_loss_flaps_no_link():
    async with Network("ring,nodes=4", virtual=True) as net:
        for link in net.topology.links:
            await net.link(link.a, link.b).set(loss="20%")
        await net.wait("1h")
        assert not [event for event in net.events if event.kind == "neighbor_down"]


async def test_a_link_that_comes_up_one_way_is_not_used():
    async with Network("ring,nodes=4", virtual=True) as net:
        await net.link("0", "1").down()
        await net.link("0", "1").up()
        await net.wait("1.5ms")  # Each end has heard the other, and neither its own echo.
        await net.link("0", "1", oneway=True).set(loss="100%")
        await net.settled()
        assert await net.check() == []
        assert (await net.routes("1"))["0"].next_hop == "2"


async def test_losing_a_router_does_not_count_to_infinity():
    graph = nx.complete_graph(8)
    graph.add_edge(0, 8)
    async with Network(graph, virtual=True) as net:
        before = (await net.stats()).messages["routes"]
        await net.router(8).kill()
        await net.settled()
        assert "8" not in await net.routes(5)
        assert (await net.stats()).messages["routes"] - before <= 3 * 2 * graph.number_of_edges()


@pytest.mark.parametrize("factor", [1e-9, 0.001, 1e7])
async def test_costs_of_any_size_stay_exact(factor):
    graph = nx.Graph([("a", "b", {"cost": 2 * factor}), ("b", "c", {"cost": 3 * factor})])
    async with Network(graph, virtual=True) as net:
        assert (await net.routes("a"))["c"].distance == pytest.approx(5 * factor, rel=1e-9, abs=0)
        assert (await net.stats()).warnings == []


async def test_rounding_costs_is_never_silent():
    graph = nx.Graph([("a", "b", {"cost": 0.5}), ("b", "c", {"cost": 1e12})])
    async with Network(graph, virtual=True) as net:
        assert "costs are rounded" in (await net.stats()).warnings[0]


async def test_a_lone_router_and_a_disconnected_network_run():
    graph = nx.Graph([("a", "b")])
    graph.add_node("c")
    async with Network(graph, virtual=True) as net:
        ping = await net.pingall()
        assert (ping.sent, ping.received, list(await net.routes("c"))) == (6, 2, ["c"])


@pytest.mark.parametrize("seed", range(6))
async def test_suppressing_hellos_does_not_change_when_a_fault_is_noticed(seed, monkeypatch):
    async def events():
        rng = random.Random(seed)
        async with Network(random_graph(seed, 6, 4), virtual=True) as net:
            link = net.link(net.topology.links[0].a, net.topology.links[0].b)
            await link.set(delay=rng.choice([1, 700]))
            for fault in (
                lambda: link.set(loss=1),
                lambda: link.set(loss=0),
                net.router("r2").kill,
            ):
                await net.wait(rng.uniform(20, 30))
                await fault()
            await net.wait(20)
            return sorted((round(e.time, 6), e.kind, e.node) for e in net.events)

    suppressed = await events()
    monkeypatch.setattr("router.runtime.hello_suppression.SUPPRESS_AFTER", 1e9)
    assert suppressed == await events()


@pytest.mark.parametrize("silence", [1.2 + step / 100 for step in range(12)])
async def test_a_link_that_comes_back_too_late_to_be_kept_is_not_taken_for_settled(silence):
    """In the last round of probes, all of them may be lost already, though the link works again."""
    async with Network("line,nodes=2", virtual=True) as net:
        await net.link("0", "1").set(loss=1)
        await net.wait(silence)
        await net.link("0", "1").set(loss=0)
        await net.settled()
        settled = net.now
        await net.wait(5)
        assert [event for event in net.events if event.time > settled] == []
