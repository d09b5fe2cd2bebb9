"""The benchmark still runs. What it measures is not judged here."""

import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.ci
def test_every_section_runs_at_a_tiny_size():
    command = [sys.executable, "-m", "benchmarks", "--tiny"]
    out = subprocess.check_output(command, cwd=Path(__file__).parents[2] / "scripts", text=True)
    for label in ("bare Bellman-Ford", "uvloop relay", "hops/s", "percentile", "relay killed"):
        assert label in out
    assert all("MISSED" not in line for line in out.splitlines() if "link flaps" in line)
