import json

import pytest

from controller import Network
from controller.commands import Session


@pytest.fixture
async def session(tmp_path, monkeypatch):
    """A session on Abilene in virtual time, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    async with Network("abilene", virtual=True) as network:
        yield Session(network)


@pytest.fixture
def do(session):
    """Runs lines, renders each both ways, and returns the last one's JSON object."""

    async def run(*lines):
        for line in lines:
            result = await session.run(line)
            assert all(len(shown.text) <= 80 for shown in result.lines), result.text
        return json.loads(result.json)

    return run
