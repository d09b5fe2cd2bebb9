import asyncio
import contextlib
import socket

import pytest

HOST = "127.0.0.1"


class Application:
    def __init__(self):
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 20)
        self.socket.bind((HOST, 0))
        self.socket.setblocking(False)
        self.port = self.socket.getsockname()[1]

    def send(self, ingress, payload):
        self.socket.sendto(payload, (HOST, ingress.port))

    async def receive(self):
        return await asyncio.wait_for(asyncio.get_running_loop().sock_recv(self.socket, 70000), 30)


@pytest.fixture
def application():
    with contextlib.ExitStack() as stack:

        def make():
            made = Application()
            stack.enter_context(made.socket)
            return made

        yield make
