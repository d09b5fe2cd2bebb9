"""The queueing model around the routers, against queueing theory and the paper's formulas."""

import math
from dataclasses import replace
from random import Random
from statistics import fmean

import networkx as nx
import pytest

from controller.experiments.papers import radius
from controller.experiments.papers.radius_bench import LINK, PACKET_TIME, UNHURRIED, RadiusBench
from controller.experiments.papers.radius_design import VARIANTS, RadiusDesign, Setting
from controller.experiments.papers.radius_headline import Headline
from controller.experiments.papers.radius_traffic import Arrival, OfferedTraffic, draw_traffic
from topologies import load

HOP = 0.101  # ms: a packet's time on a link, and the link's microsecond.


def joined(topology, traffic, variant):
    bench = RadiusBench(topology, traffic)
    bench.join(*VARIANTS[variant])
    return bench


def spaced(groups, *arrivals):
    """Each of `arrivals` is (source, group, destination), and has the network to itself."""
    timed = [Arrival(time + 0.5, *arrival) for time, arrival in enumerate(arrivals)]
    return OfferedTraffic(groups, [], timed, len(timed))


@pytest.mark.parametrize("variant", VARIANTS)
def test_an_idle_network_delays_a_packet_by_its_hops(variant):
    topology = load(f"waxman,nodes=20,degree=3,seed=2,{LINK}")
    graph = nx.convert_node_labels_to_integers(topology.to_networkx())
    members, sources = [1, 5, 9, 14, 18], [0, 5, 11]
    traffic = spaced({0: members}, *((source, 0) for source in sources), (2, None, 17))
    bench = joined(topology, traffic, variant)
    reading = bench.play(UNHURRIED, None, 0)
    hops = dict(nx.all_pairs_shortest_path_length(graph))
    mean_hops = fmean(hops[s][m] for s in sources for m in members if m != s)
    assert reading.multicast_delay == pytest.approx(HOP * mean_hops)
    assert reading.unicast_delay == pytest.approx(HOP * hops[2][17])
    assert reading.lost == 0


def test_a_link_is_an_md1_queue():
    random, now, arrivals = Random(1), 0.0, []
    while (now := now + random.expovariate(2)) < 5000:
        arrivals.append(Arrival(now, 0, random.choice([0, None]), 1))
    traffic = OfferedTraffic({0: [1]}, [], arrivals, 5000)
    bench = joined(load(f"line,nodes=2,{LINK}"), traffic, "mospf")
    reading = bench.play(2 * PACKET_TIME / 0.6, None, 100)
    assert reading.busiest_link == pytest.approx(0.6, rel=0.03)
    assert reading.utilisation == pytest.approx(0.3, rel=0.03)
    waiting = 0.1 * 0.6 / (2 * (1 - 0.6))  # Pollaczek and Khinchine.
    assert reading.delay - HOP == pytest.approx(waiting, rel=0.1)


@pytest.mark.parametrize(
    ("variant", "steps", "hit_ratio"),
    [
        ("mospf", 4 * (3 + 4) * math.log2(4) / 2, 0.5),  # Four routers miss, on one packet of two.
        ("literal", 1 + 2 + 2 + 1, None),  # One member, times each router's links.
    ],
)
def test_computing_is_charged_as_in_the_paper(variant, steps, hit_ratio):
    traffic = spaced({0: [3]}, (0, 0), (0, 0), (0, None, 3))
    bench = joined(load(f"line,nodes=4,{LINK}"), traffic, variant)
    free, charged = [bench.play(UNHURRIED, bits, 0) for bits in (None, 100)]
    # The member takes its copy on arrival, so the last router's work delays nothing.
    last = steps / 4 if variant == "mospf" else 1
    assert charged.multicast_delay - free.multicast_delay == pytest.approx((steps - last) / 1000)
    assert charged.unicast_delay == pytest.approx(free.unicast_delay)
    assert charged.hit_ratio == free.hit_ratio == hit_ratio


def test_a_full_queue_loses_packets():
    burst = [Arrival(0.5, 0, 0)] * 150 + [Arrival(1.5, 0, None, 1)]
    bench = joined(load(f"line,nodes=2,{LINK}"), OfferedTraffic({0: [1]}, [], burst, 2), "mospf")
    assert bench.play(UNHURRIED, None, 0).lost == pytest.approx(49 / 151)


def test_groups_come_and_go_about_the_papers_population():
    traffic = draw_traffic(40, 3, 39, 40_000, Random(0))
    assert 25 < len(traffic.groups) < 60
    assert all(2 <= len(set(members)) <= 39 for members in traffic.groups.values())
    assert fmean(a.group is None for a in traffic.arrivals) == pytest.approx(0.5, abs=0.01)
    windows = [traffic.arrivals[i : i + 100] for i in range(0, len(traffic.arrivals), 100)]
    assert 2 < fmean(len({a.group for a in window} - {None}) for window in windows) < 4.5


def test_a_long_run_split_by_variant_gives_the_same_rows():
    setting = Setting(10, 3, 3, 5)
    design = RadiusDesign((setting,), (0.5,), (256,), 5, 30)
    assert len(list(radius.tasks(replace(design, packets=40_000), 0, 0))) == len(VARIANTS)
    together = radius.measure(design, 0, 0, setting, list(VARIANTS))
    alone = radius.measure(design, 0, 0, setting, ["listed=4"])
    assert alone["samples"] == [r for r in together["samples"] if r["variant"] == "listed=4"]


def test_the_headline_run_lasts_until_a_router_has_received_its_packets():
    setting = Setting(10, 3, 3, 8)
    design = Headline((setting,), (0.1,), warm_up=5, packets=30)
    (task,) = radius.tasks(design, 0, 0)
    tables = task.function(*task.arguments)
    mospf = tables["samples"][0]
    assert 30 <= mospf["crossings"] * mospf["packets"] / 10 < 31
    assert "in the shortest run, not 10,000" in radius.report(design, tables).cuts[0]
