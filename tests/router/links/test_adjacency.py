"""The adjacency's state machine, with a scripted neighbour and with a second adjacency."""

import heapq
import itertools
import math
import random
from unittest.mock import Mock

import pytest

from router.links import wire
from router.links.adjacency import AdjacencyState as State
from router.links.config import InterfaceConfig, LinkConfig, RouterConfig
from router.links.context import RouterContext
from router.links.link_layer import LinkLayer

LINK = LinkConfig(cost=1, delay=1000, round_trip=0.002)
NEIGHBOR, ITS_EPOCH = 7, 500


class End:
    """A link layer with one interface. It is its own clock and output."""

    def __init__(self, boot=0, now=0.0):
        self.now, self.sent, self.log, self.messages = now, [], [], []
        self.context = RouterContext(0, RouterConfig(8), self, self, boot)
        listener = Mock(
            on_neighbor_up=lambda _: self.log.append("up"), on_neighbor_down=self.log.append
        )
        self.links = LinkLayer(self.context, listener, [InterfaceConfig(NEIGHBOR, LINK)])
        self.adjacency = self.links.interfaces[0].adjacencies[NEIGHBOR]
        self.is_behind, self.waiting = False, []
        self.links.start()

    def send_control(self, interface, neighbor, datagram, *, routine=False):
        assert (interface, neighbor) == (0, NEIGHBOR)
        self.sent.append(wire.decode(datagram))

    def after_catching_up(self, neighbor, callback):
        self.waiting.append(callback) if self.is_behind else callback()

    def configure(self, **changes):
        self.links.configure(0, InterfaceConfig(NEIGHBOR, LINK._replace(**changes)))

    def count(self, name):
        pass

    def run_until(self, when):
        timers = self.context.timers
        while timers.deadline <= when:
            self.now = max(self.now, timers.deadline)
            timers.fire(self.now, lambda callback: callback())
        self.now = when

    def receive(self, frame):
        if isinstance(frame, wire.Hello):
            self.adjacency.receive_hello(frame)
        else:
            self.messages += self.adjacency.receive_control(frame)

    @property
    def epoch(self):
        return self.sent[-1].epoch

    def hear(self, epoch=ITS_EPOCH, *, echo):
        self.receive(wire.Hello(epoch, self.epoch if echo else 0, False))


def end_in(state):
    end = End()
    if state is State.DISABLED:
        end.configure(enabled=False)
    elif state is not State.DOWN:
        end.hear(echo=state.name.startswith("UP"))
        end.run_until({"DELAY": 1.02, "PROBE": 1.07}.get(state.name.partition("_")[2], 0))
    assert end.adjacency.state is state
    end.log.clear()
    return end


@pytest.mark.parametrize(
    ("state", "one_way", "two_way", "new_epoch", "old_epoch"),
    [
        ("DISABLED", "DISABLED", "DISABLED", "DISABLED", "DISABLED"),
        ("DOWN", "INIT", "UP", "INIT", "UP"),
        ("INIT", "INIT", "UP", "INIT", "INIT"),
        ("INIT_DELAY", "INIT_DELAY", "UP", "INIT_DELAY", "INIT_DELAY"),
        ("INIT_PROBE", "INIT_PROBE", "UP", "INIT_PROBE", "INIT_PROBE"),
        ("UP", "UP", "UP", "INIT", "UP"),
        ("UP_DELAY", "UP_DELAY", "UP_DELAY", "INIT", "UP_DELAY"),
        ("UP_PROBE", "UP_PROBE", "UP_PROBE", "INIT", "UP_PROBE"),
    ],
)
def test_what_each_kind_of_hello_does_in_each_state(state, one_way, two_way, new_epoch, old_epoch):
    for epoch, echo, expected in [
        (ITS_EPOCH, False, one_way),
        (ITS_EPOCH, True, two_way),
        (ITS_EPOCH + 1, False, new_epoch),
        (ITS_EPOCH - 1, True, old_epoch),
    ]:
        end = end_in(State[state])
        end.hear(epoch, echo=echo)
        assert end.adjacency.state.name == expected
        assert end.links.adjacent == ({NEIGHBOR} if expected.startswith("UP") else set())
        assert len(end.log) == (state.startswith("UP") != expected.startswith("UP"))


@pytest.mark.parametrize("state", [State.UP, State.INIT])
def test_a_silent_neighbour_is_given_up_after_five_rounds_of_probes(state):
    end = end_in(state)
    epoch = end.epoch
    end.run_until(1.04)
    end.sent.clear()
    end.run_until(1.29)
    assert (end.log, len(end.sent)) == ([], 25)
    assert all(hello.wants_reply for hello in end.sent)
    end.run_until(1.31)
    assert end.adjacency.state is State.DOWN
    assert end.epoch > epoch
    losses = [(NEIGHBOR, True, pytest.approx(1.3 + end.links.longest_unnoticed()))]
    assert end.log == (losses if state is State.UP else [])


@pytest.mark.parametrize("when", [0.6, 1.02, 1.06, 1.29])
def test_one_hello_at_any_time_before_that_keeps_it(when):
    end = end_in(State.UP)
    end.run_until(when)
    end.hear(echo=True)
    end.run_until(when + 0.5)
    assert (end.adjacency.state, end.log) == (State.UP, [])


def test_no_round_of_probes_ends_while_a_process_is_behind():
    end = end_in(State.UP)
    end.is_behind = True
    end.run_until(60)
    assert (end.adjacency.state, len(end.waiting)) == (State.UP_PROBE, 1)
    end.is_behind = False
    end.waiting.pop()()
    end.run_until(60.25)
    assert end.adjacency.state is State.DOWN


def test_a_check_notices_silence_without_waiting_for_hellos():
    end = end_in(State.UP)
    end.run_until(0.1)
    end.adjacency.check()
    end.run_until(0.46)
    assert [loss.was_silent for loss in end.log] == [True]


def test_checks_that_come_faster_than_the_round_trip_do_not_put_off_the_probes():
    end = end_in(State.UP)
    end.configure(round_trip=1.5)
    for second in range(1, 12):
        end.run_until(second)
        end.adjacency.check()
    assert [loss.was_silent for loss in end.log] == [True]


@pytest.mark.parametrize("unplugged", [True, False])
def test_only_a_link_that_is_down_both_ways_is_noticed_at_the_far_end_at_once(unplugged):
    end = end_in(State.UP)
    end.configure(enabled=False, unplugged=unplugged)
    [loss] = end.log
    assert (loss.was_silent, loss.noticed_by == end.now) == (False, unplugged)
    end.sent.clear()
    end.run_until(10)
    assert end.sent == []


@pytest.mark.parametrize("seed", range(30))
def test_two_ends_agree_and_keep_messages_in_order_through_loss_and_restarts(seed):
    rng, numbers, order = random.Random(seed), itertools.count(), itertools.count()
    ends, in_flight, boots = [End(), End()], [], itertools.count(1)
    since_up = []  # What end 0 has sent in its present session.
    for step in range(1500):
        now, is_calm = step / 100, step >= 1000
        if not is_calm and rng.random() < 0.005:
            ends[rng.randrange(2)] = End(next(boots), now)
        while in_flight and in_flight[0][0] <= now:
            _, _, to, frame = heapq.heappop(in_flight)
            ends[to].receive(frame)
        loss = 0 if is_calm else 1 if 400 < step < 600 else 0.3
        for index, end in enumerate(ends):
            end.run_until(now)
            if index == 0 and (end.log or not end.links.adjacent):
                since_up, end.log[:] = [], []
            if index == 0 and end.links.adjacent and step < 1400 and step % 7 == 0:
                since_up.append(next(numbers).to_bytes(2))
                end.adjacency.session.send(since_up[-1:])
            end.links.outbox.flush()
            while end.sent:
                frame = end.sent.pop(0)
                for _ in range(math.ceil(rng.random() - loss) * rng.choice([1, 1, 2])):
                    due = now + rng.uniform(0, 0.03)
                    heapq.heappush(in_flight, (due, next(order), 1 - index, frame))
    assert [end.links.adjacent for end in ends] == [{NEIGHBOR}] * 2
    received = ends[1].messages
    assert received == sorted(set(received))
    assert since_up and received[-len(since_up) :] == since_up
    assert not ends[0].links.outbox.awaiting_acks
