"""Small helpers that the topology tests share."""

import itertools
from dataclasses import replace
from pathlib import Path

import pytest

from topologies import Channel, Lan, Link, Topology, TopologyError
from topologies.formats import read_data


def read(content, name="net.txt"):
    return read_data(content.encode() if isinstance(content, str) else content, Path(name))


def refusal(content, name="net.txt"):
    with pytest.raises(TopologyError) as caught:
        read(content, name)
    return str(caught.value)


def rows(topology):
    return [(link.a, link.b, link.cost, link.delay) for link in topology.links]


def noted(topology, words):
    return any(words in note for note in topology.notes)


def without_notes(topology):
    return replace(topology, notes=())


def random_lans(rng):
    """A network with LANs of any size, whose links are in any order and run either way."""
    routers = [f"r{i}" for i in range(rng.randint(1, 7))]
    rng.shuffle(routers)
    names = rng.sample(["sw", "first floor", "7", "R1 lan", "Büro #2"], rng.randint(1, 4))
    lans = [Lan(name, snooping=rng.random() < 0.5) for name in names]
    pairs = [*itertools.combinations(routers, 2), *itertools.product(routers, names)]
    lopsided = rng.random() < 0.5

    def channel():
        return Channel(rng.randint(1, 4), rng.randint(1, 8) / 2, rng.choice([None, 2e6]))

    links = []
    for a, b in rng.sample(pairs, rng.randint(0, len(pairs))):
        priority = rng.choice([0, 1, 1, 7, 2**32 - 1]) if b in names else 1
        forward = channel()
        backward = channel() if lopsided else forward
        links.append(Link(*rng.sample([a, b], 2), forward, backward, priority=priority))
    placed = rng.choice([[], names, routers + names])
    positions = {name: (rng.randint(-80, 80) / 2, float(rng.randint(0, 60))) for name in placed}
    geographic = bool(placed) and rng.random() < 0.5
    return Topology("lab", routers, links, positions, geographic, lans=lans)


def lans(topology):
    return {lan.name: topology.routers_on(lan.name) for lan in topology.lans}


def between(topology, a, b):
    """The channel from a to b."""
    (link,) = (k for k in topology.links if {k.a, k.b} == {a, b})
    return link.forward if link.a == a else link.backward
