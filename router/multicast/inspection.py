"""What a protocol's `check`, `excuse` and `explain` functions can see.

Those functions judge a protocol from outside, so they may see the whole network. They run only in
the controller, which implements the two interfaces here. A router never gets either of them.
Routers are given as ids. A method that has to ask the routers is a coroutine.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from router.multicast.explanation import ExplanationStep, Traced
from router.multicast.protocol import State

Crossed = tuple[int, int, float, Any]  # A copy's sender, receiver, arrival in ms, and header.


class NetworkView(ABC):
    """A read-only view of one group: the true network, and what the routers report."""

    names: Sequence[str]  # Each router's name, by id. A LAN's id finds its name here too.
    lans: Mapping[int, Sequence[int]]  # For each LAN's id, the routers that have a cable to it.
    group: str  # The group's name.
    source: int
    options: Mapping[str, Any]
    members: Sequence[int]  # The routers that were told to join, including any that are down.

    @abstractmethod
    def senders(self, member: int) -> frozenset[int] | None:
        """The senders that the router's join named, or None if it named none."""

    @abstractmethod
    def graph(self) -> dict[int, dict[int, dict[str, float]]]:
        """The running routers and the working links, in the form that a tree function gets."""

    @abstractmethod
    def link_works(self, a: int, b: int) -> bool:
        """Whether both routers are running, and a link or a LAN between them works both ways.

        With a LAN's id as `b`, whether its switch and the router's cable to it work.
        """

    @abstractmethod
    def quoted(self, router: int) -> str:
        """The router's name, as error messages quote it."""

    @abstractmethod
    async def states(self) -> Mapping[int, State]:
        """What `on_inspect` returns at each running router that has a part in the group."""

    @abstractmethod
    async def next_hop(self, router: int, destination: int) -> int | None:
        """The next hop in that router's table by cost. None if it has no route, or is down."""

    @abstractmethod
    async def interface_to(self, router: int, neighbor: int) -> int | None:
        """The id of the interface by which that router reaches a neighbour, if it knows it."""

    @abstractmethod
    async def tree(self) -> Any:
        """The source's tree as the routers have it now: a `Tree`, as `Group.tree` returns."""

    @abstractmethod
    async def probe(self, sender: int) -> list[Crossed]:
        """Every copy of a packet that the sender would send now, in order of arrival."""


class JoinView(ABC):
    """What `explain` gets: the record of one join, and help with telling it."""

    network: NetworkView
    node: int  # The router whose join is being explained.
    summary: str  # The first line of the algorithm's docstring.
    cost_scale: float  # Routers hold costs multiplied by this.

    @abstractmethod
    def trace(self) -> list[Traced]:
        """The join's messages and notes in time order. The command fails if there is no record."""

    @abstractmethod
    def replay(self, events: list[Traced] | None = None) -> list[tuple[Traced, ExplanationStep]]:
        """Make the explanation's steps from those events, by default the whole trace.

        This also fills in `members`, `attached_to` and `refusal`. Each step is returned with its
        event, so that the caller can word it. A step left without text shows the raw message.
        """

    @abstractmethod
    def require_member(self) -> None:
        """Fail the command unless the router is a member now, and is running."""

    @abstractmethod
    async def trace_packet(self, step: str) -> tuple[list[Crossed], list[dict[str, Any]]]:
        """Probe from the source, and return the copies and the facts that the routers noted.

        For a probe, `on_packet` must call `note(step, flow=packet.flow, ...)` exactly once. The
        source's facts come first, and then those of each copy's receiver.
        """

    @abstractmethod
    async def show_path(self, links: Iterable[tuple[str, str]], root: str | None = None) -> None:
        """Fill in the table, `attached_to` and `conclusion` for the router's path in a tree.

        The links are pairs of names, parent first. The root is by default the explanation's source.
        """

    @abstractmethod
    def number(self, value: float) -> str:
        """A number as mcastlab prints it."""

    @abstractmethod
    def listed(self, words: Sequence[str], most: int = 8) -> str:
        """The first few words with commas between them, and a count of the rest."""

    @abstractmethod
    def route(self, names: Sequence[str]) -> str:
        """A path with arrows. The middle of a long one is left out."""
