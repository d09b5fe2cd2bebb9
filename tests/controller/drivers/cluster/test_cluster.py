"""Live networks on a Dask cluster on 127.0.0.1."""

import asyncio
import os
import re
import shutil
import signal
import socket
import ssl
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from controller import InputError, Network, NetworkError
from controller.commands import Session
from controller.commands.explain import prepare_for
from controller.commands.topics import TOPICS
from router import algorithm
from router.links.wire import encode_hello
from tests.clusters import MCASTLAB, Cluster, alive, session, until
from tests.graphs import assert_routes_are_dijkstras, one_lan, working_graph

DOCS = Path(__file__).parents[4] / "docs"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """One worker, with stray modules first on its path, as `python -m` in a user's folder gives."""
    folder = tmp_path_factory.mktemp("home")
    for name in ("router", "controller", "topologies"):
        (folder / f"{name}.py").write_text("raise SystemExit('a stray module was imported')")
    path = os.pathsep.join([str(folder), str(DOCS.parent)])
    with Cluster() as cluster:
        cluster.add({"cwd": folder, "env": {"PYTHONPATH": path}, "threads": 2})
        yield cluster


@pytest.fixture
def extra_worker(cluster):
    """Adds a worker to the cluster, for one test."""
    import distributed

    async def forget(address):
        async with distributed.rpc(cluster.address) as scheduler:
            await scheduler.remove_worker(address=address, stimulus_id="test", close=False)

    added = []
    yield lambda **settings: added.extend(cluster.add(settings)) or added[-1]
    for worker in added:
        worker.close()
        asyncio.run(forget(worker.address))


async def test_a_network_that_starts_empty_grows_onto_every_worker(cluster, extra_worker):
    extra_worker()
    async with Network(cluster=cluster.address) as net:
        for name in "AB":
            await net.add_router(name)
        await net.add_link("A", "B")
        await net.settled()
        assert len({node.worker for node in await net.nodes()}) == 2
        assert (await net.pingall()).received == 2


async def test_a_lan_spans_the_workers(cluster, extra_worker):
    extra_worker()
    async with Network(one_lan("abcd"), cluster=cluster.address, hello=0.1) as net:
        assert len({node.worker for node in await net.nodes()}) == 2
        group = await net.group("g", "a", "pim-ssm")
        await group.join("b", "c", "d")
        await net.lan("sw").kill()
        await net.lan("sw").start()
        await net.settled()
        report = await group.send(count=100)
        assert (report.lost, report.transmissions) == (0, 100)


async def test_every_command_works(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("more.txt").write_text("groups\n")
    script = """
        group tv Seattle reverse-path
        join tv Atlanta Chicago
        group ls Seattle kmb
        trace ls start
        join ls Houston Chicago
        trace ls save=chart.svg
        save lab.html
        trace ls stop
        explain ls Houston
        send ls count=100 size=60000
        expect ls delivered valid wasted=0 entries>2
        ungroup ls
        stream tv rate=100
        link Denver "Kansas City" down
        router Houston kill
        router Houston start
        wait
        stream tv stop
        router Boston add
        link Boston Chicago add
        capture Boston Chicago boston.pcap
        join tv Boston
        send tv
        expect tv delivered members=3 wasted=0 path=Seattle,Sunnyvale
        capture stop
        router Boston remove
        save saved.txt
        leave tv Chicago
        send tv count=100
        expect tv delivered valid members=1
        tree tv
        ingress tv
        gateways
        pingall
        routes Seattle
        source more.txt
        nodes
        links
        lan office add
        link Seattle office add
        link Atlanta office add
        wait
        lans
        mroute Seattle
        hosts
        jobs
        algorithms
        stats
        events
        help
        quit
    """
    Path("script.txt").write_text(script)
    results = []
    options = {"plugins": DOCS / "examples/reverse_path.py", "pcap": "all.pcapng"}
    async with Network("abilene", cluster=cluster.address, **options) as net:
        await prepare_for(net, script)
        await Session(net, show=results.append).run_file(Path("script.txt"), script)

        with socket.socket(type=socket.SOCK_DGRAM) as application:
            application.bind(("127.0.0.1", 0))
            application.setblocking(False)
            egress = f"egress tv Atlanta {application.getsockname()[1]}\nsend tv text=hello"
            await Session(net, show=results.append).run_file(Path("egress.txt"), egress)
            assert await asyncio.get_running_loop().sock_recv(application, 99) == b"hello"

        with pytest.raises(InputError, match="cannot be put on a cluster"):
            await net.host("viewer", "Atlanta")

        nodes = await net.nodes()
        assert {(n.host, n.worker) for n in nodes} == {("127.0.0.1", cluster.workers[0].address)}
        assert len({n.pid for n in nodes} & {p.pid for p in cluster.descendants()}) == 11
        assert (await net.pingall()).received == 110
    assert cluster.descendants() == []
    assert "mcastlab-cluster" not in [thread.name for thread in threading.enumerate()]
    assert b"hello" in Path("all.pcapng").read_bytes()
    used = {*re.findall(r"^ *(\w+)", script, re.MULTILINE), "egress", "groups", "host", "on", "job"}
    used.add("watchdog")  # It is for virtual time, which does not run on a cluster.
    assert {command.name for topic in TOPICS.values() for command in topic} <= used


async def test_a_lost_workers_routers_crash_and_can_start_elsewhere(cluster, extra_worker):
    @algorithm("chain")
    def chain(graph, source, members):
        import networkx as nx

        paths = nx.single_source_shortest_path(nx.DiGraph(graph), source)
        return {link for m in members if m in paths for link in nx.utils.pairwise(paths[m])}

    doomed = extra_worker(host="127.0.0.2")
    async with Network("ring,nodes=9", cluster=cluster.address, hello=0.1) as net:
        nodes = await net.nodes()
        lost = [node.name for node in nodes if node.worker == doomed.address]
        source, *others = [node.name for node in nodes if node.name not in lost]
        assert len(lost) == 3
        group = await net.group("g", source, "chain")
        await group.join(*others, lost[0])

        processes = doomed.descendants()
        doomed.close()
        assert [node.name for node in await net.nodes() if not node.up] == lost
        await net.settled()
        assert (await group.send(count=10)).delivered == {**dict.fromkeys(others, 10), lost[0]: 0}
        until(lambda: not alive(processes), "the lost worker's processes end")

        for name in lost:
            await net.router(name).start()
        await net.settled()
        assert {node.worker for node in await net.nodes()} == {cluster.workers[0].address}
        await assert_routes_are_dijkstras(net, await working_graph(net))
        assert (await group.send(count=10)).delivered == dict.fromkeys([*others, lost[0]], 10)

        victim = (await net.nodes())[0]
        os.kill(victim.pid, signal.SIGKILL)
        assert [node.name for node in await net.nodes() if not node.up] == [victim.name]


async def test_a_datagram_without_the_secret_is_dropped(cluster):
    async with Network("line,nodes=2", cluster=cluster.address) as net:
        gone, other = await net.nodes()
        await net.router(gone.name).kill()
        with socket.socket(type=socket.SOCK_DGRAM) as at_its_address:
            at_its_address.bind((gone.host, gone.port))
            at_its_address.sendto(encode_hello(9, 0, True) + bytes(16), (other.host, other.port))
        while not (drops := (await net.stats()).drops):
            await asyncio.sleep(0.01)
        assert drops == {"bad_seal": 1}


@pytest.mark.parametrize("stage", ["_start_agent", "spawn"])
async def test_a_cancelled_launch_leaves_nothing(cluster, stage, monkeypatch):
    from controller.drivers.cluster.launcher import ClusterLauncher

    original, loop = getattr(ClusterLauncher, stage), asyncio.get_running_loop()

    def interrupted(*args):
        loop.call_later(0.02, launch.cancel)
        return original(*args)

    monkeypatch.setattr(ClusterLauncher, stage, interrupted)
    launch = asyncio.create_task(Network("line,nodes=2", cluster=cluster.address).start())
    with pytest.raises(asyncio.CancelledError):
        await launch
    until(lambda: not cluster.descendants(), "the processes end")


def test_a_killed_controller_leaves_nothing(cluster):
    with session("line,nodes=2", "--cluster", cluster.address) as ask:
        pids = {node["pid"] for node in ask("nodes")["nodes"]}
        processes = cluster.descendants()
        assert pids < {process.pid for process in processes}
    until(lambda: not alive(processes) and not cluster.descendants(), "the processes end")


async def test_a_frozen_worker_is_given_up(cluster, extra_worker, monkeypatch):
    frozen = extra_worker(threads=64)
    async with Network("line,nodes=2", cluster=cluster.address, processes=1) as net:
        frozen.process.send_signal(signal.SIGSTOP)
        monkeypatch.setattr("controller.drivers.cluster.bootstrap.FROZEN_AFTER_HEARTBEATS", 2)
        assert [node.up for node in await net.nodes()] == [False, False]
        with pytest.raises(NetworkError, match="none of this network's Dask workers is left"):
            await net.router(net.topology.nodes[0]).start()


async def test_a_client_or_a_cluster_object_will_do(cluster):
    import distributed

    class JobQueue:
        scheduler_address = cluster.address

    async with distributed.Client(cluster.address, asynchronous=True) as client:
        for given in (client, JobQueue()):
            async with Network("line,nodes=2", cluster=given) as net:
                assert (await net.pingall()).received == 2
        assert await client.submit(abs, -1) == 1  # It is still the caller's.


async def test_a_worker_that_differs_is_named(cluster, extra_worker, tmp_path):
    import distributed

    worker = extra_worker(threads=64)
    root = str(DOCS.parent)
    for package in ("router", "topologies", "controller"):
        shutil.copytree(f"{root}/{package}", tmp_path / package, ignore=lambda *_: ["__pycache__"])
    (tmp_path / "router/core.py").write_text("VERSION = 2")
    ours = "os.path.exists(os.path.join(p, 'router'))"
    changes = {
        "has no mcastlab; install it": f"sys.path[:] = [p for p in sys.path if not {ours}]",
        "has another version of mcastlab": f"sys.path.append({str(tmp_path)!r})",
        "has distributed 1.0, and this machine has 20": "distributed.__version__ = '1.0'",
    }
    async with distributed.Client(cluster.address, asynchronous=True) as client:
        for message, change in changes.items():
            await client.run(
                exec, f"import distributed, os, sys; {change}", workers=[worker.address]
            )
            with pytest.raises(NetworkError, match=f"Dask worker {worker.address} {message}"):
                await Network("line,nodes=2", cluster=cluster.address).start()
            with pytest.raises(NetworkError, match=f"Dask worker {worker.address} {message}"):
                await asyncio.to_thread(open_executor, cluster.address)
    assert cluster.descendants() == []


def open_executor(address):
    from controller.drivers.cluster.sweeps import cluster_executor

    with cluster_executor(address) as (executor, _):
        return executor.submit(abs, -1).result()


async def test_the_wrong_scheduler(cluster, monkeypatch):
    with pytest.raises(InputError, match="is a Dask Worker, not a scheduler"):
        await Network("abilene", cluster=cluster.workers[0].address).start()
    monkeypatch.setattr("distributed.__version__", "1.0")
    with pytest.raises(NetworkError, match=r"scheduler .* has distributed 20.*machine has 1\.0"):
        await Network("abilene", cluster=cluster.address).start()


def test_the_manuals_examples(cluster):
    examples = dict(
        re.findall(r"```(sh|python)\n(.*?)```", (DOCS / "cluster.md").read_text(), re.S)
    )
    path = os.pathsep.join([os.path.dirname(MCASTLAB), os.environ["PATH"]])
    env = os.environ | {"SCHEDULER": cluster.address, "PATH": path}
    for command in ["sh", "-ec", examples["sh"]], [sys.executable, "-c", examples["python"]]:
        assert cluster.workers[0].address in subprocess.check_output(command, env=env, text=True)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.ci
def test_the_manuals_measurement(cluster):
    command = [sys.executable, DOCS / "examples/cluster_cost.py", cluster.address, "20"]
    output = subprocess.check_output(command, text=True)
    # About 3 N, as the page says.
    assert re.search(r"20 routers, link state: \S+ kB, (5\d|6[01]) messages", output)


def certificate(folder, name):
    key, cert = str(folder / f"{name}.key"), str(folder / f"{name}.pem")
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 1"
    files = ["-keyout", key, "-out", cert, "-subj", f"/CN={name}"]
    subprocess.run([*request.split(), *files], check=True, capture_output=True)
    return {"key": key, "cert": cert}


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make certificates")
async def test_tls(tmp_path):
    import dask
    import distributed  # noqa: F401  (Its defaults must be in place, or undoing a setting drops them.)

    ours, strangers = certificate(tmp_path, "ours"), certificate(tmp_path, "stranger")
    env = {"DASK_DISTRIBUTED__COMM__TLS__CA_FILE": ours["cert"]}
    for role in ("SCHEDULER", "WORKER"):
        env |= {f"DASK_DISTRIBUTED__COMM__TLS__{role}__{k.upper()}": v for k, v in ours.items()}

    def settings(authority, client):
        tls = {"ca-file": authority["cert"], **{f"client.{k}": v for k, v in client.items()}}
        return dask.config.set({f"distributed.comm.tls.{k}": v for k, v in tls.items()})

    with Cluster(env=env, protocol="tls") as cluster:
        with settings(ours, ours):
            with pytest.raises(NetworkError, match="has no workers"):
                await Network("abilene", cluster=cluster.address).start()
            (worker,) = cluster.add({})
            async with Network("line,nodes=2", cluster=cluster.address) as net:
                assert (await net.pingall()).received == 2
                # So the only way to the routers' processes is Dask's encrypted connection.
                assert not [c for p in worker.descendants() for c in p.net_connections("tcp")]
            assert open_executor(cluster.address) == 1
        for wrong in (ours, strangers), (strangers, ours):
            with settings(*wrong), pytest.raises(NetworkError, match=r"(?i)certificate|alert"):
                await Network("abilene", cluster=cluster.address).start()
        with pytest.raises(NetworkError, match="check tcp:// against tls://"):
            await Network("abilene", cluster=cluster.address.replace("tls:", "tcp:")).start()


@pytest.mark.parametrize("kind", [ssl.SSLEOFError, ConnectionResetError, BrokenPipeError])
def test_every_way_of_hanging_up_points_at_the_certificates(kind):
    from controller.drivers.cluster.scheduler import _why_unreachable

    error = OSError("timed out")
    error.__cause__ = kind()
    assert "certificates" in _why_unreachable(error)


@pytest.mark.parametrize("name", ["soft-state", "address-list"])
async def test_the_example_protocols(cluster, name):
    plugin = DOCS / f"examples/{name.replace('-', '_')}.py"
    async with Network("abilene", cluster=cluster.address, processes=3, plugins=plugin) as net:
        group = await net.group("g", "Seattle", name)
        await group.join("Atlanta", "Chicago")
        assert (await group.send(count=9)).delivered == {"Atlanta": 9, "Chicago": 9}
