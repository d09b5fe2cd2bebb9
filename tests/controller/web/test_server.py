"""Who may reach the page, and what is served."""

import asyncio
import re
from pathlib import Path

import aiohttp
import pytest
from yarl import URL

import controller.viewer
from controller import InputError
from controller.web.server import listen, serve

STATIC = Path(controller.viewer.__file__).with_name("static")


async def status(http, url, **headers):
    async with http.get(url, headers=headers) as response:
        return response.status


async def test_it_binds_loopback_with_a_new_token_each_run(net, url):
    with listen() as listener:
        assert listener.getsockname()[0] == url.host == "127.0.0.1"
        async with serve(net, listener) as other:
            assert URL(other).query["token"] != url.query["token"]
    assert re.fullmatch("[0-9a-f]{32}", url.query["token"])


async def test_every_route_needs_the_token(http, url):
    token, root = url.query["token"], url.origin()
    for wrong in ("", "0" * 32, token[:-1], token + "0", "é"):
        for path in ("/", "/socket", "/main.js", "/nothing/at/all"):
            assert await status(http, root.with_path(path).with_query(token=wrong)) == 403
        assert await status(http, root.with_path(f"/{wrong}/main.js")) == 403
    assert await status(http, root) == 403
    with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
        await http.ws_connect(root / "socket")
    assert await status(http, url) == await status(http, root / token / "main.js") == 200


async def test_only_loopback_names_are_answered(http, url):
    for host in ("example.org", "localhost.example.org", "127.0.0.1:1@example.org", "localhost:x"):
        assert await status(http, url, Host=host) == 403
    for host in (f"localhost:{url.port}", "127.0.0.1:8000"):  # The second is an SSH tunnel's.
        assert await status(http, url, Host=host) == 200


async def test_other_origins_are_refused_even_with_the_token(http, url, connect):
    own = str(url.origin())
    for origin in ("http://example.org", "null", "http://127.0.0.1:1", own + ".example.org"):
        assert await status(http, url, Origin=origin) == 403
        with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
            await connect(origin=origin)
    assert (await (await connect(origin=own)).until("topology"))["name"] == "abilene"


async def test_only_the_pages_own_files_are_served(http, url):
    folder = f"{url.origin()}/{url.query['token']}"
    for name in ("..%2Fserver.py", "../server.py", "%2e%2e", "missing.js"):
        assert await status(http, URL(f"{folder}/{name}", encoded=True)) in (403, 404)


async def test_the_page_loads_nothing_from_elsewhere(http, url):
    async with http.get(url) as response:
        assert response.headers["Content-Security-Policy"].startswith("default-src 'self';")
        assert response.headers["Referrer-Policy"] == "no-referrer"
    for path in STATIC.iterdir():
        text = path.read_text("utf-8").replace("http://www.w3.org/2000/svg", "")
        assert not re.search(r"https?://|innerHTML|insertAdjacentHTML", text), path.name


async def test_a_broken_request_logs_no_traceback(http, url, caplog):
    for request in (b"\x16\x03\x01\x00\x05hello\r\n\r\n", b"GET / HTTP/1.1\r\nno colon\r\n\r\n"):
        reader, writer = await asyncio.open_connection(url.host, url.port)
        writer.write(request)
        assert b" 400 " in await reader.readline()
        writer.close()
    assert await status(http, url) == 200
    assert not caplog.records


def test_a_port_in_use_is_a_clear_error():
    with listen() as taken, pytest.raises(InputError, match=r"cannot listen on port \d+: .* use"):
        listen(taken.getsockname()[1])
