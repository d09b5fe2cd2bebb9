"""`mcastlab web` as a process, used through a real browser."""

import json
import math
import re
import subprocess
from itertools import combinations, pairwise
from xml.etree import ElementTree

import pytest

from tests.controller.web.browser import (
    ASSERT_SCENE,
    FIRST_SCENE,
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
from tests.namespaces import HOSTS_WORK
from tests.public_data import data_files
from tests.sizes import ci
from topologies import load

pytestmark = needs_a_browser


@pytest.mark.parametrize("mode", ["--processes=1", *ci("--virtual")])
def test_a_network_drawn_from_nothing_is_replayed_by_its_script(launch, tmp_path, mode):
    page = launch(mode)
    expect(page.locator("#welcome")).to_be_visible()
    spots = {"A": (100, 280), "B": (400, 150), "C": (700, 280), "D": (300, 400), "E": (500, 400)}
    for point in spots.values():
        page.mouse.click(*point)
    expect(page.locator("#size")).to_contain_text("5 routers")
    for a, b in ("AB", "BC", "AD", "DE", "EC"):
        drag(page, spots[a], spots[b])
    expect(page.locator("#size")).to_contain_text("5 links")
    for name, point in spots.items():
        assert spot(page, name) == pytest.approx(point, abs=1)

    page.mouse.click(*spots["A"])
    expect(page.get_by_label("Source")).to_have_value("A")
    press(page, "Create group")
    expect(page.locator(".heading").first).to_contain_text("tv from A")
    page.mouse.dblclick(*spots["C"])
    expect_tree(page, "ABC")
    press(page, "Stream")
    expect(page.locator(".map .load")).to_have_count(2)
    page.mouse.click(*spot(page, "B", "C"))
    expect(page.locator("#link-counts td").nth(1)).to_have_text(re.compile("^[1-9]"))
    press(page, "Cut link")
    expect_tree(page, "ADEC")
    expect(page.locator("#status")).to_contain_text("settled")

    script = download(page, "Script", tmp_path)
    replay = subprocess.run([MCASTLAB, "run", script, "--json"], capture_output=True, check=True)
    tree = json.loads(replay.stdout.splitlines()[-1])
    assert sorted(map(tuple, tree["links"])) == sorted(pairwise("ADEC"))


def test_slow_motion_grows_a_branch_only_as_its_messages_arrive(launch):
    page = launch("abilene", "--virtual", script="group tv Seattle wave")
    press(page, "Slow motion")
    press(page, "Pause")
    page.mouse.dblclick(*spot(page, "Denver"))
    expect(page.locator("#log")).to_contain_text("Denver joined")
    expect(page.locator("#playhead")).to_contain_text("0 of")
    expect_tree(page)
    page.get_by_label("Pace").select_option("Slow")
    press(page, "Play")
    expect(page.locator(".messages").first).to_contain_text(re.compile(r"\w"))
    page.get_by_label("Pace").select_option("Fast")
    expect_tree(page, ["Seattle", "Denver"])
    expect(page.locator("#message-list")).to_contain_text(re.compile("request.*response.*graft"))


@pytest.mark.ci
def test_building_on_a_map_shows_in_another_tab_and_moves_no_router(launch, browser, tmp_path):
    page = launch("abilene", "--virtual", script="group tv Seattle spt\njoin tv Houston")
    with browser.new_page() as other:
        other.goto(page.url)
        before = spot(page, "Seattle"), spot(page, "Atlanta")
        sea = spot(page, "Seattle", "New York")
        page.mouse.click(*sea)  # Without Draw, that adds nothing.
        press(page, "Draw")
        page.mouse.click(sea[0] + 20, sea[1] - 20)
        drag(page, spot(page, "A"), spot(page, "Chicago"))
        page.mouse.click(*spot(page, "Denver"))
        press(page, "Remove router")
        expect(other.locator("#size")).to_have_text("11 routers, 12 links")
        expect_tree(other, ["Seattle", "Sunnyvale", "Los Angeles", "Houston"])
        assert (spot(page, "Seattle"), spot(page, "Atlanta")) == before
        assert spot(other, "A") == pytest.approx(spot(page, "A"), abs=2)

    page.mouse.click(*spot(page, "A", "Chicago"))
    page.get_by_label("delay", exact=True).fill("7 ms")
    page.locator("#inspector").get_by_label("bandwidth").fill("2Mbit")
    press(page, "Apply")
    expect(page.get_by_label("delay", exact=True)).to_have_value("7ms")
    saved = load(download(page, "Topology", tmp_path))
    assert (saved.links[-1].delay, saved.links[-1].backward.bandwidth) == (7, 2e6)
    assert saved.positions["A"] == pytest.approx((-96, 46), abs=3)


@pytest.mark.ci
def test_building_by_keyboard(launch):
    page = launch("--virtual")
    keys, title = page.keyboard, page.locator("#inspector h2")
    for name in "ABC":
        keys.press("n")
        expect(title).to_have_text(name)
    keys.type("kA\n")
    expect(page.locator(".map").first).to_be_focused()
    keys.press("l")
    expect(title).to_have_text("C – A")
    keys.press("Delete")
    expect(page.locator("#size")).to_have_text("3 routers, 0 links")
    keys.type("/B\n")
    keys.press("Delete")
    expect(page.locator("#size")).to_have_text("2 routers, 0 links")


@pytest.mark.parametrize("path", data_files("zoo/Cogentco.gml", "zoo/Interoute.gml"))
@pytest.mark.ci
def test_a_crowded_map_opens_with_room_for_every_router(launch, path):
    page = launch(path, "--virtual")
    boxes = (
        page.locator(".map")
        .first.locator(".router")
        .evaluate_all(
            "all => all.map(each => each.getBoundingClientRect()).map(({x, y}) => [x, y])"
        )
    )
    assert min(math.dist(*pair) for pair in combinations(boxes, 2)) > 10


@pytest.mark.parametrize("mode", ["--processes=each", *ci("--virtual")])
def test_create_join_send_cut_and_see_the_repair(launch, mode):
    page = launch("abilene", mode)
    heading = page.locator(".heading").first
    page.mouse.click(*spot(page, "Seattle"))
    expect(page.get_by_label("Source")).to_have_value("Seattle")
    press(page, "Create group")
    expect(heading).to_contain_text("tv from Seattle")

    page.mouse.click(*spot(page, "Houston"))
    expect(page.locator("#routes")).to_contain_text(re.compile(r"Denver\s*2\s*Kansas City"))
    press(page, "Join")
    expect_tree(page, ["Seattle", "Denver", "Kansas City", "Houston"])
    press(page, "Send 10")
    expect(heading).to_contain_text("10 delivered, 0 lost")
    expect(page.locator("canvas[data-dots]")).to_have_count(1)

    page.mouse.dblclick(*spot(page, "Denver", "Kansas City"))
    expect_tree(page, ["Seattle", "Sunnyvale", "Los Angeles", "Houston"])
    expect(page.get_by_role("log")).to_contain_text("Houston is back in tv")
    type_command(page, "send tv count=3")
    expect(heading).to_contain_text("3 delivered, 0 lost")

    page.mouse.click(*spot(page, "Los Angeles"))
    press(page, "Kill router")
    expect(heading).to_contain_text("1 cut off")
    press(page, "Start router")
    expect_tree(page, ["Seattle", "Sunnyvale", "Los Angeles", "Houston"])


def test_pim_with_two_senders(launch):
    page = launch(
        "abilene", "--virtual", script="group tv Seattle pim-sm rp=Houston\njoin tv Chicago"
    )
    expect(page.locator(".map .shared").first).to_have_attribute("data-links", "3")
    expect(page.locator(".overlay").first).to_contain_text(re.compile(r"Houston\s*RP"))
    press(page, "Send 10")
    expect_tree(page, ["Seattle", "Denver", "Kansas City", "Indianapolis", "Chicago"])

    page.get_by_label("Send from").fill("New York")
    press(page, "Stream")
    expect(page.locator(".tree-key").first).to_contain_text("from New York")
    expect(page.locator(".map .sender-0")).to_have_attribute("data-links", "1")
    page.get_by_label("Join with").fill('from="New York"')
    page.mouse.dblclick(*spot(page, "Atlanta"))
    expect(page.locator(".map .sender-0")).to_have_attribute("data-links", "3")
    page.mouse.click(*spot(page, "Chicago"))
    expect(page.locator("#mroute")).to_contain_text(re.compile(r"New York\s*tv\s*SCT\s*New York"))
    press(page, "Stop stream")
    expect(page.locator(".heading").first).to_contain_text("last send")

    press(page, "Explain join")
    press(page, "Next step")
    expect(page.locator("#caption")).to_contain_text("Chicago sends Indianapolis Join(*,G)")
    expect_tree(page, ["Indianapolis", "Chicago"])


def test_redundant_trees_have_two_colours(launch):
    page = launch("abilene", "--virtual", script="group tv Seattle mrt\njoin tv Houston")
    expect(page.locator(".tree-key").first).to_contain_text(re.compile(r"blue tree\s*red tree"))
    expect(page.locator(".map .red")).to_have_attribute("data-links", "3")
    expect(page.locator(".map .tree-link:not(.gone)")).to_have_count(3)
    page.mouse.dblclick(*spot(page, "Los Angeles", "Houston"))
    page.mouse.dblclick(*spot(page, "Atlanta", "Houston"))
    expect(page.locator(".overlay").first).to_contain_text(re.compile(r"Houston\s*unprotected"))


@pytest.mark.skipif(not HOSTS_WORK, reason="this system refuses user namespaces")
def test_a_hosts_program_joins_on_the_map(launch):
    script = "host viewer Denver\ngroup tv Seattle wave address=239.1.1.1\n"
    page = launch("abilene", script=script + "on viewer iperf -s -u -B 239.1.1.1 &")
    expect_tree(page, ["Seattle", "Denver"])
    expect(page.locator(".overlay").first).to_contain_text(re.compile(r"viewer\s*239\.1\.1\.1"))
    expect(page.locator(".host.listening[data-host=viewer] .wires")).to_have_count(1)
    page.mouse.click(*spot(page, "Denver"))
    expect(page.locator("#hosts")).to_contain_text(
        re.compile(r"viewer\s*10\..* fd00:.*239\.1\.1\.1")
    )


@pytest.mark.ci
def test_by_keyboard_alone(launch):
    page = launch("abilene", "--virtual")
    keys, title = page.keyboard, page.locator("#inspector h2")

    def tab_to(selector):
        for _ in range(40):
            keys.press("Tab")
            if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return
        pytest.fail(f"Tab never reaches {selector}")

    tab_to("[name=source]")
    keys.type("Seattle\n")
    expect(page.locator(".map").first).to_be_focused()
    keys.type("/kans\nj")
    expect_tree(page, ["Seattle", "Denver", "Kansas City"])
    keys.press("ArrowDown")
    expect(title).to_have_text("Houston")
    keys.press("Enter")
    expect_tree(page, ["Seattle", "Denver", "Kansas City", "Houston"])
    expect(page.get_by_role("log")).to_contain_text("Houston joined")

    keys.press("e")
    expect(page.locator("#next")).to_be_focused()
    keys.press("End")
    expect(page.locator("#caption")).to_have_text("Houston is on the tree.")
    keys.press("Escape")

    keys.type("/Seattle\nll")
    expect(title).to_have_text(re.compile("Seattle – Denver|Denver – Seattle"))
    keys.press("x")
    expect(page.locator('.tree-link[data-to="Sunnyvale"]')).to_have_count(1)

    tab_to("#rival")
    keys.press("ArrowDown")  # Passing over an algorithm must not create a group.
    keys.press("ArrowDown")
    tab_to("#compare")
    keys.press("Enter")
    expect(page.locator(".heading").nth(1)).to_contain_text("2 members")
    expect(page.locator("#group option")).to_have_count(2)

    keys.type("cpinga")
    keys.press("Tab")
    expect(page.get_by_label("Command")).to_have_value("pingall ")
    keys.press("Enter")
    expect(page.get_by_role("log")).to_contain_text("110 of 110 pings arrived")


@pytest.mark.ci
def test_the_manuals_scene_side_by_side_and_step_by_step(launch):
    page = launch("abilene", "--virtual", script=FIRST_SCENE)
    trunk = ["Seattle", "Denver", "Kansas City"]
    common = [*trunk, "Indianapolis", "Chicago", "New York"], [*trunk, "Houston"]
    page.get_by_label("What to compare with").select_option("algorithm:dmg")
    press(page, "Side by side")
    expect_tree(page, *common, ["Indianapolis", "Atlanta"])
    expect_tree(page, *common, ["Houston", "Atlanta"], pane=1)
    for halo in page.locator(".pane .differs").all():
        expect(halo).to_have_attribute("d", re.compile("^M[^M]+$"))  # One link in each.
    expect(page.locator(".heading dd")).to_have_text(
        ["7", "23.4 ms", "20.3 ms", "2", "7", "23.5 ms", "21.6 ms", "2"]
    )

    type_command(page, "explain tv Atlanta")
    caption, labels = page.locator("#caption"), page.locator(".overlay").first
    expect(page.locator("#candidates .chosen")).to_contain_text("Indianapolis")
    expect_tree(page, *common)
    press(page, "Next step")
    expect(caption).to_have_text("Atlanta asks the source, Seattle, to join.")
    press(page, "Next step")
    expect(caption).to_contain_text("Seattle does not respond")
    expect(labels).to_contain_text("neighbour overlap")
    page.keyboard.press("End")
    expect_tree(page, *common, ["Indianapolis", "Atlanta"])

    type_command(page, "explain tv-dmg Atlanta")
    expect(page.locator("#candidates .chosen")).to_contain_text("Houston")
    for _ in range(3):
        press(page, "Next step")
    expect(labels).to_contain_text("table: best Seattle at 4")
    expect(labels).to_contain_text("tag ∞")

    for line in ("group fm Seattle radius", "join fm Houston", "explain fm Houston"):
        type_command(page, line)
    expect(page.locator("#explanation")).to_contain_text("There is no tree")
    page.keyboard.press("End")
    expect(labels.locator(".on-link")).to_have_text(["r=0", "r=1", "r=2"])


@pytest.mark.parametrize(
    ("past", "caveat"),
    [
        (
            "join tv Houston\nlink Seattle Denver down\nwait\nlink Seattle Denver up\nwait",
            "link changes so far: 2 for tv, 0 for tv-spt",
        ),
        ('join tv "Los Angeles" Houston\nleave tv "Los Angeles"', "left: 1 for tv, 0 for tv-spt"),
    ],
    ids=["faults", "leaves"],
)
@pytest.mark.ci
def test_side_by_side_says_when_the_histories_differ(launch, past, caveat):
    page = launch("abilene", "--virtual", script=f"group tv Seattle greedy\n{past}")
    page.get_by_label("What to compare with").select_option("algorithm:spt")
    press(page, "Side by side")
    expect_tree(page, ["Seattle", "Denver", "Kansas City", "Houston"], pane=1)
    expect(page.locator("#caveat")).to_contain_text(caveat)
    expect(page.locator(".better")).to_have_count(0)

    for line in ("leave tv Houston", "join tv Houston", "link Chicago Indianapolis down"):
        type_command(page, line)
    expect(page.locator(".cuts").first).to_have_attribute("d", re.compile("M"))
    expect(page.locator("#caveat")).to_be_hidden()


@pytest.mark.ci
def test_a_label_stands_for_its_router_or_link(launch):
    page = launch("abilene", "--virtual", script="group tv Seattle wave")

    def far_end(text, *routers):
        # Labels are made anew at each drawing, so one is found and measured in a single step.
        measure = """text => [...document.querySelectorAll(".label")]
            .find(label => label.textContent.startsWith(text))?.getBoundingClientRect().toJSON()"""
        box = page.wait_for_function(measure, arg=text).json_value()
        ends = [(box["x"] + box["width"] * at, box["y"] + box["height"] / 2) for at in (0.1, 0.9)]
        owner = spot(page, *routers or [text])
        return max(ends, key=lambda end: math.dist(end, owner))

    for name in ("Houston", "Kansas City", "Kansas City", "New York", "Indianapolis"):
        page.mouse.click(*far_end(name))
        expect(page.locator("#inspector h2")).to_have_text(name)
    page.mouse.click(*far_end("5.21 ms", "Kansas City", "Houston"))
    expect(page.locator("#inspector h2")).to_have_text("Kansas City – Houston")
    page.mouse.dblclick(*far_end("Sunnyvale"), delay=50)
    expect_tree(page, ["Seattle", "Sunnyvale"])


@pytest.mark.parametrize("size", [(1280, 720), (1024, 600)], ids=str)
@pytest.mark.ci
def test_no_step_of_a_join_is_clipped(launch, size):
    script = 'group tv Seattle dmg\njoin tv "New York" Houston "Los Angeles" Atlanta for=1h'
    page = launch("abilene", "--virtual", script=script)
    page.set_viewport_size({"width": size[0], "height": size[1]})
    type_command(page, "explain tv Atlanta")
    expect(page.locator("#next")).to_be_focused()
    clipped = """all => all.filter(each => each.scrollHeight > each.clientHeight + 1
        || each.scrollWidth > each.clientWidth + 1).map(each => each.id || each.tagName)"""
    while page.locator("#next").get_attribute("aria-disabled") == "false":
        page.keyboard.press("ArrowRight")
        assert page.locator("html, aside, #stepper, #caption").evaluate_all(clipped) == []
        expect(page.locator("#steps [aria-current]")).to_be_in_viewport(ratio=0.95)


def test_markup_in_a_name_stays_text(launch, tmp_path):
    (tmp_path / "net.edges").write_text(f'A "{MARKUP}"\n"{MARKUP}" B\n')
    page = launch("net.edges", "--virtual", script=f'group "{MARKUP}" A wave')
    expect(page.locator(".heading").first).to_contain_text(f"{MARKUP} from A")
    page.mouse.dblclick(*spot(page, MARKUP))
    expect_tree(page, ["A", MARKUP])
    for place in ("#inspector h2", "#routes", "#log", ".overlay", "#group"):
        expect(page.locator(place).first).to_contain_text(MARKUP)
    press(page, "Explain join")
    press(page, "Next step")
    for place in ("#caption", "#steps", ".heading"):
        expect(page.locator(place).first).to_contain_text(MARKUP)
    assert page.locator("img").count() == 1  # The logo.

    page.keyboard.press("Escape")
    expect(page.locator(".heading").first).to_contain_text("from A")
    picture = ElementTree.parse(download(page, "Picture", tmp_path))
    assert MARKUP in [text.text for text in picture.iterfind(".//{*}text")]
    [branch] = picture.iterfind(".//*[@data-from]")
    assert branch.get("stroke").startswith("rgb(")
    assert not picture.findall(".//*[@class]")


def test_a_request_without_the_token_is_refused(launch):
    page = launch("abilene", "--virtual")
    assert page.goto(page.url.partition("?")[0]).status == 403
    expect(page.locator("body")).to_contain_text("Open the whole URL")


@pytest.mark.ci
def test_pan_zoom_and_drag(launch):
    page = launch("abilene", "--virtual")

    def pull(start, dx, dy):
        drag(page, start, (start[0] + dx, start[1] + dy))

    def shifts(action):
        before = [spot(page, name) for name in ("Seattle", "Houston")]
        action()
        page.evaluate(
            "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
        )
        after = [spot(page, name) for name in ("Seattle", "Houston")]
        return [
            round(b - a)
            for p, q in zip(before, after, strict=True)
            for a, b in zip(p, q, strict=True)
        ]

    assert shifts(lambda: pull(spot(page, "Houston"), 40, -30)) == [0, 0, 40, -30]
    assert shifts(lambda: pull(spot(page, "Seattle", "New York"), 20, 10)) == [20, 10, 20, 10]
    left, up, right, down = shifts(lambda: press(page, "Zoom in"))
    assert left < 0 < right
    assert up < 0 < down


# LANs


def test_the_manuals_assert_is_played_and_marked(launch, tmp_path):
    page = launch("--virtual", script=ASSERT_SCENE.replace("office", f"'{MARKUP}'"))
    expect_tags(page, "dr", "C")
    press(page, "Slow motion")
    press(page, "Pause")
    press(page, "Send 10")
    expect(page.locator("#log")).to_contain_text("sent 10 packets")
    expect_tags(page, "winner")
    page.get_by_label("Pace").select_option("Fast")
    press(page, "Play")
    expect_tags(page, "winner", "B")
    expect(page.locator("#message-list")).to_contain_text("Assert(S,G)")
    expect_tree(page, ["S", "B", MARKUP, "C"])
    press(page, "Slow motion")
    expect(page.locator("#lan-key")).to_have_text(re.compile("LAN.*designated router.*Assert win"))

    page.mouse.click(*spot(page, "C"))
    expect(page.locator("#mroute")).to_contain_text(f"{MARKUP}from B")
    expect(page.locator("#mroute")).to_contain_text(f"Assert on {MARKUP}: B has won")
    expect(page.locator("#mroute")).to_contain_text(re.compile(r"Expires.*00:03:\d\d"))
    page.mouse.click(*spot(page, MARKUP))
    expect(page.locator("#inspector")).to_contain_text(
        "Designated router: C. Querier: A. Assert winner for tv: B."
    )
    press(page, "Stream")
    expect(page.locator(".map .load")).to_have_count(4)
    expect(page.locator("canvas").first).to_have_attribute("data-dots", re.compile("[1-9]"))
    texts = ElementTree.parse(download(page, "Picture", tmp_path)).findall(".//{*}text")
    assert {"DR", "AW"} <= {text.text for text in texts}

    page.mouse.dblclick(*spot(page, MARKUP))
    expect(page.locator(".map .lan.dead")).to_have_count(1)
    expect(page.locator("#log")).to_contain_text(f"the switch of {MARKUP} is down")
    expect_tags(page, "dr")
    press(page, "Start switch")
    expect_tags(page, "dr", "C")
    expect(page.locator("body img")).to_have_count(1)  # The page's own icon.


@pytest.mark.ci
def test_a_lan_is_drawn_changed_downloaded_and_removed(launch, tmp_path):
    page = launch("--processes=1")
    spots = {"A": (100, 280), "B": (400, 120), "C": (700, 280), "lan1": (400, 330)}
    for name, point in spots.items():
        if name == "lan1":
            page.get_by_label("What a click adds").select_option("Snooping LAN")
        page.mouse.click(*point)
    expect(page.locator("#size")).to_contain_text("3 routers, 1 LAN,")
    for a, b in (("A", "lan1"), ("lan1", "B"), ("C", "lan1")):
        drag(page, spot(page, a), spot(page, b))
    expect_tags(page, "dr", "C")

    page.mouse.click(*spot(page, "B", "lan1"))
    page.get_by_label("priority").fill("9")
    page.get_by_label("cost", exact=True).fill("4")
    press(page, "Apply")
    expect_tags(page, "dr", "B")
    page.get_by_label("Direction").select_option("lan1 → B")
    expect(page.get_by_label("cost", exact=True)).to_have_count(0)

    press(page, "Draw")
    drag(page, spot(page, "lan1"), (300, 380))
    assert spot(page, "lan1") == pytest.approx((300, 380), abs=2)
    saved = load(download(page, "Topology", tmp_path))
    assert [(lan.name, lan.snooping) for lan in saved.lans] == [("lan1", True)]
    assert [(link.priority, link.cost) for link in saved.links] == [(1, 1), (9, 4), (1, 1)]
    assert saved.positions["A"][0] < saved.positions["lan1"][0] < saved.positions["B"][0]

    for line in ("group tv A wave", "join tv C", "explain tv C"):
        type_command(page, line)
    press(page, "Next step")
    two_cables = re.compile("^M[^L]*L[^L]*L[^L]*$")
    expect(page.locator(".map .message").first).to_have_attribute("d", two_cables)
    page.keyboard.press("End")
    expect_tree(page, ["A", "lan1", "C"])
    page.keyboard.press("Escape")

    page.keyboard.press("Shift+N")
    expect(page.locator("#inspector h2")).to_have_text("lan2")
    page.keyboard.press("k")
    page.keyboard.type("lan1\n")
    expect(page.locator("#log")).to_contain_text("they would be one LAN")
    page.get_by_label("Router to link to").fill("A")
    page.keyboard.press("Enter")
    expect_tags(page, "dr", "A", "B")
    page.keyboard.press("Delete")
    expect(page.locator("#size")).to_have_text("3 routers, 1 LAN, 3 links")
    type_command(page, "router lan2 add")
    expect(page.locator('.map [data-name="lan2"]')).to_have_class("router ")

    script = download(page, "Script", tmp_path)
    replay = subprocess.run([MCASTLAB, "run", script, "--json"], capture_output=True, check=True)
    assert json.loads(replay.stdout.splitlines()[-1])["across"] == [["A", "C", "lan1"]]


@pytest.mark.ci
@pytest.mark.skipif(not HOSTS_WORK, reason="this system refuses user namespaces")
def test_hosts_show_at_their_lan_and_stay_out_of_the_topology_file(launch, tmp_path):
    script = ASSERT_SCENE + "host viewer office\nhost other office\nlink other office down\n"
    page = launch("--processes=1", script=script)
    expect(page.locator(".map .host")).to_have_count(2)
    expect(page.locator(".host[data-host=other] .cuts")).to_have_count(1)
    page.mouse.click(*spot(page, "office"))
    expect(page.locator("#hosts")).to_contain_text(re.compile(r"viewer\s*172\.16\.0\.5"))
    assert len(load(download(page, "Topology", tmp_path)).links) == 5
