"""Faults on real processes. Those that use `net` also run while all the cores are kept busy."""

import asyncio
import os
import random
import signal
import subprocess
import sys
import time

import pytest

from controller import Network, NetworkError, load_plugin
from controller.drivers import live
from controller.drivers.launcher import cores
from router.algorithms import BUILT_IN
from tests.chaos import PLUGIN
from tests.graphs import paths_of, random_graph
from tests.sizes import ci, slow

MEMBERS = ["New York", "Houston", "Sunnyvale", "Atlanta"]
HELLO = "100ms"  # Most of a test is spent waiting for a fault to be noticed.
SPIN = "import os\nparent = os.getppid()\nwhile os.getppid() == parent: pass"


@pytest.fixture(params=["idle", *ci("busy_cores")])
def machine(request):
    """`.ci/run` picks out the busy cases by their name, and runs them apart from the rest."""
    count = cores() if request.param == "busy_cores" else 0
    spinners = [subprocess.Popen([sys.executable, "-c", SPIN]) for _ in range(count)]
    yield
    for spinner in spinners:
        spinner.kill()
        spinner.wait()


@pytest.fixture
async def net(machine):
    """Abilene, a process a router, with one group under every algorithm."""
    load_plugin(PLUGIN)
    async with Network("abilene", hello=HELLO) as net:
        groups = [await net.group(name, "Seattle", name) for name in (*BUILT_IN, "reverse-path")]
        await asyncio.gather(*(group.join(*MEMBERS) for group in groups))
        yield net


async def assert_delivers(net, members=MEMBERS):
    await net.settled()
    assert await net.check() == []
    for report in await asyncio.gather(*(group.send(count=20) for group in net.groups.values())):
        handed = {node: count for node, count in report.delivered.items() if count}
        assert (handed, report.duplicates) == (dict.fromkeys(members, 20), 0)


@pytest.mark.parametrize("times", [*ci(3), *slow(10)])
async def test_a_tree_link_flapped_again_and_again(net, times):
    wave = net.groups["wave"]
    await wave.stream(rate=100)
    for _ in range(times):
        link = net.link(*paths_of(await wave.tree())["New York"][2:4])
        await link.down()
        await assert_delivers(net)
        await link.up()
    await assert_delivers(net)
    assert (await wave.stop_stream()).duplicates == 0


async def test_a_receiver_a_relay_and_the_source_killed_and_restarted(net):
    wave = net.groups["wave"]
    await wave.stream(rate=100)
    for victim in ("New York", "Kansas City", "Seattle"):
        pid = next(node.pid for node in await net.nodes() if node.name == victim)
        await net.router(victim).kill()
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)
        if victim == "Seattle":
            await net.settled()
            assert set((await wave.tree()).unreachable) == set(MEMBERS)
            await net.wait(0.5)  # The length of the outage.
        else:
            await assert_delivers(net, set(MEMBERS) - {victim})
        await net.router(victim).start()
        await assert_delivers(net)
    report = await wave.stop_stream()
    assert report.duplicates == 0
    assert report.loss["New York"] > report.loss["Sunnyvale"]
    assert min(report.longest_gap.values()) > 500  # The source was down for longer than that.


@pytest.mark.ci
async def test_a_shorter_link_coming_back_leaves_no_duplicates(net):
    link = net.link("Denver", "Kansas City")
    await link.down()
    await net.settled()
    for group in net.groups.values():
        await group.stream(rate=20)
    await link.up()
    await assert_delivers(net)
    for name, group in net.groups.items():
        assert (await group.stop_stream()).duplicates == 0
        assert name in ("radius", "mrt") or (await group.send(count=10)).redundant == 0


@pytest.mark.parametrize("processes", ["each", 3])
async def test_a_worker_killed_from_outside_is_reported(processes):
    async with Network("abilene", processes=processes, hello=HELLO) as net:
        group = await net.group("g", "Seattle", "dmg")
        await group.join(*MEMBERS)
        await group.stream(rate=100)
        pids = {node.name: node.pid for node in await net.nodes()}
        victim = next(pid for pid in pids.values() if pid != pids["Seattle"])
        reported = asyncio.Event()
        net.watch(lambda event: event.kind == "warning" and reported.set())
        os.kill(victim, signal.SIGKILL)
        await reported.wait()
        await net.settled()
        down = [node.name for node in await net.nodes() if not node.up]
        assert down == [name for name, pid in pids.items() if pid == victim]
        assert f"process {victim} ended unexpectedly" in (await net.stats()).warnings[0]
        with pytest.raises(NetworkError, match="is down"):
            await net.routes(down[0])
        for name in down:
            await net.router(name).start()
        await group.stop_stream()
        await assert_delivers(net)


async def test_a_stalled_process_is_not_taken_for_a_dead_link():
    async with Network("abilene", hello="20ms") as net:
        stalled = (await net.nodes())[3].pid
        os.kill(stalled, signal.SIGSTOP)
        await net.wait(1)  # The length of the stall: fifty hellos.
        os.kill(stalled, signal.SIGCONT)
        await net.settled()
        assert not [event for event in net.events if event.kind == "neighbor_down"]


@pytest.mark.ci
async def test_hellos_that_wait_behind_data_are_not_taken_for_a_dead_link(monkeypatch):
    monkeypatch.delenv("MCASTLAB_SOCKET_BUFFER")
    net = Network("waxman,nodes=60", processes=2, unshaped=True, hello="20ms")
    net._control.batch = False
    async with net:
        group = await net.group("g", "0", "wave")
        await group.join(*map(str, range(1, 40)))
        assert (await group.send(count=2000)).lost == 0
        assert "neighbors_lost" not in (await net.stats()).counters


async def test_nothing_is_resent_to_a_process_that_is_only_slow():
    async with Network("tan-harris", unshaped=True) as net:
        stalled = next(node.pid for node in await net.nodes() if node.name == "E")
        os.kill(stalled, signal.SIGSTOP)
        change = asyncio.create_task(net.link("S", "H").set(cost=0.5))  # H tells E.
        await net.wait(0.5)  # The length of the stall: ten times the patience for an ack.
        os.kill(stalled, signal.SIGCONT)
        await change
        await net.settled()
        assert await net.check() == []
        assert "resent_segments" not in (await net.stats()).counters


async def test_routers_repair_a_tree_while_the_controller_is_blocked():
    async with Network("abilene") as net:
        group = await net.group("g", "Seattle", "wave")
        await group.join("New York")
        relay = next(node.pid for node in await net.nodes() if node.name == "Kansas City")
        os.kill(relay, signal.SIGKILL)
        killed = net.now
        time.sleep(5)  # The length of the block, which is less than a frozen process is given.
        woken = net.now
        await net.settled()
        times = {event.kind: event.time for event in net.events if event.time > killed}
        assert killed < times["neighbor_down"] < times["attached"] < woken


async def test_a_frozen_router_is_routed_around_and_comes_back():
    async with Network("abilene") as net:
        group = await net.group("g", "Seattle", "wave")
        await group.join("New York", "Kansas City")
        relay = next(node.pid for node in await net.nodes() if node.name == "Kansas City")
        os.kill(relay, signal.SIGSTOP)
        await net.settled()
        assert (await group.tree()).unreachable == ["Kansas City"]
        assert (await group.send(count=5)).delivered == {"New York": 5, "Kansas City": 0}
        assert await net.check() == []
        with pytest.raises(NetworkError, match="is frozen"):
            await net.routes("Kansas City")
        back = asyncio.Event()
        net.watch(lambda event: event.kind == "neighbor_up" and back.set())
        os.kill(relay, signal.SIGCONT)
        await back.wait()
        await assert_delivers(net, ["New York", "Kansas City"])


async def test_a_process_that_never_answers_is_killed_and_reported(monkeypatch):
    async with Network("tan-harris") as net:
        os.kill((await net.nodes())[1].pid, signal.SIGSTOP)
        monkeypatch.setattr(live, "HUNG_AFTER_HEARTBEATS", 4)
        await net.settled()
        assert [node.name for node in await net.nodes() if not node.up] == ["H"]
        assert "stopped answering" in (await net.stats()).warnings[0]
        assert await net.check() == []


async def record(seed, virtual):
    """Everything that a script with faults leaves in the routers, after each step."""
    graph, rng = random_graph(seed, 16, 12, ties=seed % 2 == 0), random.Random(seed)
    nodes, links, seen = list(graph), list(graph.edges), []
    async with Network(
        graph, virtual=virtual, processes=None if virtual else 2, hello=HELLO
    ) as net:

        async def look():
            await net.settled()
            running = [node.name for node in await net.nodes() if node.up]
            seen.append([await net.routes(n, m) for n in running for m in ("cost", "delay")])
            seen.append({name: await group.tree() for name, group in net.groups.items()})

        for name in BUILT_IN:
            source, *members = rng.sample(nodes, 7)
            group = await net.group(name, source, name)
            await group.join(*members)
            await group.leave(members[0])
        await look()
        cut, changed, victim = *rng.sample(links, 2), rng.choice(nodes)
        for fault in (
            net.link(*cut).down,
            net.router(victim).kill,
            lambda: net.link(*changed).set(cost=50, delay=4),
            net.router(victim).start,
            net.link(*cut).up,
        ):
            await fault()
            await look()
    return seen


@pytest.mark.parametrize("seed", [0, *ci(1), *slow(2)])
async def test_live_and_virtual_runs_agree(seed):
    assert await record(seed, virtual=False) == await record(seed, virtual=True)
