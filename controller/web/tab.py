"""One open page. What waits to be sent to it is bounded, so a slow tab holds up only itself.

The page sends `{id, op, ...}` and gets `{type: "reply", id, ...}` with an answer or an `error`.
Unasked, it gets `topology` first, and then `state`, `clock`, `traffic`, `load`, `event`, and in
slow motion `steps`.
"""

import asyncio
import contextlib
import json
from collections import deque
from typing import Any

from aiohttp import WSCloseCode, WSMsgType, web

from controller.commands import Session, complete, terminal
from controller.errors import InputError
from controller.explain.joins import explain
from controller.network.network import trace_log_of
from controller.render.layout import Point
from controller.viewer import outline
from controller.viewer.outline import Json
from controller.web import downloads, views
from controller.web.monitor import Monitor
from router.runtime.tracer import TraceFilter
from topologies import hints
from topologies.words import quote

MOST_REQUESTS = 256
MOST_EVENTS = 100
MOST_LINES = 2000
MOST_SUGGESTIONS = 200
FARTHEST = 1e9


class Tab:
    def __init__(self, monitor: Monitor, connection: web.WebSocketResponse) -> None:
        self.shown: list[str] = []  # The groups whose trees this page draws.
        self._monitor = monitor
        self._network = monitor.network
        self._connection = connection
        self._session = Session(monitor.network, sandboxed=True)
        self._latest: dict[str, Json] = {}
        self._unsent: set[str] = set()
        self._events: deque[Json] = deque(maxlen=MOST_EVENTS)
        self._replies: deque[Json] = deque()
        self._news = asyncio.Event()
        self._trace_log = trace_log_of(monitor.network)
        self._wants_steps = False
        self._last_step: int | None = None  # The serial of the last one that was sent.
        self._requests: set[asyncio.Task[None]] = set()
        self._commands: set[asyncio.Task[Any]] = set()
        self._one_command_at_a_time = asyncio.Lock()

    # Sending

    def update(self, kind: str, content: Json) -> None:
        """Queue an update for the page, replacing any unsent update of the same kind."""
        if content != self._latest.get(kind):
            self._latest[kind] = content
            self._unsent.add(kind)
        if self._unsent or self._has_new_steps():
            self._news.set()

    def reload(self) -> None:
        self.update("reload", {"now": True})

    def _has_new_steps(self) -> bool:
        return self._wants_steps and self._last_step != self._trace_log.latest

    def _take_steps(self) -> Json | None:
        if not self._has_new_steps():
            return None
        after, self._last_step = self._last_step, self._trace_log.latest
        return outline.steps(self._trace_log, after)

    def announce(self, event: Json) -> None:
        self._events.append({"type": "event", **event})
        self._news.set()

    async def _write(self) -> None:
        with contextlib.suppress(ConnectionError):
            while await self._news.wait():
                self._news.clear()
                # The order matters. The topology goes before anything that refers to it, and steps
                # go before the state that they led to. Replies go last, so that the page has drawn
                # a command's effect by the time that it gets the reply.
                latest = {"topology": None, "steps": self._take_steps()}
                latest |= {
                    kind: news for kind, news in self._latest.items() if kind in self._unsent
                }
                batch = [{"type": kind, **news} for kind, news in latest.items() if news]
                batch += [*self._events, *self._replies]
                for waiting in (self._unsent, self._events, self._replies):
                    waiting.clear()
                for message in batch:
                    await self._connection.send_str(json.dumps(message))

    # Receiving

    async def run(self) -> None:
        self._monitor.add(self)
        writer = asyncio.create_task(self._write())
        try:
            async for message in self._connection:
                request = _parse(message.data) if message.type is WSMsgType.TEXT else None
                if request is None or len(self._requests) + len(self._replies) >= MOST_REQUESTS:
                    break  # Our own page never sends a malformed request, or this many at once.
                task = asyncio.create_task(self._answer(request))
                self._requests.add(task)
                task.add_done_callback(self._requests.discard)
        finally:
            self._monitor.remove(self)
            self._trace_log.withdraw(self)
            for task in (writer, *self._requests):
                task.cancel()
        await self._connection.close(code=WSCloseCode.POLICY_VIOLATION, drain=False)

    async def _answer(self, request: Json) -> None:
        try:
            reply: Json = await self._handle(request)
        except asyncio.CancelledError:
            reply = {"error": "interrupted; the network is still running", "interrupted": True}
        except Exception as error:  # Even a bug of ours must not end the user's network.
            reply = {"error": terminal.describe(error)}
        self._replies.append({"type": "reply", "id": request["id"], **reply})
        self._news.set()

    async def _handle(self, request: Json) -> Json:
        match request:
            case {"op": "run", "line": str(line)}:
                return await self._run(line)
            case {"op": "quote", "words": list(words)}:
                return {"line": " ".join(quote(str(word)) for word in words)}
            case {"op": "interrupt"}:
                for command in self._commands:
                    command.cancel()
            case {"op": "complete", "line": str(line)}:
                found = complete(self._session, line)[:MOST_SUGGESTIONS]
                return {"suggestions": [(line[: s.start] + s.text, s.label) for s in found]}
            case {"op": "show", "groups": list(names)}:
                self.shown = [str(name) for name in names[:2]]
                await self._monitor.look(afresh=True)
            case {"op": "router", "node": str(node), "group": str() | None as group}:
                return await views.router(self._network, node, group)
            case {"op": "mroute", "node": str(node)}:
                return await views.mroute(self._network, node)
            case {"op": "link", "a": str(a), "b": str(b)}:
                return await views.link(self._network, a, b)
            case {"op": "locate", "point": point}:
                return {"position": self._monitor.places.frame.position(_point(point))}
            case {"op": "move", "node": str(node), "point": point}:
                self._monitor.move(node, _point(point))
            case {"op": "download", "what": "script"}:
                return await downloads.script(self._network, self._monitor.places)
            case {"op": "download", "what": "topology"}:
                return await downloads.topology(self._network, self._monitor.places)
            case {"op": "download", "what": "recording"}:
                return await downloads.recording(self._session, self._monitor.places)
            case {"op": "trace", "on": True, "routing": bool(routing)}:
                await self._trace_log.want(self, TraceFilter(None, routing))
                self._wants_steps = True
            case {"op": "trace", "on": False}:
                self._wants_steps = False
                self._trace_log.withdraw(self)
            case {"op": "explain", "group": str(group), "node": str(node)}:
                return views.story(self._network, await explain(self._network, group, node))
            case {"op": "speed", "speed": int(speed) | float(speed)} if 0 <= speed <= 100:
                self._monitor.speed = speed
            case _:
                raise InputError("the page made a request that this server does not know")
        return {}

    async def _run(self, line: str) -> Json:
        task = asyncio.current_task()
        assert task is not None
        self._commands.add(task)
        task.add_done_callback(self._commands.discard)
        async with self._one_command_at_a_time:
            try:
                result = await self._session.run(line)
            finally:
                self._monitor.history.note_joins()
                if not task.cancelling():
                    await self._monitor.look(afresh=True)
        if result is None:
            return {"lines": []}
        if self._session.finished:
            self._session.finished = False
            raise InputError(
                f"to stop the network, press Ctrl-C where `{hints.program()} web` is running"
            )
        lines = [tuple(line) for line in result.lines[:MOST_LINES]]
        if rest := len(result.lines) - len(lines):
            lines.append((f"and {rest:,} more lines", "dim"))
        lines += [(f"warning: {text}", "red") for text in result.warnings]
        about = {key: result.data.get(key) for key in ("command", "group", "node")}
        return {"lines": lines, "failure": result.failure, **about}


def _point(value: object) -> Point:
    match value:
        case [int(x) | float(x), int(y) | float(y)] if abs(x) < FARTHEST and abs(y) < FARTHEST:
            return x, y
    raise InputError("that place is off the map")


def _parse(text: str) -> Json | None:
    try:
        request = json.loads(text)
    except ValueError, RecursionError:
        return None
    return request if isinstance(request, dict) and type(request.get("id")) is int else None
