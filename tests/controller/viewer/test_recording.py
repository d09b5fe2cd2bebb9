"""What a saved recording holds. tests/controller/web/test_stepping.py plays one in a browser."""

import json
import re
from pathlib import Path

import pytest

from controller import InputError, Network
from controller.commands import Session

LAB = ["group tv Seattle pim-sm rp=Houston", "join tv Atlanta", "tree tv save=t.svg", "send tv"]


async def recorded(*lines, **settings):
    async with Network("abilene", **{"virtual": True} | settings) as net:
        for line in (*lines, "save lab.html"):
            await Session(net).run(line)
    text = Path("lab.html").read_text("utf-8")
    _, steps = json.loads(re.search('id="recording">(.*?)</script>', text)[1])
    return text, [step["message"]["label"] for step in steps["steps"] if step["message"]]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


async def test_it_holds_what_was_traced_and_refers_to_nothing_outside():
    text, labels = await recorded(*LAB[:2], "trace tv start", "send tv")
    assert labels[0] == "Register"
    assert {url.partition(":")[0] for url in re.findall('(?:src|href)="(.*?)"', text)} == {"data"}


@pytest.mark.parametrize("virtual", [True, False])
async def test_with_no_trace_the_lab_is_replayed(virtual):
    _, labels = await recorded(*LAB, virtual=virtual)
    assert labels[:2] == ["Join(*,G)", "Register"]


async def test_a_name_cannot_end_the_element_that_holds_it():
    text, _ = await recorded("router '</script><b>' add", *LAB)
    assert "<b>'" not in text and "</script><b>" not in text


async def test_there_must_be_something_to_record():
    with pytest.raises(InputError, match="nothing to record"):
        await recorded()
    assert not Path("lab.html").exists()
