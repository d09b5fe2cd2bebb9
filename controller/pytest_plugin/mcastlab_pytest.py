"""pytest's entry point, installed as a top-level module. pytest imports it in every run.

So it imports nothing else and has no hooks until a test asks for the fixture: the user may have a
`controller.py` or a `router.py` of their own.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from controller.pytest_plugin.launcher import Launcher


@pytest.fixture
def mcastlab(request: pytest.FixtureRequest) -> Iterator[Launcher]:
    """`net = await mcastlab(topology, **options)` starts a Network that ends with the test.

    If the test fails, its report shows each group's tree and the recent events.
    """
    try:
        from controller.pytest_plugin.launcher import launcher_for
    except ImportError as error:
        problem = f"{error}. Does a controller.py, router.py or topologies.py of yours hide ours?"
        raise pytest.UsageError(f"mcastlab cannot be imported: {problem}") from None
    yield from launcher_for(request)
