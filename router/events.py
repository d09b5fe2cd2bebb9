"""What a router reports to whoever runs it. Routers are given as ids, and groups as numbers.

The emulator tells its own events apart by their types. A protocol can only produce an `Announced`
or a `Noted`, so no name that it chooses can be mistaken for one of the emulator's events.
"""

from typing import Any, NamedTuple

from router.config import GroupConfig, Joining


class NeighborUp(NamedTuple):
    neighbor: int


class NeighborDown(NamedTuple):
    neighbor: int


class Failed(NamedTuple):
    """An algorithm raised an exception. The router goes on."""

    text: str


class Refused(NamedTuple):
    """The protocol has turned down the join that had this ticket."""

    group: int
    reason: str
    ticket: int


# What a protocol says in its own words


class Announced(NamedTuple):
    """A protocol called `announce`."""

    group: int
    name: str
    details: dict[str, Any]


class Noted(NamedTuple):
    """A protocol called `note`, while handling the join or leave of the router `cause`."""

    group: int
    cause: int | None
    step: str
    facts: dict[str, Any]


# IP hosts


class GroupOpened(NamedTuple):
    """A host has used an address that had no group, so the router has made one."""

    config: GroupConfig


class HostsJoined(NamedTuple):
    group: int
    joining: Joining


class HostsLeft(NamedTuple):
    group: int


class HostSending(NamedTuple):
    """This router's hosts have begun a new flow."""

    group: int
    flow: int


class HostTrouble(NamedTuple):
    """The first drop of a kind that a person should hear of."""

    cause: str
    address: int
    size: int = 0  # In bytes: a socket's room, or an MTU.


class RealNeighborChanged(NamedTuple):
    """A real router, which is that host, has become a PIM neighbour or has been given up."""

    host: int
    is_up: bool


class NeighborAsked(NamedTuple):
    """A real router has joined or pruned a tree, or registered a sender. These are IP addresses."""

    host: int
    action: str
    group: int
    source: int | None
    rpt: bool = False


# These are numerous, so they are reported only while the controller asks for them.


class MessageTraced(NamedTuple):
    """A protocol's message, sent for the join or leave of the router `cause`."""

    group: int
    cause: int | None
    neighbor: int
    destination: int | None
    kind: str
    fields: dict[str, Any]


class PacketHeard(NamedTuple):
    """A packet or a train, without its payloads. `to` is the end of its tunnel, if it is in one."""

    group: int
    source: int
    flow: int
    first: int
    packets: int
    to: int | None
    header: Any
    lan: int | None
    is_for_all: bool  # Whether it was put on that LAN for everybody there.


class GroupChange(NamedTuple):
    """A router's new state for one group. Each of the `entries` is an `Entry`."""

    member: bool
    entries: tuple[Any, ...]


class Stepped(NamedTuple):
    """One step of a trace: what the router `heard` from a neighbour, if anything, and what it did.

    Control messages are given as they were encoded.
    """

    neighbor: int | None
    heard: bytes | PacketHeard | None
    sent: list[tuple[int, bytes]]  # Each after the neighbour that it is for.
    changes: dict[int, GroupChange]
    dr_of: tuple[int, ...]  # The LANs whose designated router it takes itself to be.
    is_baseline: bool  # Whether this is only the state in which the trace found the router.


class Captured(NamedTuple):
    """A datagram has crossed the link to that neighbour, or on a host's cable an Ethernet frame."""

    neighbor: int
    data: bytes
    is_ip: bool = False  # Whether the datagram holds a host's packet.


class Delivered(NamedTuple):
    """The member was handed these packets."""

    group: int
    payloads: tuple[bytes, ...]


HostEvent = GroupOpened | HostsJoined | HostsLeft | HostSending | HostTrouble
EdgeEvent = RealNeighborChanged | NeighborAsked
TraceEvent = Noted | MessageTraced | Stepped | Captured | Delivered
RouterEvent = (
    NeighborUp | NeighborDown | Failed | Refused | Announced | HostEvent | EdgeEvent | TraceEvent
)
TimedEvent = tuple[float, int, RouterEvent]  # When, at which router, and what.
