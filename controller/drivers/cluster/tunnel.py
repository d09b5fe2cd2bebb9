"""A stream to a new agent on a Dask worker, carried by one of Dask's own connections."""

import asyncio
import pickle
import secrets
import socket
from typing import Any

from controller.drivers.cluster import bootstrap
from controller.drivers.cluster.scheduler import BootstrapFunction, Scheduler, ask
from controller.errors import NetworkError
from topologies.names import printable

_relays: set[asyncio.Task[None]] = set()


async def open_tunnel(scheduler: Scheduler, address: str) -> socket.socket:
    """Start an agent on the Dask worker at `address`, and return a socket that leads to it.

    The socket closes when the agent or the connection ends. Call this on the background loop.
    """
    name, operation = f"Dask worker {address}", f"mcastlab-{secrets.token_hex(8)}"
    async with scheduler.connection(address, name) as comm:
        function = pickle.dumps(BootstrapFunction("offer_agent"))
        arguments = pickle.dumps((operation, scheduler.wanted))
        answer = await ask(comm, op="run", function=function, args=arguments)
        if problem := answer.get("exception_text") or answer["result"]:
            raise NetworkError(printable(f"{name} {problem}"))
        await ask(comm, op=operation, reply=False)
    ours, theirs = socket.socketpair()
    task = asyncio.create_task(_relay(comm, theirs))
    _relays.add(task)
    task.add_done_callback(_relays.discard)
    return ours


async def _relay(comm: Any, local: socket.socket) -> None:
    try:
        await bootstrap.relay(comm, local)
    finally:
        comm.abort()
        local.close()
