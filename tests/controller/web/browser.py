"""What the tests need to use the page through a real browser. conftest.py lends its fixtures."""

import re
import shutil
import signal
import subprocess
import sysconfig
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path

import pytest
from playwright import sync_api as playwright

expect = playwright.expect

MCASTLAB = str(Path(sysconfig.get_path("scripts")) / "mcastlab")
BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
ONLY_LOOPBACK = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
TIMEOUT = 90_000
MARKUP = "<img src=x onerror=alert(1)>"
DOCS = Path(__file__).parents[3] / "docs"
ASSERT_SCENE, FIRST_SCENE = re.findall(
    r"```mcastlab\n(.*?)```", (DOCS / "web.md").read_text(), re.S
)

needs_a_browser = pytest.mark.skipif(
    BROWSER is None, reason="the page's tests need chromium on PATH"
)


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=TIMEOUT)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=BROWSER, args=ONLY_LOOPBACK)


@pytest.fixture
def launch(browser, tmp_path):
    """Opens a network's page. Afterwards, neither the page nor the server may have complained."""
    complaints = []

    def stop(server):
        server.send_signal(signal.SIGINT)
        assert "Traceback" not in server.communicate(timeout=60)[1]
        assert server.returncode == 130

    def open_page(*arguments, script=""):
        command = [MCASTLAB, "web", *arguments]
        if script:
            (tmp_path / "scene.txt").write_text(script)
            command += ["--script", "scene.txt"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        server = subprocess.Popen(command, cwd=tmp_path, text=True, **pipes)
        stack.callback(server.kill)
        url = server.stdout.readline().strip()
        assert url, server.stderr.read()
        page = stack.enter_context(browser.new_page(reduced_motion="reduce"))
        stack.callback(stop, server)
        page.set_default_timeout(TIMEOUT)
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
        page.goto(url)
        expect(page.locator("#status")).to_contain_text("settled")
        return page

    with ExitStack() as stack:
        yield open_page
    assert not complaints


def spot(page, *names):
    """The middle of a router's or a LAN's symbol, or of the link between two."""
    boxes = [page.locator(f'.map [data-name="{name}"]').first.bounding_box() for name in names]
    sides = ("x", "width"), ("y", "height")
    return [sum(box[at] + box[size] / 2 for box in boxes) / len(boxes) for at, size in sides]


def expect_tree(page, *paths, pane=0):
    links = page.locator(".pane").nth(pane).locator(".map .tree-link:not(.gone)")
    wanted = {link for path in paths for link in pairwise(path)}
    for parent, child in wanted:
        link = page.locator(f'[data-from="{parent}"][data-to="{child}"]')
        expect(links.and_(link)).to_have_count(1)
    expect(links).to_have_count(len(wanted))


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def type_command(page, line):
    page.get_by_label("Command").fill(line)
    page.keyboard.press("Enter")


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=2)
    page.mouse.up()


def download(page, what, folder):
    press(page, "Download")
    with page.expect_download() as started:
        page.get_by_role("button", name=what).click()
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def expect_tags(page, kind, *routers):
    tags = page.locator(f".map .tag.{kind}")
    for router in routers:
        expect(tags.and_(page.locator(f'[data-router="{router}"]'))).to_have_count(1)
    expect(tags).to_have_count(len(routers))
