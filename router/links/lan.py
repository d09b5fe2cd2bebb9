"""An interface on a LAN: finding the other routers, and electing the designated router.

A router is not told who else is on its LAN. It sends a hello to everybody, and makes an adjacency
for each router that it hears. From there on an adjacency works as on a link. To save frames, the
periodic hellos of all the adjacencies go out together in one, as OSPF's hello lists its neighbours.

Every hello also has the sender's address and priority, as PIM's Hello does (RFC 7761, section 4.3).
Each router works out the designated router and the IGMP querier for itself, from its own and those
of the neighbours that are up, so they agree as soon as they have heard each other. The generation
number keeps a hello that was overtaken from undoing a change.

A protocol's message for everybody is also one frame. It has a sequence number for each neighbour,
who takes it as the next segment of its own session. So it is acknowledged by each, and resent only
to one that missed it, as in EIGRP's reliable multicast.
"""

from collections.abc import Hashable, Iterator
from itertools import islice
from operator import itemgetter

from router.links import lan_frames
from router.links.config import Attachment, InterfaceConfig, LinkConfig
from router.links.context import RouterContext
from router.links.interface import LinkInterface
from router.links.lan_frames import BYTES_A_NEIGHBOR, LanHello
from router.links.wire import FRAME_OVERHEAD


class LanInterface(LinkInterface):
    def __init__(self, context: RouterContext, index: int, config: InterfaceConfig) -> None:
        super().__init__(context, index, config)
        assert config.attachment is not None
        self.is_lan = True
        self.querier: int | None = None
        self.attachment, self.address = config.attachment, config.attachment.address
        self._generation = context.serial()
        self._heard: dict[int, tuple[int, Attachment]] = {}  # By router, with its generation.
        self._candidates: dict[int, tuple[int, int, int]] = {}  # Priority, address and id.

    def address_of(self, neighbor: int) -> int:
        return self.address if neighbor == self._context.id else self._heard[neighbor][1].address

    def link_to(self, neighbor: int) -> LinkConfig:
        """Only our own cable has a cost, as in OSPF, but a packet takes the delay of both."""
        own, theirs = self.config, self._heard[neighbor][1]
        bandwidth = min(filter(None, (own.bandwidth, theirs.bandwidth)), default=None)
        return own._replace(delay=own.delay + theirs.delay, bandwidth=bandwidth)

    def there_and_back(self, neighbor: int) -> tuple[int, ...]:
        return self.id, neighbor, self.id

    def belief_in(self, neighbor: int) -> Hashable:
        return self.id, neighbor, self._heard[neighbor][1]

    def elect(self) -> bool:
        """Work out the designated router and the querier, and say whether either has changed."""
        before = self.dr, self.querier
        self.dr = self.querier = None
        if self.config.enabled:
            ours = self.attachment.priority, self.address, self._context.id
            candidates = [ours, *map(self._candidates.__getitem__, self.neighbors)]
            self.dr, self.querier = max(candidates)[2], min(candidates, key=itemgetter(1))[2]
        return (self.dr, self.querier) != before

    # Hellos

    def start(self) -> None:
        if self.config.enabled:
            self._send_hellos(self.id, {})

    def configure(self, config: InterfaceConfig) -> None:
        assert config.attachment is not None
        is_news = config.attachment != self.attachment or not self.config.enabled
        if config.attachment != self.attachment:
            self.attachment, self.address = config.attachment, config.attachment.address
            self._generation = self._context.serial()
        super().configure(config)
        if is_news:
            self.start()

    def send_hello(self, neighbor: int, hello: bytes, *, routine: bool) -> None:
        self._send_hellos(neighbor, {neighbor: hello}, routine=routine)

    def tick(self, now: float) -> None:
        if self.config.enabled:
            hellos = {n: adjacency.periodic_hello() for n, adjacency in self.adjacencies.items()}
            for share in list(self._fitting_frames(hellos, 0)) or [{}]:
                self._send_hellos(self.id, share, routine=True)
            for adjacency in self.adjacencies.values():
                adjacency.tick(now)

    def encode_hellos(self, hellos: dict[int, bytes]) -> bytes:
        return lan_frames.encode_lan_hello(self._generation, self.attachment, hellos)

    def _send_hellos(self, to: int, hellos: dict[int, bytes], *, routine: bool = False) -> None:
        output = self._context.output
        output.send_control(self.index, to, self.encode_hellos(hellos), routine=routine)

    def is_news(self, sender: int, hello: LanHello) -> bool:
        return sender not in self._heard or hello.generation > self._heard[sender][0]

    def learn(self, sender: int, hello: LanHello) -> None:
        self._heard[sender] = hello.generation, hello.attachment
        self._candidates[sender] = hello.attachment.priority, hello.attachment.address, sender

    # Messages

    def send_to_all(self, message: bytes, background: bool) -> bool:
        """Send a message reliably to every neighbour that is up, and say whether there is any.

        That includes one that is renewing its adjacency, and so is out of `neighbors` for a moment.
        It may have had our earlier messages, and must hear those that undo them.
        """
        sessions = {n: each.session for n, each in sorted(self.adjacencies.items()) if each.is_up}
        if 2 * len(message) > self._context.config.datagram:
            for session in sessions.values():
                session.send((message,), background)
            return bool(sessions)
        headers = {
            neighbor: header
            for neighbor, session in sessions.items()
            if (header := session.send_shared(message, background))
        }
        for share in self._fitting_frames(headers, len(message)):
            frame = lan_frames.encode_shared(message, share)
            self._context.output.send_control(self.index, self.id, frame)
        return bool(sessions)

    def _fitting_frames[T](self, parts: dict[int, T], beside: int) -> Iterator[dict[int, T]]:
        """Divide the neighbours' parts among frames that have `beside` other bytes."""
        room = self._context.config.datagram - 2 * FRAME_OVERHEAD - beside
        remaining = iter(parts.items())
        while share := dict(islice(remaining, max(1, room // BYTES_A_NEIGHBOR))):
            yield share
