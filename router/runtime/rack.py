"""The routers of one process, and the groups that each is told of when it starts."""

from router.config import GroupConfig
from router.multicast.protocol import Protocol
from router.runtime.bed import Bed
from router.runtime.settings import Arc, Settings
from router.runtime.shaping import WireSpec, WireUse
from router.runtime.station import Station


class Rack(Bed):
    station_type: type[Station] = Station

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.stations: dict[int, Station] = {}
        self.groups: dict[int, tuple[GroupConfig, type[Protocol]]] = {}
        self.tracing = self.narrating = False
        self.past_uses: list[tuple[Arc, WireUse]] = []  # Of routers that have crashed.

    def boot(self, node: int, boot: int, specs: dict[int, WireSpec]) -> None:
        station = self.stations[node] = self.station_type(self, node, boot, specs)
        router = station.router
        router.basics.tracing, router.basics.narrating = self.tracing, self.narrating
        for group in self.groups.values():
            router.groups.define(*group)
        station.run(router.links.start)
        for number in self.groups:
            station.run(router.groups.get, number)

    def rewire(self, node: int, neighbor: int, spec: WireSpec) -> None:
        if node in self.stations:
            self.stations[node].rewire(neighbor, spec)

    def crash(self, node: int) -> None:
        (station := self.stations.pop(node)).crash()
        self.past_uses += station.uses()
        self.set_busy(node, False)
