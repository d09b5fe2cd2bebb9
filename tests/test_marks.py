"""CI runs every test function. Only further seeds and sizes are left to `-m slow`."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def functions(marks):
    command = [sys.executable, "-m", "pytest", "--collect-only", "-q", "-m", marks]
    lines = subprocess.check_output(command, cwd=ROOT, text=True).splitlines()
    return {line.partition("[")[0] for line in lines if line.startswith("tests/")}


@pytest.mark.ci
def test_no_test_function_is_only_slow():
    slow = functions("slow")
    assert slow and sorted(slow - functions("not slow")) == []
