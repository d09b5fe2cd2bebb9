"""Other people's topology files, in the folder that MCASTLAB_TEST_DATA names."""

import os
from pathlib import Path

import pytest


def data_files(*patterns, marks=()):
    """Parameters for the public files that match; one skipped case where there are none."""
    folder = os.environ.get("MCASTLAB_TEST_DATA")
    if not folder:
        return _skipped("MCASTLAB_TEST_DATA is not set; see docs/architecture.md", marks)
    data = Path(folder).resolve()
    paths = sorted(path for pattern in patterns for path in data.glob(pattern))
    found = [pytest.param(path, marks=marks, id=str(path.relative_to(data))) for path in paths]
    return found or _skipped(f"MCASTLAB_TEST_DATA ({folder}) has no {' or '.join(patterns)}", marks)


def _skipped(reason, marks):
    return [pytest.param(None, marks=[*marks, pytest.mark.skip(reason=reason)])]
