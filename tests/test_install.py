"""The package works away from its checkout."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from controller.drivers.cluster.bootstrap import PACKAGES, digest

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--target", site]
    subprocess.run([*pip, "install", *options, ROOT], check=True)
    return site


def test_the_demo_runs_from_a_wheel_beside_stray_modules(site, tmp_path):
    for name in ("router", "controller", "topologies"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('a stray module was imported')")
    demo = subprocess.run(
        [site / "bin" / "mcastlab", "demo", "--json"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert demo.returncode == 0, demo.stderr
    assert [group["send"]["lost"] for group in json.loads(demo.stdout)["groups"]] == [0] * 4


SCRIPT = """
import asyncio, sys, router as mine, mcastlab
assert not {"controller", "topologies"} & set(sys.modules)
topology = mcastlab.load("tan-harris")
assert not {"numpy", "router.core", "cloudpickle"} & set(sys.modules)
from mcastlab import *
from router import trees

@algorithm("mine")
def tree(graph, source, members):
    return trees.kmb(graph, source, members) if mcastlab.Protocol else None

async def main():
    async with Network(topology, processes=1) as net:
        assert "cloudpickle" not in sys.modules
        await (await net.group("g", "S", "mine")).join("E")

asyncio.run(main())
print(mine.WHOSE)
"""


@pytest.fixture(params=["wheel", "clone"])
def python(request, tmp_path):
    """Beside stray modules, with the libraries but no editable install: -S skips .pth files."""
    for name in PACKAGES:
        (tmp_path / f"{name}.py").write_text("WHOSE = 'mine'")
    home = request.getfixturevalue("site") if request.param == "wheel" else ROOT
    env = os.environ | {"PYTHONPATH": f"{home}{os.pathsep}{sysconfig.get_path('purelib')}"}
    return lambda *words: subprocess.check_output(
        [sys.executable, "-S", *words], cwd=tmp_path, env=env, text=True
    )


def test_import_mcastlab(python):
    assert python("-c", SCRIPT) == "mine\n"


def test_python_m_mcastlab_runs_the_released_plugins_and_todays(python):
    words = "-m mcastlab compare tan-harris --source S --members E,F,M --processes 1 --json"
    words += " --no-optimum --algorithms nearest-first,reverse-path"
    for folder in ("tests/released", "docs/examples"):
        files = [ROOT / folder / name for name in ("nearest_first.py", "reverse_path.py")]
        out = python(*words.split(), *(f"--plugin={file}" for file in files))
        assert [row["cost"] for row in json.loads(out)["algorithms"]] == [11, 13]


@pytest.mark.skipif(not importlib.util.find_spec("mypy"), reason="mypy is not installed")
@pytest.mark.ci
def test_mypy_knows_the_installed_names(site, tmp_path):
    (tmp_path / "user.py").write_text("from mcastlab import Link\nnumber: type[int] = Link\n")
    # Reading the libraries' own types would take most of the time.
    skipped = "[mypy-numpy.*,networkx.*,matplotlib.*,distributed.*,dask.*,rich.*,highspy.*]"
    (tmp_path / "mypy.ini").write_text(
        f"[mypy]\n{skipped}\nfollow_imports = skip\nfollow_imports_for_stubs = true\n"
    )
    command = [sys.executable, "-m", "mypy", "--strict", "user.py"]
    env = os.environ | {"PYTHONPATH": str(site)}
    out = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True).stdout
    assert '"type[Link]"' in out and "Found 1 error" in out, out


def test_a_cluster_takes_a_wheel_and_its_clone_for_the_same_code(site):
    assert digest(site) == digest(ROOT)


@pytest.mark.parametrize(
    ("file", "change", "same"),
    [
        ("router/core.py", lambda code: code.replace(b"\n", b"\r\n"), True),
        ("router/.ipynb_checkpoints/wire.py", lambda code: code, True),
        ("router/wire copy.py", lambda code: code, True),
        ("router/core.py", lambda code: code + b"VERSION = 2", False),
        ("router/new/__init__.py", lambda code: b"", False),
    ],
)
def test_a_cluster_compares_only_what_can_be_imported(tmp_path, file, change, same):
    shutil.copy(ROOT / "mcastlab.py", tmp_path)
    for name in PACKAGES:
        shutil.copytree(ROOT / name, tmp_path / name, ignore=lambda *_: ["__pycache__"])
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_bytes(change((ROOT / "router/core.py").read_bytes()))
    assert (digest(tmp_path) == digest(ROOT)) == same
