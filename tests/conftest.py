import gc
import os
import signal

import pytest

from router.algorithms import PLUGINS

pytest.register_assert_rewrite("tests.chaos", "tests.graphs")
os.environ.setdefault("MCASTLAB_SOCKET_BUFFER", "212992")  # The limit of an ordinary Linux.

# A shell's background job ignores SIGINT, and so would the programs that tests start and interrupt.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    """Otherwise each simulation would have the collector search every imported library."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def _forget_plugins():
    """Algorithms are registered for the whole process; no test should see another's."""
    before = dict(PLUGINS)
    yield
    PLUGINS.clear()
    PLUGINS.update(before)
