"""One live network across three hosts, which are network namespaces."""

import signal
import subprocess

import networkx as nx
import pytest

from tests.clusters import MCASTLAB, Cluster, Lan, alive, session, until
from tests.graphs import random_graph
from topologies import load, save

HOSTS = {"h1": 1500, "h2": 1500, "h3": 1400}  # The others are not told of the last one's MTU.


@pytest.fixture(scope="module")
def lan():
    if obstacle := Lan.obstacle():
        pytest.skip(obstacle)
    with Lan() as lan:
        lan.add_switch()
        for name, mtu in {"desk": 1500, **HOSTS}.items():
            lan.add_host(name, mtu)
        yield lan


@pytest.fixture(scope="module")
def cluster(lan):
    # Dask itself never notices a cut here, so what does is mcastlab.
    patient = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "900s"}
    with Cluster(lan.addresses["desk"], lan.inside("desk"), patient) as cluster:
        prefixes = {name: lan.inside(name) for name in HOSTS}
        other_clock = ["unshare", "--time", "--monotonic", "5000"]
        if subprocess.run([*other_clock, "true"]).returncode == 0:
            prefixes["h2"] += other_clock
        cluster.add(*({"host": lan.addresses[name], "prefix": prefixes[name]} for name in HOSTS))
        yield cluster


def fragments(lan, host):
    names, counts = (line.split() for line in lan.run(host, "cat /proc/net/snmp").split("\n")[:2])
    return int(counts[names.index("FragCreates")])


def grow_trees(ask, source, members):
    trees = {}
    for algorithm in ("dmg", "wave", "radius"):
        ask(f"group {algorithm} {source} {algorithm}")
        ask(f"join {algorithm} {' '.join(members)}")
        tree = ask(f"tree {algorithm}")
        trees[algorithm] = sorted(tree["links"]), tree["cost"], tree["delays"], tree["unreachable"]
    return trees


@pytest.mark.ci
def test_300_routers_on_three_hosts_and_then_on_two(lan, cluster, tmp_path):
    graph = random_graph(1, nodes=300, extra=150)
    save(load(graph), file := str(tmp_path / "300.graphml"))
    with session(file, "--cluster", cluster.address, prefix=lan.inside("desk")) as ask:
        nodes = ask("nodes")["nodes"]
        on = {h: [n["name"] for n in nodes if n["host"] == lan.addresses[h]] for h in HOSTS}
        assert [len(names) for names in on.values()] == [100, 100, 100]
        places = {(n["host"], n["worker"]) for n in nodes}
        assert places == {
            (lan.addresses[h], w.address) for h, w in zip(HOSTS, cluster.workers, strict=True)
        }
        host = {node["name"]: node["host"] for node in nodes}
        assert sum(host[a] != host[b] for a, b in graph.edges) < graph.number_of_edges() / 4
        for name in HOSTS:
            bound = [
                line.split()[3]
                for line in lan.run(name, "ss -Huan").splitlines()
                if "UNCONN" in line
            ]
            here = [n for n in nodes if n["name"] in on[name]]
            heartbeats = set(bound) - {f"{n['host']}:{n['port']}" for n in here}
            assert len(bound) - len(heartbeats) == len(here)
            assert [p.split(":")[0] for p in heartbeats] == [here[0]["host"]] * len(
                {n["pid"] for n in here}
            )

        left = graph.subgraph(on["h1"] + on["h2"])
        mainland = max(nx.connected_components(left), key=len)
        source = min(mainland & set(on["h1"]))
        members = [name for names in on.values() for name in names[5::24] if name != source]
        trees = grow_trees(ask, source, members)
        with session(file, "--processes", "1") as on_one_host:
            assert trees == grow_trees(on_one_host, source, members)
        distances = nx.single_source_dijkstra_path_length(graph, source, weight="cost")
        routes = ask(f"routes {source}")["routes"]
        assert {to: route["distance"] for to, route in routes.items()} == pytest.approx(distances)

        for group, count, size in (("wave", 500, 64), ("radius", 20, 1228)):
            report = ask(f"send {group} count={count} size={size}")
            assert report["delivered"] == dict.fromkeys(members, count)
            for member, delay in report["delays"].items():  # So the hosts' clocks agree.
                assert 0 < delay <= 1000 * report["seconds"], member
        assert [fragments(lan, name) for name in HOSTS] == [0, 0, 0]

        stranded = cluster.workers[2].descendants()
        with lan.cut_off("h3"):
            assert [n["name"] for n in ask("nodes")["nodes"] if not n["up"]] == on["h3"]
            ask("wait")
            reachable = mainland & set(members)
            assert len(reachable) >= 6
            for group in trees:
                report = ask(f"send {group} count=50")
                served = {name: count for name, count in report["delivered"].items() if count}
                assert (served, report["duplicates"]) == (dict.fromkeys(reachable, 50), 0), group
            warnings = [text for text in ask("stats")["warnings"] if "routers are down" in text]
            assert len(warnings) == 1
            assert f"{cluster.workers[2].address} has ended or is cut off" in warnings[0]
            until(lambda: not alive(stranded), "the processes on the lost host end")

        ask.process.stdin.write("send wave size=1229\n")
        _, errors = ask.process.communicate()
        assert "1,229 bytes is too large; the most is 1,228" in errors
        assert ask.process.returncode == 2
    assert cluster.descendants() == []


@pytest.mark.ci
def test_a_controller_that_is_cut_off_and_killed_leaves_nothing(lan, cluster):
    with session("ring,nodes=3", "--cluster", cluster.address, prefix=lan.inside("desk")) as ask:
        pids = {node["pid"] for node in ask("nodes")["nodes"]}
        processes = cluster.descendants()
        assert pids < {process.pid for process in processes}
        with lan.cut_off("desk"):
            ask.process.send_signal(signal.SIGKILL)
            until(lambda: not alive(processes), "every host's processes end")


@pytest.mark.ci
def test_a_firewall_is_named_at_the_launch(lan, cluster):
    lan.run("h2", "nft add table ip wall")
    try:
        lan.run("h2", "nft add chain ip wall in { type filter hook input priority 0 ; }")
        lan.run("h2", "nft add rule ip wall in ip protocol udp drop")
        command = [*lan.inside("desk"), MCASTLAB, "run", "abilene", "-", "--cluster"]
        done = subprocess.run([*command, cluster.address], input="", capture_output=True, text=True)
    finally:
        lan.run("h2", "nft delete table ip wall")
    assert done.returncode == 1
    assert f"UDP does not get from {lan.addresses['h1']} to {lan.addresses['h2']}" in done.stderr
    assert cluster.descendants() == []
