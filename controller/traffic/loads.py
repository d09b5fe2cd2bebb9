"""What each link has carried, summed over the processes that have ever sent on it."""

from controller.drivers.base import Driver
from router.runtime.operations import Operations
from router.runtime.settings import Arc
from router.runtime.shaping import LinkUse


class Loads:
    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        # The latest answer of each process. It is kept after the process has died.
        self._answers: dict[int, list[tuple[Arc, LinkUse]]] = {}
        self._baselines: dict[Arc, LinkUse] = {}

    async def read(self) -> dict[Arc, LinkUse]:
        """Return the counts for each direction of each link that has carried data."""
        self._answers |= await self._driver.ask_all(Operations.uses)
        totals = {arc: _sum(LinkUse(), use, -1) for arc, use in self._baselines.items()}
        for answer in self._answers.values():
            for arc, use in answer:
                totals[arc] = _sum(totals[arc], use) if arc in totals else use
        return totals

    async def reset(self, arcs: list[Arc]) -> None:
        """Make these links count from zero again."""
        totals = await self.read()
        for arc in totals.keys() & arcs:
            self._baselines[arc] = _sum(self._baselines.get(arc, LinkUse()), totals[arc])


def _sum(use: LinkUse, other: LinkUse, sign: int = 1) -> LinkUse:
    return LinkUse(*(one + sign * two for one, two in zip(use, other, strict=True)))
