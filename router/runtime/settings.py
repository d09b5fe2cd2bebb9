"""What the controller and a runtime agree on. It is quick to import."""

from typing import NamedTuple

from router.links.config import RouterConfig

SEAL_BYTES = 16  # Of the keyed check that ends each datagram on a cluster.

Address = tuple[str, int]
Arc = tuple[int, int]  # One direction of a link.


class Settings(NamedTuple):
    router: RouterConfig
    seed: int = 0
    shaped: bool = True
    batch: bool = True  # Whether waiting packets may share a datagram.


class WorkerConfig(NamedTuple):
    """What one worker process is told at its start."""

    launched_at: float  # On its machine's monotonic clock.
    host: str
    secret: bytes | None  # The key with which datagrams between hosts are authenticated.
    token: bytes  # Shows that a heartbeat request is from this network.


class NodeAddresses(NamedTuple):
    address: Address
    heartbeat: Address  # Of its process.
    buffer: int  # The room in its socket.
