"""Serves the page to this machine only, and only to whoever has this run's token."""

import asyncio
import contextlib
import logging
import os
import secrets
import socket
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

from controller.errors import InputError, NetworkError
from topologies import hints

try:
    from aiohttp import web
    from aiohttp.http import HttpProcessingError
except ImportError:
    raise NetworkError(
        f"the web view needs aiohttp: run {hints.install('web')} in a clone of mcastlab"
    ) from None

from controller.commands import terminal
from controller.explain.recorder import record_joins
from controller.network.network import Network
from controller.viewer.recording import STATIC, TYPES
from controller.web.history import History
from controller.web.monitor import Monitor
from controller.web.opening import open_files
from controller.web.tab import Tab

HOST = "127.0.0.1"
LONGEST_REQUEST = 1 << 20
LARGEST_UPLOAD = 32 << 20
_LOOPBACK_NAMES = (HOST, "localhost")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none';"
    " frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


def _is_our_fault(record: logging.LogRecord) -> bool:
    """Keep a client's disconnections and malformed requests out of the user's terminal."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | ConnectionError)


_log = logging.getLogger(__name__)
_log.addFilter(_is_our_fault)


def listen(port: int = 0) -> socket.socket:
    """Open the listening socket.

    This is separate from `serve`, so that a port in use is reported before a network is launched.
    """
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(f"cannot listen on port {port}: {reason}") from None


@contextlib.asynccontextmanager
async def serve(
    network: Network,
    listener: socket.socket,
    history: History | None = None,
    settings: dict[str, Any] | None = None,
    notice: str | None = None,
) -> AsyncIterator[str]:
    """Serve a running network for as long as the block lasts. Gives the page's URL.

    The page may open another network, which is launched with the `settings`. This one is then
    closed. Each page is shown the `notice` as it opens.
    """
    await record_joins(network)
    monitor = Monitor(network, history or History(network), notice)
    site = _Site(monitor, settings or {"virtual": network.virtual})
    app = web.Application(middlewares=[site.guard], client_max_size=LARGEST_UPLOAD)
    app.router.add_get("/", site.page)
    app.router.add_get("/socket", site.connect)
    app.router.add_post("/open", site.open)
    app.router.add_get("/{token}/{name}", site.asset)
    runner = web.AppRunner(
        app, logger=_log, access_log=None, handler_cancellation=True, shutdown_timeout=0.2
    )
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        yield f"http://{HOST}:{listener.getsockname()[1]}/?token={site.token}"
    finally:
        site.watching.cancel()
        await runner.cleanup()
        await asyncio.gather(site.watching, return_exceptions=True)
        if site.monitor.network is not network:
            await site.monitor.network.close()


class _Site:
    def __init__(self, monitor: Monitor, settings: dict[str, Any]) -> None:
        self.monitor, self.watching = monitor, asyncio.create_task(monitor.run())
        self.token = secrets.token_hex(16)
        self._settings = settings
        self._assets = {path.name: path for path in STATIC.iterdir() if path.suffix in TYPES}

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        # Accept any port, because an SSH tunnel may change it. Accept only loopback names, because
        # another site could point its own name at this machine (DNS rebinding).
        host = request.headers.get("Host", "")
        name, _, port = host.partition(":")
        if name not in _LOOPBACK_NAMES or not (port or "0").isdecimal():
            raise web.HTTPForbidden(text="This server answers only to 127.0.0.1 and localhost.\n")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise web.HTTPForbidden(text="Other sites may not use this server.\n")
        # When a JavaScript module imports another, the URL keeps its folder but loses its query. So
        # static files carry the token as their folder.
        token = request.match_info.get("token") or request.query.get("token", "")
        if not (token.isascii() and secrets.compare_digest(token, self.token)):
            raise web.HTTPForbidden(text="Open the whole URL that `mcastlab web` printed.\n")
        return await handler(request)

    async def page(self, request: web.Request) -> web.Response:
        text = (STATIC / "index.html").read_text("utf-8").replace("{token}", self.token)
        return web.Response(text=text, content_type="text/html", headers=_HEADERS)

    async def asset(self, request: web.Request) -> web.Response:
        if (path := self._assets.get(request.match_info["name"])) is None:
            raise web.HTTPNotFound
        text = path.read_text("utf-8")
        return web.Response(text=text, content_type=TYPES[path.suffix], headers=_HEADERS)

    async def connect(self, request: web.Request) -> web.WebSocketResponse:
        connection = web.WebSocketResponse(max_msg_size=LONGEST_REQUEST, compress=False, timeout=1)
        await connection.prepare(request)
        await Tab(self.monitor, connection).run()
        return connection

    async def open(self, request: web.Request) -> web.Response:
        """Replace the network by that of the files in a form. After an error, the old one stays."""
        try:
            parts = (await request.post()).values()
            uploads = (part for part in parts if isinstance(part, web.FileField))
            files = {each.filename: each.file.read() for each in uploads}
            opened = await open_files(files, self._settings, self.monitor.network)
        except web.HTTPRequestEntityTooLarge:
            limit = f"the page opens files of up to {LARGEST_UPLOAD >> 20} MB"
            return web.json_response({"error": limit}, headers=_HEADERS)
        except Exception as error:  # Even a bug of ours must not end the user's network.
            return web.json_response({"error": terminal.describe(error)}, headers=_HEADERS)
        old, self.monitor = self.monitor, Monitor(*opened)
        self.watching.cancel()
        self.watching = asyncio.create_task(self.monitor.run())
        old.reload_tabs()
        await asyncio.shield(old.network.close())  # The page hangs up as it reloads.
        return web.json_response({}, headers=_HEADERS)
