import random
import socket

from controller import Network
from tests.junk import bad_datagrams


async def drops_reach(net, cause, count):
    """Each question to the routers comes back after what they have read."""
    while (seen := (await net.stats()).drops.get(cause, 0)) < count:
        pass
    return seen


async def test_junk_from_strangers_and_neighbours_is_counted_and_dropped():
    junk = bad_datagrams(random.Random(1))
    async with Network("tan-harris", processes=1) as net:
        ports = {node.name: node.port for node in await net.nodes()}
        await net.router("H").kill()  # Frees a port that S takes for a neighbour's.
        for cause, port in (("stranger", 0), ("malformed", ports["H"])):
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
                sender.bind(("127.0.0.1", port))
                for count, datagram in enumerate(junk, 1):
                    sender.sendto(datagram, ("127.0.0.1", ports["S"]))
                    assert await drops_reach(net, cause, count) == count
        await net.router("H").start()
        group = await net.group("g", "S", "wave")
        await group.join("E", "F")
        assert (await group.send(count=5)).delivered == {"E": 5, "F": 5}
        assert all(node.up for node in await net.nodes())
        assert await net.check() == []
