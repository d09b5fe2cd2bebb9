"""Measurements of running routers: their counters, their state and the load on their links.

Front ends and experiments are given this instead of the driver. With it they can observe the
routers, but cannot change what the routers do.
"""

from collections import Counter
from collections.abc import Callable
from typing import Any

from controller.drivers.base import Driver
from controller.traffic.loads import Loads
from router.multicast.groups import GroupSnapshot
from router.runtime.meter import Totals
from router.runtime.operations import FloodedState, Operations


class Telemetry:
    """Routers are given by id, and groups by number."""

    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._totals: dict[int, Totals] = {}  # The latest answer of each process.
        self.loads = Loads(driver)

    async def busy_routers(self) -> int:
        """Count the routers that have unfinished work at this moment."""
        return await self._driver.busy_routers()

    async def totals(self, part: Callable[[Totals], Counter[Any]]) -> Counter[Any]:
        """Sum the counters that `part` selects, over all processes, including those that died."""
        self._totals |= await self._driver.ask_all(Operations.totals)
        return sum(map(part, self._totals.values()), Counter())

    async def snapshot(self, node: int, group: int) -> GroupSnapshot | None:
        """Return one router's state for a group, or None if it has none."""
        return await self._driver.ask(node, Operations.snapshot, group)

    async def snapshots(self, group: int) -> list[GroupSnapshot]:
        """Return a group's state at every router that has any."""
        answers = await self._driver.ask_all(Operations.snapshots, group)
        return [snapshot for answer in answers.values() for snapshot in answer.values()]

    async def flooded_state(self, group: int) -> list[FloodedState]:
        """Count the flooded records that the routers hold. Each process gives one count."""
        return list((await self._driver.ask_all(Operations.flooded_state, group)).values())

    async def longest_protocol_timer(self) -> float:
        """Return the seconds until the last of the protocols' timers is due, or 0 with none."""
        answers = await self._driver.ask_all(Operations.longest_protocol_timer)
        return max(answers.values(), default=0.0)

    async def start_tracing(self) -> None:
        """Have the routers report their protocols' messages and notes from now on."""
        await self._driver.establish("trace", Operations.trace, True)

    async def collect_events(self) -> None:
        """Wait until every event that the routers have raised so far has reached the controller."""
        await self._driver.barrier()
