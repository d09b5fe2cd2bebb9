"""One LAN as it really is: how its switch is set, and who has which address on it."""

from controller.errors import InputError
from router.routing.addresses import gateway_of
from topologies import Lan
from topologies.limits import MAX_LAN_PORTS
from topologies.names import shown


class LanRecord:
    def __init__(self, id: int, lan: Lan) -> None:
        self.id, self.name, self.snooping = id, lan.name, lan.snooping
        self.addresses: dict[int, int] = {}  # By the id of whatever is plugged in.
        self.hosts: dict[int, str] = {}  # Their names, by address.
        self.priorities: dict[int, int] = {}  # By router.

    def next_address(self) -> int:
        """The one after the highest in use, so that addresses are in the order of the cables."""
        gateway, taken = gateway_of(self.id), set(self.addresses.values())
        free = [a for a in range(gateway + 1, gateway + 1 + MAX_LAN_PORTS) if a not in taken]
        if not free:
            raise InputError(
                f"the LAN {shown(self.name)} is full: it holds {MAX_LAN_PORTS} routers and hosts"
            )
        highest = max(taken, default=gateway)
        return highest + 1 if highest < free[-1] else free[0]

    def plug_in(self, router: int, priority: int) -> None:
        self.addresses[router], self.priorities[router] = self.next_address(), priority

    @property
    def real_router(self) -> str | None:
        """The host that it is behind, which has the gateway's address."""
        return self.hosts.get(gateway_of(self.id))

    def plug_in_host(self, name: str, *, is_gateway: bool) -> int:
        """Returns its address, which also serves as its id."""
        address = gateway_of(self.id) if is_gateway else self.next_address()
        self.addresses[address], self.hosts[address] = address, name
        return address

    def unplug_host(self, address: int) -> None:
        del self.addresses[address], self.hosts[address]

    def unplug(self, router: int) -> None:
        del self.addresses[router], self.priorities[router]
