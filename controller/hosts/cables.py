"""The cables of hosts, as they really are. A host's end is named by its IPv4 address there.

They are kept apart from the fabric's links, since no route, tree or topology file has them.
"""

from controller.drivers.base import Driver
from controller.fabric import Fabric, link_spec
from router.runtime.operations import Operations
from router.runtime.settings import Arc
from router.runtime.shaping import LinkSpec
from topologies import Channel


class Cable:
    def __init__(
        self, driver: Driver, fabric: Fabric, host: int, place: int, interface: str
    ) -> None:
        self._driver, self._fabric = driver, fabric
        self.host, self.place, self.interface = host, place, interface
        self.arcs = (host, place), (place, host)
        self.channels = dict.fromkeys(self.arcs, Channel(cost=0, delay=0))
        self.down: set[Arc] = set()

    @property
    def specs(self) -> tuple[LinkSpec, LinkSpec]:
        return self._spec(*self.arcs[0]), self._spec(*self.arcs[1])

    async def apply(self) -> None:
        """Put a change in place. A device that is down is given its cables when it starts."""
        if self.place not in self._fabric.crashed:
            self._driver.tell(self.place, Operations.rewire_host, self.host, self.specs)
        await self._driver.barrier()

    def _spec(self, a: int, b: int) -> LinkSpec:
        channel = self.channels[a, b]
        return link_spec(
            channel,
            cost=0,
            delay=round(channel.delay * 1000),
            round_trip=0.0,
            up=(a, b) not in self.down,
            up_back=(b, a) not in self.down,
            peer_running=True,
            usable=not self.down and all(each.loss < 1 for each in self.channels.values()),
        )
