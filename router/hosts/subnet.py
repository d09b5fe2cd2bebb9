"""What a router's gateway and each of its subnets with hosts know of each other."""

import typing
from collections.abc import Iterable, Sequence

from router.hosts.host_routes import HostRoutes
from router.hosts.ip import Header
from router.hosts.membership import Filter
from router.hosts.membership_messages import Record


class Wishes(typing.Protocol):
    """What hosts have asked for by IGMP or MLD, or a real router by PIM. These are by group."""

    filters: dict[int, Filter]
    requested: dict[int, frozenset[int]]


class Subnet(typing.Protocol):
    """The router's own hosts, or those of one of its LANs."""

    id: int  # The router's, or the LAN's.

    @property
    def address(self) -> int:
        """The router's IPv4 address there."""

    @property
    def memberships(self) -> Iterable[Wishes]: ...

    def owns(self, address: int) -> bool:
        """Whether it is one of the router's addresses there."""

    def ask_again(self) -> None:
        """Have the hosts repeat their reports."""

    def send(self, packets: Sequence[bytes], ttl: int) -> None:
        """Send packets that are all for one address there."""


class Members(typing.Protocol):
    def heeded(self, records: list[Record]) -> Iterable[Record]: ...

    def update(self, subnet: Subnet, address: int) -> None: ...


class SubnetOwner(typing.Protocol):
    host_routes: HostRoutes

    @property
    def members(self) -> Members: ...

    def route(self, subnet: Subnet, header: Header, packets: Sequence[bytes]) -> None: ...

    def close(self, subnet: Subnet) -> None: ...
