"""No member is handed a packet twice, even by a router that has forgotten the packet's flow."""

import asyncio

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller import Network
from router.multicast import duplicates, flows


def triangle(detour_delay):
    """With `mrt`, M gets each packet from S after 1 ms, and again by way of X."""
    graph = nx.Graph()
    graph.add_edge("S", "M", delay=1)
    graph.add_edges_from([("S", "X"), ("X", "M")], delay=detour_delay / 2)
    return graph


async def watched_by_m(net):
    group = await net.group("g", "S", "mrt")
    await group.join("M")
    return group


async def test_many_long_sends_do_not_push_a_stream_out():
    async with Network("abilene", virtual=True) as net:
        group = await net.group("g", "Seattle", "mrt")
        await group.join("Denver", "New York")
        await group.stream(rate=100)
        for _ in range(40):
            await group.send(count=1000)
        report = await group.stop_stream()
    assert (report.duplicates, report.lost) == (0, 0)


async def test_many_sends_at_once_neither_repeat_nor_lose_a_packet():
    async with Network(triangle(40), virtual=True) as net:
        group = await watched_by_m(net)
        reports = await asyncio.gather(*(group.send(count=10, rate=100) for _ in range(100)))
    assert {(report.delivered["M"], report.duplicates) for report in reports} == {(10, 0)}


async def test_many_slow_flows_behind_a_long_queue_lose_nothing():
    async with Network(triangle(40), virtual=True) as net:
        await net.link("S", "M").set(bandwidth=10_000, queue=1000)
        group = await net.group("g", "S", "spt")
        await group.join("M")
        reports = await asyncio.gather(*(group.send(count=3, rate=1) for _ in range(100)))
    assert {report.delivered["M"] for report in reports} == {3}


async def test_with_more_flows_than_a_router_remembers_packets_are_lost_not_repeated(monkeypatch):
    monkeypatch.setattr(flows, "MOST_FLOWS", 40)
    async with Network(triangle(40), virtual=True) as net:
        group = await watched_by_m(net)
        reports = await asyncio.gather(*(group.send(count=10, rate=100) for _ in range(100)))
    assert not any(report.duplicates for report in reports)
    assert all(report.drops.get("too_old", 0) == report.lost for report in reports)


@pytest.mark.parametrize("virtual", [True, False], ids=["virtual", "live"])
async def test_a_quick_restart_repeats_no_packet(virtual):
    async with Network(triangle(40 if virtual else 400), virtual=virtual, processes=1) as net:
        group = await watched_by_m(net)
        await group.stream(rate=100)
        await net.wait(1)
        await net.router("M").kill()
        await net.router("M").start()
        await net.settled()
        report = await group.stop_stream()
        assert report.duplicates == 0
        assert sum(report.drops.values()) == report.lost
        assert (await group.send(count=5)).delivered == {"M": 5}


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.lists(st.tuples(st.integers(0, 300), st.integers(1, 20)), max_size=40))
def test_the_duplicate_window_is_a_set(trains):
    window, model = duplicates.DuplicateWindow(), set()
    for first, count in trains:
        numbers = range(first, first + count)
        if count > 1 and window.is_mixed(first, count):
            fresh = [window.admit(number, 1) for number in numbers]
        else:
            fresh = [window.admit(first, count)] * count
        assert fresh == [number not in model for number in numbers]
        model.update(numbers)


def test_the_duplicate_window_forgets_what_is_older_than_it():
    window = duplicates.DuplicateWindow()
    assert window.admit(10**15, 1)
    assert window.holes.bit_length() <= duplicates.WINDOW
    assert window.admit(10**15 - duplicates.WINDOW + 1, 1)
    assert not window.admit(10**15 - duplicates.WINDOW, 1)
