"""The page reaches users who install the package, and says what is missing if they left it out."""

import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_wheel_holds_the_page(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target=wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = set(wheel.namelist())
    static = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("controller/viewer/static/*")}
    assert "controller/viewer/static/index.html" in static
    assert static <= packed


def test_without_aiohttp_the_error_names_the_extra():
    program = (
        "import sys; sys.modules['aiohttp'] = None; from controller.cli import main;"
        " sys.exit(main(['web', 'abilene']))"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 1
    [line] = done.stderr.splitlines()
    assert "[web]" in line
