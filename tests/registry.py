"""A fixture for tests that register algorithms, so that no other test sees them."""

import pytest

from router.algorithms import ALGORITHMS


@pytest.fixture(autouse=True)
def own_registry():
    before = dict(ALGORITHMS)
    yield
    ALGORITHMS.clear()
    ALGORITHMS.update(before)
