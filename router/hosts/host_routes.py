"""Which router leads to an address.

A router's own subnet shows in the address. A LAN's is behind whichever router is its gateway just
now, so each router floods a record of the LANs for which it is. A router that has crashed or been
cut off from the LAN cannot take its claim back, or does not know that it should. So each claim has
the term that the switch gave that gateway, and the latest term of any reachable router wins.

A host may also send from a *foreign* address, one that is in no subnet of the network, as when it
replays a capture. Its router then lists that address in its record too, so that replies and
source-specific joins find their way.
"""

from collections.abc import Callable

from router.hosts import addresses
from router.links.context import RouterContext
from router.routing.distance_vector import DistanceVector
from router.routing.flooding import Flooding, GatewayRecord, GatewayTerm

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
        record = GatewayRecord(self._context.id, self._context.serial(), lans, foreign)
        self._flooding.store(record)
        self._learn(record)

    def _learn(self, record: GatewayRecord) -> None:
        origin, listed = record.origin, set(map(int.from_bytes, record.foreign))
        self._claims[origin] = dict(record.lans)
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
        before, self._gateways = self._gateways, {lan: router for *_, router, lan in ranked}
        if self._gateways != before:
            self._on_change()
