"""How a live process shares its time between the links and the routers' timers."""

import asyncio
import time
from heapq import heappush

import uvloop

from router.links.config import RouterConfig
from router.runtime.live import LiveRuntime
from router.runtime.settings import Settings, WorkerConfig


def run(prepare):
    """Until `prepare`'s second argument is called."""

    async def main():
        worker_config = WorkerConfig(time.monotonic(), "127.0.0.1", None, b"token")
        runtime, done = (
            LiveRuntime(Settings(RouterConfig(1), 0, True), worker_config, print),
            asyncio.Event(),
        )
        runtime.from_outside(prepare, runtime, done.set)
        await asyncio.wait_for(done.wait(), 30)

    uvloop.run(main())


def set_timer(runtime, when, callback, *args):
    heappush(runtime.timers, (when, next(runtime.order), callback, args))


def test_a_link_goes_before_older_timers_and_catching_up_waits_for_both():
    order = []

    def prepare(runtime, done):
        for _ in range(5000):
            set_timer(runtime, -2, order.append, "timer")
        runtime.at(-1, order.append, "link")
        runtime.when_due(lambda: (order.append("caught up"), done()))

    run(prepare)
    assert order == ["link", *["timer"] * 5000, "caught up"]


def test_links_that_are_always_behind_leave_the_timers_their_turn():
    fired = []

    def prepare(runtime, done):
        def again():
            if not fired:
                runtime.at(-1, again)

        again()
        set_timer(runtime, runtime.now + 0.01, lambda: (fired.append(True), done()))

    run(prepare)
    assert fired == [True]


def test_nothing_runs_early():
    lateness = []

    def prepare(runtime, done):
        for step in range(60):
            when = runtime.now + step**2 / 1e5
            put = runtime.at if step % 2 else lambda *entry: set_timer(runtime, *entry)
            put(when, lambda due=when: lateness.append(runtime.read_clock() - due))
        runtime.at(when, runtime.when_due, done)

    run(prepare)
    assert len(lateness) == 60 and min(lateness) >= 0
