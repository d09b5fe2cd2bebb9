"""What a forked worker inherits, and how its socket gets to it."""

import asyncio
import os
import signal
import socket

import pytest
import uvloop

from controller import Network
from controller.drivers.fork_server import ForkServerClient

DRAWING_PLUGIN = """
import gc, random, numpy.random, router

@router.algorithm("drawing")
def drawing(graph, source, members):
    gc.unfreeze()
    kinds = random.Random, numpy.random.RandomState, numpy.random.Generator
    generators = [each for each in gc.get_objects() if isinstance(each, kinds)]
    with open(f"{__file__}.{source}", "w") as file:
        print(*(each.random() for each in [random, numpy.random, *generators]), file=file)
    return router.trees.spt(graph, source, members)
"""


async def test_no_generator_draws_the_same_in_two_workers(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import numpy.random")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    (plugin := tmp_path / "drawing.py").write_text(DRAWING_PLUGIN)
    async with Network("line,nodes=2", plugins=[plugin]) as net:
        for source, member in ("01", "10"):
            await (await net.group(source, source, "drawing")).join(member)
    one, other = (set(path.read_text().split()) for path in tmp_path.glob("drawing.py.*"))
    assert one and not one & other


@pytest.mark.parametrize("fate", [signal.SIGCONT, signal.SIGKILL])
async def test_a_socket_is_kept_until_it_has_arrived_or_never_will(fate):
    fork_server = ForkServerClient()
    try:
        fork_server._process.send_signal(signal.SIGSTOP)
        with fork_server.fork(0) as ours:
            [theirs] = fork_server._sockets_in_transit
            assert theirs.fileno() != -1
            ours.setblocking(False)
            ours.shutdown(socket.SHUT_WR)  # A worker ends with its input.
            fork_server._process.send_signal(fate)
            assert await asyncio.get_running_loop().sock_recv(ours, 1) == b""
        assert theirs.fileno() == -1
    finally:
        fork_server.abandon()


@pytest.mark.parametrize("run", [asyncio.run, uvloop.run])
def test_more_requests_at_once_than_the_socket_holds(run):
    async def kill_many():
        fork_server = ForkServerClient()
        try:
            await asyncio.gather(*map(fork_server.kill, range(400)))
        finally:
            fork_server.close()

    run(kill_many())
