"""Plots are fit for print, and another format needs no new samples."""

import io
import json
import math
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest
from PIL import Image

from controller.experiments.estimates import Estimate
from controller.experiments.plots import _figure, image
from controller.experiments.report import PLOT_FORMATS, Panel, Plot
from controller.experiments.sweep_report import report

CURVES = {name: {1: Estimate(1, 0.1), 2: Estimate(len(name), 0.1)} for name in ("$a^$", "<b> & c")}
PLOT = Plot("p", "", [Panel("Costs", "members", "cost", CURVES, level=(2, "claim"))], title="All")


@pytest.fixture(scope="module")
def drawn():
    return {file_format: image(PLOT, file_format) for file_format in PLOT_FORMATS}


@pytest.mark.parametrize("file_format", PLOT_FORMATS)
def test_a_plot_has_the_same_bytes_on_another_day(drawn, file_format, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    assert image(PLOT, file_format) == drawn[file_format]


def test_each_format_is_sharp_in_print(drawn):
    picture = Image.open(io.BytesIO(drawn["png"]))
    assert picture.width == 7 * 300 and round(picture.info["dpi"][0]) == 300
    texts = {each.text for each in ElementTree.fromstring(drawn["svg"]).iterfind(".//{*}text")}
    assert texts >= {"All", "Costs", "members", "cost", "claim", *CURVES}
    assert b"/FontFile2" in drawn["pdf"] and b"/Type3" not in drawn["pdf"]
    assert b"/Subtype /Image" not in drawn["pdf"]


def test_the_legend_names_intervals_only_where_there_are_some(drawn):
    once = Panel("Once", "x", "y", {"a": {1: Estimate(3, math.nan)}})
    assert b"confidence" in drawn["svg"]
    assert b"confidence" not in image(Plot("p", "", [once]), "svg")


def sweep_plots(names, labels):
    figures = ("packet_cost", "mean_delay", "messages")
    rows = [
        {"topology": spec, "group_size": size, "algorithm": label, "seed": seed}
        | dict.fromkeys(figures, float(size + seed * place))
        | {"messages": place}
        for spec in names
        for size in (2, 5)
        for place, label in enumerate(labels)
        for seed in range(3)
    ]
    return {plot.name: plot for plot in report({"samples": rows}, labels[0], names).plots}


def test_eight_algorithms_have_a_place_and_a_look_each_that_need_no_colour():
    plots = sweep_plots({"a.gml": "A"}, list("abcdefgh"))

    def points(name):
        lines = [line for line in _figure(plots[name]).axes[0].lines if line.get_marker() != "None"]
        xs = [x for line in lines for x in line.get_xdata()]
        assert len(set(xs)) == len(xs)
        return [(line.get_marker(), line.get_markerfacecolor() == "white") for line in lines]

    looks = points("topology-1")
    assert len(set(looks)) == 8 and points("topology-1-difference") == looks[1:]


def test_plots_name_their_topology_and_one_spans_them_all():
    names = {"maps/a.gml": "$A^$ <b>", "b": "B"}
    plots = sweep_plots(names, ["base", "other"])
    assert plots["topology-1"].caption.startswith("$A^$ <b>")
    assert plots["topology-2-difference"].title == "B: difference from base"
    picture = ElementTree.fromstring(image(plots["topologies"], "svg"))
    assert {each.text for each in picture.iterfind(".//{*}text")} >= {*names.values()}
    cost, _, messages = plots["topologies"].panels
    assert (cost.y, cost.curves["other"][1].mean) == ("Difference (%)", pytest.approx(20))
    assert messages.curves["other"][1].mean == 1  # The baseline sends none, so it is no share.
    assert list(sweep_plots(names, ["alone"])) == ["topologies", "topology-1", "topology-2"]


def test_another_format_redraws_a_finished_folder(experiment, drawn, monkeypatch):
    monkeypatch.setattr("controller.experiments.plots.image", lambda _, kind: drawn[kind])
    shutil.copytree(Path(__file__).parent / "format-1", "old")
    folder = Path("old/results")
    journal = (folder / "journal.jsonl").read_bytes()
    for flag, kind, link in (
        ("", "png", "!["),
        ("--format svg", "svg", "!["),
        ("--format pdf", "pdf", "["),
    ):
        status, out, _ = experiment(f"old/sweep.toml --out {folder} --json {flag}")
        name = f"topology-1.{kind}"
        assert status == 0 and name in json.loads(out)["files"]
        assert (folder / name).read_bytes() == drawn[kind]
        assert f"\n{link}topology-1]({name})" in (folder / "report.md").read_text()
    assert (folder / "journal.jsonl").read_bytes() == journal
