import pytest

from router.algorithms import ALGORITHMS

pytest.register_assert_rewrite("tests.chaos", "tests.graphs")


@pytest.fixture(autouse=True)
def _forget_plugins():
    """Algorithms are registered for the whole process; no test should see another's."""
    before = dict(ALGORITHMS)
    yield
    ALGORITHMS.clear()
    ALGORITHMS.update(before)
