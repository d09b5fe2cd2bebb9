"""Which router leads to an address.

A router's own subnet shows in the address. A LAN's is behind whichever router is its gateway just
now, so each router floods a record of the LANs for which it is. A router that has crashed or been
cut off from the LAN cannot take its claim back, or does not know that it should. So each claim has
the term that the switch gave that gateway, and the latest term of any reachable router wins.

A host may also send from a *foreign* address, one that is in no subnet of the network, as when it
replays a capture. Its router then lists that address in its record too, so that replies and
source-specific joins find their way.

The LANs behind a real router are claimed with a term of their own. That router sends a
source-specific stream only if it is asked by address, which our own joins do not carry. So a router
whose hosts want such a stream lists its source and group in its record.
"""

from collections.abc import Callable, Set

from router.links.context import RouterContext
from router.routing import addresses
from router.routing.distance_vector import DistanceVector
from router.routing.flooding import Flooding, GatewayRecord, GatewayTerm, SourceAndGroup

BEHIND_A_REAL_ROUTER = 0  # As a term. A switch gives only higher ones.
MOST_FOREIGN = 256  # For one router.


class HostRoutes:
    def __init__(
        self,
        context: RouterContext,
        routes: DistanceVector,
        flooding: Flooding,
        on_change: Callable[[], None],
    ) -> None:
        self._context, self._routes, self._flooding = context, routes, flooding
        self._on_change = on_change
        self._claims: dict[int, dict[int, int]] = {}  # By router and then by LAN, the term.
        self._gateways: dict[int, int] = {}  # By LAN.
        self.own_foreign: dict[int, int] = {}  # With the subnet where each was last heard.
        self._foreign: dict[int, list[int]] = {}  # The routers that list each, the latest last.
        self._own_channels: dict[tuple[int, int], set[SourceAndGroup]] = {}  # By group and subnet.
        self._channels: dict[int, tuple[SourceAndGroup, ...]] = {}  # By the router that lists them.
        self.channels: set[SourceAndGroup] = set()  # Those that routers in reach list.

    def router_of(self, address: int) -> int | None:
        routers = self.routers_of(address)
        return routers[-1] if routers else None

    def routers_of(self, address: int) -> list[int]:
        """Only a foreign address can be behind several."""
        router = self._router_of_subnet(address)
        return self._foreign.get(address, []) if router is None else [router]

    def _router_of_subnet(self, address: int) -> int | None:
        subnet = addresses.subnet_of(address)
        if subnet is None or subnet < self._context.config.routers:
            return subnet
        return self._gateways.get(subnet)

    def claim(self, lan: int, term: int | None) -> None:
        """Say that this router is the LAN's gateway in that term, or with None that it is not."""
        own = self._claims.get(self._context.id, {})
        if own.get(lan) != term:
            if term is None:
                self.own_foreign = {
                    at: each for at, each in self.own_foreign.items() if each != lan
                }
            others = {each: since for each, since in own.items() if each != lan}
            self._announce(others if term is None else others | {lan: term})

    def note_source(self, address: int, subnet: int) -> None:
        """A host in that subnet has sent from an address that is not of the subnet."""
        if address in self.own_foreign:
            self.own_foreign[address] = subnet
        elif self._router_of_subnet(address) is None and len(self.own_foreign) < MOST_FOREIGN:
            self.own_foreign[address] = subnet
            self._announce(self._claims.get(self._context.id, {}))

    def note_sources(self, group: int, subnet: int, named: Set[int]) -> None:
        """The hosts of that subnet ask for a group's packets from just these sources, by name."""
        wanted = {
            SourceAndGroup(each, group) for each in named if self._is_behind_a_real_router(each)
        }
        before = self._own_channels.pop((group, subnet), set())
        if wanted:
            self._own_channels[group, subnet] = wanted
        if wanted != before:
            self._announce(self._claims.get(self._context.id, {}))

    def _is_behind_a_real_router(self, address: int) -> bool:
        lan = addresses.subnet_of(address)
        if lan not in self._gateways or addresses.is_ipv6(address):
            return False
        return self._claims[self._gateways[lan]].get(lan) == BEHIND_A_REAL_ROUTER

    def on_record(self, neighbor: int, record: GatewayRecord, encoded: bytes) -> None:
        if record.origin != self._context.id:
            if self._flooding.store(record, encoded, neighbor):
                self._learn(record)
        elif record.origin not in self._claims:
            # Our own record from before a crash has come back, and must be replaced everywhere.
            self._announce({})

    def _announce(self, own: dict[int, int]) -> None:
        lans = tuple(map(GatewayTerm._make, own.items()))
        foreign = tuple(map(addresses.packed, self.own_foreign))
        channels = tuple(sorted(set().union(*self._own_channels.values())))
        record = GatewayRecord(self._context.id, self._context.serial(), lans, foreign, channels)
        self._flooding.store(record)
        self._learn(record)

    def _learn(self, record: GatewayRecord) -> None:
        origin, listed = record.origin, set(map(int.from_bytes, record.foreign))
        self._claims[origin], self._channels[origin] = dict(record.lans), record.channels
        before = {address for address, routers in self._foreign.items() if origin in routers}
        for address in listed - before:
            self._foreign.setdefault(address, []).append(origin)
        for address in before - listed:
            self._foreign[address].remove(origin)
        self.choose()
        if listed != before:
            self._on_change()

    def choose(self) -> None:
        """Call this when the routes have changed."""
        if not self._claims:
            return
        table = self._routes.by("cost")
        # With no claimant in reach the latest stays, so that joins outlast a break in the routes.
        ranked = sorted(
            (table.distance(router) is not None, term, router, lan)
            for router, claims in self._claims.items()
            for lan, term in claims.items()
        )
        before = self._gateways, self.channels
        self._gateways = {lan: router for *_, router, lan in ranked}
        in_reach = (
            each for n, each in self._channels.items() if each and table.distance(n) is not None
        )
        self.channels = set().union(*in_reach)
        if (self._gateways, self.channels) != before:
            self._on_change()
