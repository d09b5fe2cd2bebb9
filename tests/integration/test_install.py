"""The package works away from its checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_demo_runs_from_a_wheel_beside_stray_modules(tmp_path):
    site, work = tmp_path / "site", tmp_path / "work"
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--target", site]
    subprocess.run([*pip, "install", *options, ROOT], check=True)
    work.mkdir()
    for name in ("router", "controller", "topologies"):
        (work / f"{name}.py").write_text("raise SystemExit('a stray module was imported')")
    demo = subprocess.run(
        [site / "bin" / "mcastlab", "demo", "--json"],
        cwd=work,
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert demo.returncode == 0, demo.stderr
    assert [group["send"]["lost"] for group in json.loads(demo.stdout)["groups"]] == [0, 0, 0]
