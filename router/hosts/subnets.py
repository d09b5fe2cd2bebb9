"""Which router leads to an address.

A router's own subnet shows in the address. A LAN's is behind whichever router is its gateway just
now, so each router floods a record of the LANs for which it is. A router that has crashed or been
cut off from the LAN cannot take its claim back, or does not know that it should. So each claim has
the term that the switch gave that gateway, and the latest term of any reachable router wins.
"""

from collections.abc import Callable

from router.hosts import addresses
from router.links.context import RouterContext
from router.routing.distance_vector import DistanceVector
from router.routing.flooding import Flooding, GatewayRecord, GatewayTerm


class Subnets:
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

    def router_of(self, address: int) -> int | None:
        if (lan := addresses.lan_of(address)) is not None:
            return self._gateways.get(lan)
        return addresses.router_of(address, self._context.config.routers)

    def claim(self, lan: int, term: int | None) -> None:
        """Say that this router is the LAN's gateway in that term, or with None that it is not."""
        own = self._claims.get(self._context.id, {})
        if own.get(lan) != term:
            others = {each: since for each, since in own.items() if each != lan}
            self._announce(others if term is None else others | {lan: term})

    def on_record(self, neighbor: int, record: GatewayRecord, encoded: bytes) -> None:
        if record.origin != self._context.id:
            if self._flooding.store(record, encoded, neighbor):
                self._claims[record.origin] = dict(record.lans)
                self.choose()
        elif record.origin not in self._claims:
            # Our own record from before a crash has come back, and must be replaced everywhere.
            self._announce({})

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

    def _announce(self, own: dict[int, int]) -> None:
        context = self._context
        self._claims[context.id] = own
        lans = tuple(map(GatewayTerm._make, own.items()))
        self._flooding.store(GatewayRecord(context.id, context.serial(), lans))
        self.choose()
