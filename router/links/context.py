"""What every part of a router is given: who it is, the time, its timers and its output."""

import itertools
import math
import typing
from collections.abc import Callable
from typing import Any

from router import failures
from router.events import Failed
from router.links.config import RouterConfig
from router.links.output import Output
from router.links.wire import Malformed
from router.timers import Timers

_BOOT_SHIFT = 40
_ROUNDING = 1e-3  # Of an interval. Without it, rounding could make one slot come twice.


class Clock(typing.Protocol):
    now: float


class MessageObserver(typing.Protocol):
    """It is shown each control message, as it is encoded, and can change nothing."""

    def on_sent(self, neighbor: int, message: bytes) -> None: ...

    def on_received(self, neighbor: int, message: bytes) -> None:
        """The router is about to handle it."""


class RouterContext:
    def __init__(
        self, id: int, config: RouterConfig, clock: Clock, output: Output, boot: int
    ) -> None:
        """`boot` counts earlier starts. It is all that survives a crash."""
        self.id = id
        self.config = config
        self.clock = clock
        self.output = output
        self.boot = boot
        self.timers = Timers()  # While one that was made with `work=True` is set, it is busy.
        # Each call gives a higher number, even than those from before a crash.
        self.serial = itertools.count((boot << _BOOT_SHIFT) + 1).__next__
        self.tracing = False  # Whether a join's messages and notes are reported, for `explain`.
        self.observer: MessageObserver | None = None  # Only while a `trace` runs.
        self.jobs = 0  # Computations that are running aside.
        self.work = 0.0  # Steps of route computation, for a driver that charges time for them.

    def next_slot(self, interval: float, slots: int) -> float:
        """When this router next does a job that it does once an `interval`.

        Routers are spread over that many slots by their ids. So they do not all act at once, but
        those in one slot share a wake-up of their process.
        """
        phase = self.id % slots / slots
        passed = math.floor(self.clock.now / interval - phase + _ROUNDING)
        return (passed + 1 + phase) * interval

    def guard(self, action: Callable[..., object], *args: Any) -> None:
        """Neither a bad message nor a faulty algorithm may take the router down."""
        try:
            action(*args)
        except Malformed:
            self.output.drop("malformed")
        except (Exception, SystemExit) as error:
            self.report_failure(error)

    def report_failure(self, error: BaseException) -> None:
        self.output.emit(Failed(failures.explain(error)))
