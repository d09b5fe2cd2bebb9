"""Pictures of trees, read back from the files that `tree save=` writes."""

import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from controller import Network
from controller.commands import Session

PICTURES = Path(__file__).parents[3] / "docs/examples/pictures.edges"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


async def run(topology, *lines):
    async with Network(topology, virtual=True) as network:
        session = Session(network)
        return [await session.run(line) for line in lines][-1]


def found(tag, name="t.svg"):
    return ElementTree.parse(name).findall(f"{{*}}{tag}")


def texts(name="t.svg"):
    return [each.text for each in found("text", name)]


async def test_redundant_trees_have_a_colour_each():
    tree = await run(PICTURES, "group g S mrt", "join g F G H J M", "tree g save=t.svg")
    lines = [(each.get("stroke"), each.get("stroke-dasharray")) for each in found("polyline")]
    red, blue = (len(links) + 1 for links in tree.data["trees"])  # One is in the legend.
    assert (lines.count(("#c62828", "5 3")), lines.count(("#1565c0", None))) == (red, blue)


@pytest.mark.parametrize(("sender", "root"), [("*", "rendezvous point"), ("S", "source")])
async def test_only_a_shared_tree_starts_at_the_rendezvous_point(sender, root):
    lines = "group g S pim-sm rp=E", "join g M", f"tree g from={sender} save=t.svg"
    assert f"◆ {root} " in (await run(PICTURES, *lines)).text
    assert {"source", "rendezvous point"} & set(texts()) == {root}


async def test_each_rendezvous_point_of_a_set_is_marked():
    await run(PICTURES, "group g S pim-sm rp=E,M", "join g F J", "tree g from=* save=t.svg")
    hexagons = [each for each in found("polygon") if len(each.get("points").split()) == 6]
    assert len(hexagons) == 3  # One is in the legend.


async def test_costs_and_faults_are_those_of_now_and_equal_costs_are_left_out():
    await run(
        "abilene",
        *("group g Seattle spt", "join g Houston", "tree g save=before.svg"),
        *("link Seattle Denver cost=7 oneway", "link Houston Atlanta down", "wait"),
        "tree g save=t.svg",
    )
    assert not {"1", "link cost", "down"} & set(texts("before.svg"))
    assert {"1", "7", "link cost", "down"} <= set(texts())


async def test_a_small_network_makes_a_small_picture_with_every_name_and_cost():
    await run(PICTURES, "group g S spt", "join g M", "tree g save=t.svg")
    assert int(ElementTree.parse("t.svg").getroot().get("width")) < 600
    links = re.findall(r"^(\w) (\w) (\d+)$", PICTURES.read_text(), re.MULTILINE)
    assert {name for link in links for name in link[:2]} < set(texts())
    assert sorted(filter(str.isdigit, texts())) == sorted(link[2] for link in links)


async def test_print_formats_have_the_size_of_the_svg_and_repeat():
    image = pytest.importorskip("matplotlib.image")
    saves = (f"tree g save={name}" for name in ("t.svg", "t.png", "t.pdf", "again.pdf"))
    await run("tan-harris", "group g S mrt", "join g E", *saves)
    points = int(ElementTree.parse("t.svg").getroot().get("width"))
    assert image.imread("t.png").shape[1] == pytest.approx(points * 300 / 72, abs=1)
    pdf = Path("t.pdf").read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 (\S+)", pdf)[1]) == pytest.approx(points)
    assert b"/Type3" not in pdf and pdf == Path("again.pdf").read_bytes()
