import asyncio
import itertools
from collections import Counter

import aiohttp
import pytest
from yarl import URL

from controller import Network
from controller.web.server import listen, serve

pytest.register_assert_rewrite("tests.controller.web.browser")
from tests.controller.web.browser import browser, launch  # noqa: E402, F401


class Page:
    """Speaks to the server as the page does, and keeps the latest news of each type."""

    def __init__(self, socket):
        self.socket, self.news, self.events = socket, {}, []
        self.packets, self.steps = Counter(), []
        self._ids = itertools.count(1)

    async def receive(self):
        message = await self.socket.receive_json()
        self.news[message["type"]] = message
        if message["type"] == "event":
            self.events.append(message["text"])
        for tail, head, packets in message.get("arcs", ()):
            self.packets[tail, head] += packets
        if message["type"] == "steps":
            self.steps += message["steps"]
        return message

    def messages(self):
        return [step["message"] | {"time": step["time"]} for step in self.steps if step["message"]]

    async def post(self, op, **fields):
        await self.socket.send_json({"id": (serial := next(self._ids)), "op": op, **fields})
        return serial

    async def reply_to(self, serial):
        while (message := await self.receive()).get("id") != serial:
            pass
        return message

    async def ask(self, op, **fields):
        return await self.reply_to(await self.post(op, **fields))

    async def run(self, *lines):
        for line in lines:
            reply = await self.ask("run", line=line)
            assert "error" not in reply, reply
        return reply

    async def until(self, kind, condition=lambda news: True):
        async with asyncio.timeout(120):
            while not (kind in self.news and condition(self.news[kind])):
                await self.receive()
        return self.news[kind]


@pytest.fixture
async def net():
    async with Network("abilene", virtual=True) as network:
        yield network


@pytest.fixture
async def url(net, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with listen() as listener:
        async with serve(net, listener) as address:
            yield URL(address)


@pytest.fixture
async def http(url):
    async with aiohttp.ClientSession() as session:
        yield session


@pytest.fixture
def connect(url, http):
    async def open_page(**settings):
        return Page(await http.ws_connect((url / "socket").with_query(url.query), **settings))

    return open_page


@pytest.fixture
async def page(connect):
    return await connect()
