"""The page's Open, which replaces the network and touches none of the machine's files."""

import gzip
import json

import aiohttp
import pytest

from controller.web import server

SAVED = (
    "# mcastlab run {} lab.txt --seed=7\ngroup tv a wave\njoin tv c\nstream tv rate=1\nwait 1800\n"
)
LINE = "a b\nb c\n"


@pytest.fixture
def send(http, url):
    async def post(files):
        form = aiohttp.FormData(quote_fields=False)
        for name, content in files.items():
            form.add_field("file", content, filename=name)
        async with http.post((url / "open").with_query(url.query), data=form) as response:
            return (await response.json()).get("error")

    return post


async def names_on(page):
    return [name for name, *_ in (await page.until("topology"))["nodes"]]


@pytest.mark.parametrize("files", [{"l.edges": LINE}, {"l.edges.gz": gzip.compress(LINE.encode())}])
async def test_a_topology_replaces_the_network_in_every_tab(net, page, connect, send, files):
    await page.until("topology")
    assert await send(files) is None
    await page.until("reload")
    assert await names_on(await connect()) == ["a", "b", "c"]
    assert not net._control.running


async def test_a_script_and_its_topology_give_the_lab_as_it_was(connect, send):
    assert await send({"lab.txt": SAVED.format("labs/l.edges"), "l.edges": LINE}) is None
    page = await connect()
    assert (await page.until("clock"))["now"] > 1800
    assert (await page.until("state"))["groups"][0]["members"] == [2]
    script = (await page.ask("download", what="script"))["text"]
    assert "--seed=7" in script.partition("\n")[0] and "wait 1800" in script


async def test_a_script_may_name_a_bundled_network(connect, send):
    assert await send({"lab.txt": "# scripts/run run ring,nodes=5 lab.txt\nwait"}) is None
    assert len(await names_on(await connect())) == 5


async def test_a_failing_script_is_shown_as_far_as_it_got(connect, send):
    script = "router a add\ngroup g a wave\nexpect g members=1\nrouter b add"
    assert await send({"lab.txt": script}) is None
    page = await connect()
    assert "lab.txt, line 3" in (await page.until("notice"))["text"]
    assert await names_on(page) == ["a"]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"lab.txt": SAVED.format("secret.edges")}, "choose both files"),
        ({"lab.txt": "router a add\nsource secret.edges"}, "line 2: using a file is not allowed"),
        ({"lab.txt": "router a add\nsave made.txt"}, "not allowed"),
        ({"lab.txt": "router a add\nhost h a\non h touch made.txt"}, "not allowed"),
        ({"one.txt": "wait", "two.txt": "wait"}, "choose one"),
        ({"bad.json": "{"}, "bad.json"),
        ({"..": LINE}, "not a file's name"),
        ({"big.edges": "#" * (server.LARGEST_UPLOAD + 1)}, "up to 32 MB"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
async def test_after_an_error_the_network_is_as_it_was(net, page, send, tmp_path, files, cause):
    (tmp_path / "secret.edges").write_text(LINE)
    error = await send(files)
    assert cause in error and "/tmp" not in error
    assert [path.name for path in tmp_path.iterdir()] == ["secret.edges"]
    await page.run("group tv Seattle wave")
    assert list(net.groups) == ["tv"]


async def test_a_scripts_plugin_is_not_loaded(send, tmp_path):
    (tmp_path / "mine.py").write_text("open('made.txt', 'w')")
    assert await send({"lab.txt": "# mcastlab run lab.txt --plugin=mine.py\nrouter a add"}) is None
    assert not (tmp_path / "made.txt").exists()


async def test_open_needs_the_token(http, url):
    async with http.post(url / "open", data={"file": b"a b"}) as response:
        assert response.status == 403


async def test_dragged_routers_are_where_they_were_put_when_the_script_is_opened(connect, send):
    async def places(page):
        return json.loads((await page.ask("download", what="topology"))["text"])["nodes"]

    await send({"l.edges": LINE + "c d\n"})
    page = await connect()
    await page.ask("move", node="b", point=[0.3, 0.9])
    before, script = await places(page), (await page.ask("download", what="script"))["text"]
    assert await send({"script.txt": script}) is None
    assert await places(await connect()) == before
