"""These tests must show that hosts need no root. So root runs them through test_unprivileged.py."""

import asyncio
import contextlib
import os
from pathlib import Path

import pytest

from tests.namespaces import HOSTS_WORK

TEST_FILES = {path.name for path in Path(__file__).parent.glob("test_*.py")}
collect_ignore = sorted(TEST_FILES - {"test_unprivileged.py"}) if os.geteuid() == 0 else []


@pytest.fixture(autouse=True, scope="session")
def _needs_namespaces():
    if not HOSTS_WORK:
        pytest.skip("this system refuses user namespaces")


@pytest.fixture
def closing():
    with contextlib.ExitStack() as stack:
        yield stack.enter_context


@pytest.fixture
def until():
    async def wait(condition):
        async with asyncio.timeout(30):
            while not condition():
                await asyncio.sleep(0.005)

    return wait
