"""How a live process shares its time between the links and the routers' timers."""

import asyncio
import time
from heapq import heappush

import uvloop

from router.links.config import RouterConfig
from router.runtime.live import LiveRack
from router.runtime.settings import Posting, Settings


def run(prepare):
    """Until `prepare`'s second argument is called."""

    async def main():
        posting = Posting(time.monotonic(), "127.0.0.1", None, b"token")
        rack, done = LiveRack(Settings(RouterConfig(1), 0, True), posting, print), asyncio.Event()
        rack.from_outside(prepare, rack, done.set)
        await asyncio.wait_for(done.wait(), 30)

    uvloop.run(main())


def set_timer(rack, when, callback, *args):
    heappush(rack.timers, (when, next(rack.order), callback, args))


def test_a_link_goes_before_older_timers_and_catching_up_waits_for_both():
    order = []

    def prepare(rack, done):
        for _ in range(5000):
            set_timer(rack, -2, order.append, "timer")
        rack.at(-1, order.append, "link")
        rack.when_due(lambda: (order.append("caught up"), done()))

    run(prepare)
    assert order == ["link", *["timer"] * 5000, "caught up"]


def test_links_that_are_always_behind_leave_the_timers_their_turn():
    fired = []

    def prepare(rack, done):
        def again():
            if not fired:
                rack.at(-1, again)

        again()
        set_timer(rack, rack.now + 0.01, lambda: (fired.append(True), done()))

    run(prepare)
    assert fired == [True]


def test_nothing_runs_early():
    lateness = []

    def prepare(rack, done):
        for step in range(60):
            when = rack.now + step**2 / 1e5
            put = rack.at if step % 2 else lambda *entry: set_timer(rack, *entry)
            put(when, lambda due=when: lateness.append(rack.read_clock() - due))
        rack.at(when, rack.when_due, done)

    run(prepare)
    assert len(lateness) == 60 and min(lateness) >= 0
