"""Cases that a plain `scripts/test` leaves out."""

import pytest


def ci(*values):
    """Cases that `.ci/run` asks for."""
    return [pytest.param(value, marks=pytest.mark.ci) for value in values]


def slow(*values):
    """More seeds or larger sizes of a test that has other cases. They run only with `-m slow`."""
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]
