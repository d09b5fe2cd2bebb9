"""A link's queue, against queueing theory and against a model that goes event by event."""

import heapq
import itertools
import random
from collections import Counter, deque

import networkx as nx
import pytest

from controller import Network
from router.links import wire
from router.runtime.meter import FlowMeter
from router.runtime.shaping import EmulatedLink, LinkSpec
from tests.packets import packet_of


class ModelLink:
    """A transmitter and a cable. Times are in seconds."""

    def __init__(self):
        self.settings = {"bandwidth": None, "delay": 10, "queue": 1000, "loss": 0}
        self.up, self.now = True, 0.0
        self.queue = deque()  # [name, bits left]; the first is being transmitted.
        self.cable = []
        self.arrivals, self.drops = {}, Counter()

    def advance(self, until):
        while self.queue:
            rate = self.settings["bandwidth"]
            needed = self.queue[0][1] / rate if rate else 0
            if self.now + needed > until:
                self.queue[0][1] -= (until - self.now) * rate
                break
            self.now += needed
            name = self.queue.popleft()[0]
            if self.settings["loss"]:
                self.drops["link_loss"] += 1
            else:
                heapq.heappush(self.cable, (self.now + self.settings["delay"] / 1000, name))
        while self.cable and self.cable[0][0] <= until:
            when, name = heapq.heappop(self.cable)
            self.arrivals[name] = when
        self.now = until

    def send(self, name, size):
        if self.up:
            self.queue.append([name, 8 * size])
            self.set()
        else:
            self.drops["link_down"] += 1

    def set(self, **settings):
        self.settings |= settings
        self.advance(self.now)
        while len(self.queue) > 1 + self.settings["queue"]:
            self.queue.pop()
            self.drops["queue_full"] += 1

    def cut(self):
        self.drops["link_down"] += len(self.queue) + len(self.cable)
        self.up, self.queue, self.cable = False, deque(), []


def bare_link(net):
    """Sends straight onto the link from A to B, and notes when each packet comes off it."""
    runtime, arrivals = net._control.driver.runtime, {}
    runtime.carry_packet = lambda link, packet, meter: arrivals.update({packet.first: runtime.now})

    def send(name, size):
        runtime.nodes[0].send_packet(0, 1, packet_of(bytes(size), first=name, sent_at=runtime.now))

    return send, arrivals


def pair():
    return Network(nx.Graph([("A", "B", {"delay": 10, "queue": 1000})]), virtual=True)


@pytest.mark.parametrize("seed", range(20))
async def test_every_setting_may_change_under_any_traffic(seed):
    rng, model, names = random.Random(seed), ModelLink(), itertools.count()
    changes = {"bandwidth": [None, 1e5, 3e5, 1e6], "delay": [1, 10, 90], "queue": [1, 5, 40]}
    changes["loss"] = [0, 0, 0, 1]
    async with pair() as net:
        send, arrivals = bare_link(net)
        link, back = net.link("A", "B", oneway=seed % 2), net.link("B", "A", oneway=True)
        for _ in range(600):
            await net.wait(rng.expovariate(100))
            model.advance(net.now)
            if (draw := rng.random()) < 0.8:
                packet = next(names), rng.randint(1, 1500)
                send(*packet), model.send(*packet)
            elif draw < 0.94:
                name = rng.choice(list(changes))
                change = {name: rng.choice(changes[name])}
                await link.set(**{k: "none" if v is None else v for k, v in change.items()})
                model.set(**change)
            elif draw < 0.95:
                await back.down()  # The other direction is no concern of this one's.
            elif draw < 0.96:
                await link.down()
                model.cut()
            else:
                await link.up()
                model.up = True
        await net.wait(60)
        model.advance(net.now)
        assert arrivals == pytest.approx(model.arrivals, abs=1e-9)
        assert (await net.stats()).drops == +model.drops


@pytest.mark.parametrize("load", [0.3, 0.7])
async def test_the_mean_wait_is_that_of_an_m_d_1_queue(load):
    rng, service, sent = random.Random(1), 0.008, {}
    async with pair() as net:
        await net.link("A", "B").set(bandwidth="1Mbit")
        send, arrivals = bare_link(net)
        when = net.now
        for name in range(60_000):
            sent[name] = when = when + rng.expovariate(load / service)
            net._control.driver.runtime.at(when, send, name, 1000)
        await net.wait(when + 10)
    wait = sum(arrivals[name] - sent[name] for name in sent) / len(sent) - service - 0.010
    assert wait == pytest.approx(load * service / (2 * (1 - load)), rel=0.04)


async def test_a_control_message_in_flight_dies_at_a_cut():
    async with Network(nx.Graph([("A", "B", {"delay": 100})]), virtual=True) as net:
        runtime, landed = net._control.driver.runtime, []
        runtime.carry_control = lambda link, datagram: landed.append(datagram)
        runtime.nodes[0].send_control(0, 1, b"before")
        await net.link("A", "B").down()
        await net.link("A", "B").up()
        runtime.nodes[0].send_control(0, 1, b"after")
        await net.wait(1)
        assert (b"before" in landed, b"after" in landed) == (False, True)


@pytest.mark.parametrize("seed", range(20))
def test_a_train_leaves_as_its_packets_would_one_by_one(seed):
    """Down three links. None is early, and being kept together does not add up along the way."""
    rng, tick = random.Random(seed), 0.00025
    sizes = [rng.choice([100, 1000])] * rng.randint(2, 64)
    trains = [(packet_of(*map(bytes, sizes)), 0.0)]
    singles = dict.fromkeys(range(len(sizes)), 0.0)
    for _ in range(3):
        spec = LinkSpec(
            1, 1, rng.choice([1e7, 1e8, 1e9]), 0, 0, 0, rng.choice([3, 100]), None, 0, *[True] * 4
        )
        whole, apart = (EmulatedLink(0, 1, spec, "", None, shaped=True) for _ in range(2))
        parts = [part for t, now in trains for part in whole.enqueue_train(now, t, tick)]
        trains = [(train, when) for train, when in parts if when is not None]
        left = {n: apart.enqueue(now + 1e-12 * n, sizes[n]) for n, now in singles.items()}
        singles = {number: when for number, when in left.items() if when is not None}
        handed = {p.first: when for train, when in trains for p in train.split()}
        assert abs(len(handed) - len(singles)) <= 1  # A packet may come just as another leaves.
        if handed.keys() == singles.keys():
            assert all(-1e-7 < handed[n] - singles[n] < tick + 1e-7 for n in handed)


async def test_each_packet_of_a_train_has_its_own_draw_for_loss():
    async with Network("line,nodes=3,bandwidth=1Gbit,delay=1ms") as net:
        group = await net.group("g", "0", "wave")
        await group.join("2")
        await net.link("1", "2").set(loss="30%")
        report = await group.send(count=4000)
    assert report.drops == {"link_loss": report.lost}
    assert report.lost == pytest.approx(1200, abs=4 * (4000 * 0.3 * 0.7) ** 0.5)


def test_packets_that_share_a_train_keep_their_own_times():
    first, second = (packet_of(b"", first=n, sent_at=sent) for n, sent in [(0, 1.0), (1, 3.0)])
    assert (first.leads(second), second.leads(first)) == (True, False)
    train, meter = wire.decode(wire.encode_packet(first.joined(second))), FlowMeter()
    meter.mark(7, 2.0)
    meter.sight(train, 4.0)
    meter.deliver(5, train, 4.0)
    reading = meter.read()
    assert (reading.under_way, reading.delivery_runs[0].delay_sum) == ({7: [0, 1]}, 3.0 + 1.0)
