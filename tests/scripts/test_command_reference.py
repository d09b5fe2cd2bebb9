"""docs/commands.md says what `help` says."""

import runpy
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "scripts/command_reference.py"


def test_the_page_is_up_to_date():
    done = subprocess.run([sys.executable, SCRIPT, "--check"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_stale_page_names_the_command_that_mends_it(tmp_path):
    script, page = tmp_path / "scripts" / SCRIPT.name, tmp_path / "docs/commands.md"
    script.parent.mkdir()
    page.parent.mkdir()
    SCRIPT.copy(script)
    page.write_text("old")

    done = subprocess.run([sys.executable, script, "--check"], capture_output=True, text=True)
    assert done.returncode == 1 and "run scripts/command-reference" in done.stderr
    assert page.read_text() == "old"

    subprocess.run([sys.executable, script], check=True)
    assert "### join\n" in page.read_text()


@pytest.mark.parametrize(
    ("docstring", "page"),
    [
        ("Give from=*, rp=A,B or for=.", "Give `from=*`, `rp=A,B` or `for=`."),
        ("`cost<=2` is code, but * and < are not.", r"`cost<=2` is code, but \* and \< are not."),
        ("See docs/real-traffic.md.", "See [real-traffic.md](real-traffic.md)."),
        ("  a=   One\n       more.\n  b    Not a=.", "- `a=`: One more.\n- `b`: Not `a=`."),
    ],
)
def test_markup(docstring, page):
    assert runpy.run_path(str(SCRIPT))["markdown"](docstring) == page
