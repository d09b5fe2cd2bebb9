"""Stepping through messages, opening labs and playing recordings, in a real browser."""

import re
import subprocess
import time

import pytest

from tests.controller.web.browser import (
    ASSERT_SCENE,
    MARKUP,
    MCASTLAB,
    download,
    drag,
    expect,
    expect_tags,
    expect_tree,
    needs_a_browser,
    press,
    spot,
    type_command,
)

pytestmark = needs_a_browser

SPARSE = 'group sm Seattle pim-sm rp=Houston\ntrace sm start\njoin sm "New York"\n'
OWN_TREE = ["Seattle", "Denver", "Kansas City", "Indianapolis", "Chicago", "New York"]


def choose(page, label, ends):
    page.locator("#message-list li", has_text=label).filter(has_text=ends).first.click()
    expect(page.locator("#message-details h3")).to_contain_text(ends)


def expect_shared_tree(page, links):
    expect(page.locator(".map .other-tree.shared")).to_have_attribute("data-links", str(links))


def expect_tunnel(page, links):
    expect(page.locator(".map .tunnels").first).to_have_attribute(
        "d", re.compile(f"^[^L]*(L[^L]*){{{links}}}$")
    )


def step_through_three_phases(page):
    expect_shared_tree(page, 0)
    for _ in range(3):
        press(page, "Next message")
    expect_shared_tree(page, 2)
    press(page, "Previous message")
    expect_shared_tree(page, 1)

    page.mouse.click(*spot(page, "Houston"))
    expect(page.locator("#mroute")).to_have_text("No multicast state")
    choose(page, "Join(*,G)", "Atlanta → Houston")
    expect(page.locator("#mroute tbody tr")).to_have_count(1)
    expect(page.locator("#message-details")).to_contain_text(
        "Houston adds (*,G), with output Atlanta"
    )
    expect(page.locator("#message-details")).to_contain_text("address Houston, wildcard true")

    choose(page, "Register #0", "Los Angeles → Houston")
    expect_tunnel(page, 3)
    expect(page.locator("#mroute tbody tr")).to_have_count(2)
    expect(page.locator("#message-details")).to_contain_text("Houston sends Join(Seattle,G)")
    choose(page, "Register-Stop", "Sunnyvale → Seattle")
    expect_tunnel(page, 0)

    position = page.get_by_label("Position in the trace")
    position.fill(position.get_attribute("max"))
    expect_tree(page, OWN_TREE)
    position.fill("0")
    expect_tree(page)


def test_sparse_modes_three_phases(launch):
    page = launch("abilene", "--virtual", script=SPARSE)
    expect_tunnel(page, 3)
    expect_tree(page, ["Houston", "Atlanta", "Washington DC", "New York"])
    page.mouse.click(*spot(page, "Sunnyvale"))
    expect(page.locator("#inspector")).to_contain_text("Not in sm. The tunnel from Seattle to")
    type_command(page, "send sm count=3")
    expect(page.locator(".messages").first).to_contain_text("Register")
    press(page, "Start")
    step_through_three_phases(page)
    assert page.viewport_size == {"width": 1280, "height": 720}
    assert page.locator(".stage").first.bounding_box()["height"] >= 360
    press(page, "End")
    expect(page.locator(".heading").first).to_contain_text("3 delivered")


def test_an_assert_step_by_step(launch):
    page = launch("--virtual", script=ASSERT_SCENE + "trace tv start\nsend tv\nwait")
    expect_tags(page, "winner", "B")
    page.mouse.click(*spot(page, "A"))
    press(page, "Start")
    expect_tree(page)
    expect_tags(page, "dr", "C")
    choose(page, "Data #0", "S → B")
    expect_tree(page, "SA", "SB", ["A", "office"], ["B", "office"])
    expect_tags(page, "winner")
    choose(page, "Assert(S,G)", "B → office")
    expect(page.locator("#mroute")).to_contain_text("Assert on office: B has won")
    expect_tags(page, "winner", "B")
    assert page.locator(".stage").first.bounding_box()["height"] >= 360


def test_a_flood_is_not_drawn_before_it_happens(launch):
    page = launch("abilene", "--virtual", script="group dm Seattle pim-dm\njoin dm Denver")
    expect(page.locator(".heading").first).to_contain_text("no tree until")
    expect_tree(page)
    press(page, "Send 10")
    expect_tree(page, ["Seattle", "Denver"])


def test_faults_and_new_links_are_as_they_were(launch):
    scene = "group g Seattle wave\ntrace g start\njoin g Denver\nlink Seattle Denver down\nwait\n"
    page = launch("abilene", "--virtual", script=scene + "router Chicago remove\nwait")
    expect(page.locator("#size")).to_contain_text("10 routers")
    choose(page, "graft", "Seattle → Denver")
    expect(page.locator("#size")).to_have_text("11 routers, 14 links")
    expect(page.locator(".map .cuts").first).to_have_attribute("d", "")
    expect_tree(page, ["Seattle", "Denver"])
    press(page, "End")
    expect(page.locator("#size")).to_contain_text("10 routers")
    expect_tree(page, ["Seattle", "Sunnyvale", "Denver"])


def test_options_are_fields_and_a_router_is_chosen_by_a_click(launch):
    page = launch("abilene", "--virtual")
    expect(page.locator("[name=algorithm] optgroup")).to_have_count(4)
    expect(page.locator("[name=algorithm] optgroup option")).to_have_count(21)
    page.get_by_label("Algorithm").select_option("pim-sm")
    page.mouse.click(*spot(page, "Seattle"))
    expect(page.get_by_label("Source")).to_have_value("Seattle")
    page.mouse.click(*spot(page, "Kansas City"))
    expect(page.get_by_label("rp", exact=True)).to_have_value("Kansas City")
    page.locator("#options").get_by_label("spt").select_option("never")
    press(page, "Create group")
    expect(page.locator("#log")).to_contain_text(
        re.compile("group tv Seattle pim-sm .*Kansas City. spt=never")
    )
    expect(page.locator(".heading").first).to_contain_text("tv from Seattle")


def test_half_an_hours_live_lab_is_opened_with_its_routers_where_they_were(launch, tmp_path):
    """Were its pauses replayed, this would run out of time."""
    page = launch("abilene", "--processes=1", script="group tv Seattle wave\njoin tv Houston")
    start = spot(page, "Denver")
    drag(page, start, (start[0] + 30, start[1] - 90))
    press(page, "Fit")
    press(page, "Stream")
    expect(page.locator(".heading").first).to_contain_text("streaming")
    places = [spot(page, name) for name in ("Denver", "Houston")]
    lab = download(page, "Script", tmp_path)
    lab.write_text(lab.read_text() + "wait 1800\n")

    with page.expect_navigation():
        page.locator("#files").set_input_files(lab)
    expect(page.locator("#clock")).to_contain_text(re.compile(r"virtual 18\d\d"))
    for each in (page, launch(lab.name), launch("abilene", "--processes=1", "--script", lab.name)):
        expect_tree(each, ["Seattle", "Denver", "Kansas City", "Houston"])
        for name, place in zip(("Denver", "Houston"), places, strict=True):
            assert spot(each, name) == pytest.approx(place, abs=6)


@pytest.mark.ci
@pytest.mark.parametrize(
    "lab", [SPARSE.replace("trace sm start", "stream sm rate=20") + "wait 1800"], ids=["busy_cores"]
)
def test_a_saved_lab_reopens_within_three_seconds(launch, tmp_path, lab):
    """The case's name has CI run it while no other test is running."""
    page = launch("--virtual")
    (tmp_path / "lab.txt").write_text(f"# mcastlab run abilene lab.txt\n{lab}")
    began = time.monotonic()
    page.locator("#files").set_input_files(tmp_path / "lab.txt")
    expect_tree(page, OWN_TREE)
    assert time.monotonic() - began < 3


@pytest.fixture
def play(browser, tmp_path):
    """Saves a script's recording, and opens it with the network off."""
    complaints = []

    def open_recording(script):
        command = [MCASTLAB, "run", "abilene", "-", "--virtual"]
        subprocess.run(
            command, input=f"{script}\nsave lab.html", text=True, cwd=tmp_path, check=True
        )
        page.goto((tmp_path / "lab.html").as_uri())
        return page

    with browser.new_context(offline=True, reduced_motion="reduce") as context:
        page = context.new_page()
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.on("console", lambda line: complaints.append(line.text))
        page.on("dialog", lambda dialog: complaints.append(dialog.message))
        page.on("websocket", complaints.append)
        page.on("request", lambda r: r.url.startswith(("file:", "data:")) or complaints.append(r))
        yield open_recording
    assert not complaints


def test_a_recording_plays_from_a_file(play):
    page = play(SPARSE + "send sm count=3")
    step_through_three_phases(page)
    expect(page.get_by_role("button", name="Send 10")).to_be_hidden()
    page.get_by_label("Pace").select_option("Fast")
    press(page, "Play")
    expect_tree(page, OWN_TREE)


def test_a_recording_offers_each_traced_group_even_if_it_was_removed(play):
    other = "group other Seattle wave\njoin other Denver\n"
    page = play(
        f"{other}{SPARSE}group w Seattle wave\ntrace w start\nungroup sm\nrouter Denver kill"
    )
    expect(page.locator("#group option")).to_have_text(["sm (pim-sm)", "w (wave)"])
    choose(page, "Join(*,G)", "Atlanta → Houston")
    expect_shared_tree(page, 3)


def test_names_in_a_recording_stay_text(play):
    name = f"</script>{MARKUP}"
    page = play(
        f"router '{name}' add\nlink '{name}' Denver add\nwait\n"
        f"group '{name}' '{name}' pim-ssm\njoin '{name}' Denver"
    )
    choose(page, f"Join({name},G)", f"Denver → {name}")
    expect(page.locator("body img")).to_have_count(1)  # The icon.
