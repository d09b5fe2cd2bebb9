"""The networks of one test: starting them, describing them if it fails, and always closing them.

This works with any asyncio plugin for pytest, or with none. A network needs its event loop in order
to close, and there are three cases.

The loop may outlive the test. It is then idle between the test's phases, and we run it ourselves.

The loop may end first and cancel its tasks, as under asyncio.run. Each network has a guard task for
this case, which describes and closes the network when it is cancelled.

The loop may be closed without cancelling anything, as pytest-asyncio does before version 1.1. So we
also wrap the loop's `close` method, to cancel the guard task first.
"""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Coroutine, Generator, Iterator
from typing import Any

import pytest

from controller.commands import Session
from controller.errors import InputError, NetworkError
from controller.network.network import Network
from topologies.words import quote

TIMEOUT = 10  # The seconds allowed for describing a network, which may have hung.
EVENTS = 20
_PLUGIN_NAME = "mcastlab-failure-report"


class NetworkFactory:
    """Call it as you would `Network`, and await the running network."""

    def __init__(self) -> None:
        self.networks: list[_GuardedNetwork] = []

    async def __call__(self, topology: Any = None, **options: Any) -> Network:
        guarded = _GuardedNetwork(Network(topology, **options))
        self.networks.append(guarded)
        await guarded.network.start()
        return guarded.network


class _GuardedNetwork:
    """A network that a test has started, and the guard task that makes sure it is closed."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.description: str | None = None
        self._loop = asyncio.get_running_loop()
        self._guard = asyncio.create_task(self._outlive_the_test())
        self._close_loop = self._loop.close
        self._patch = pytest.MonkeyPatch()
        self._patch.setattr(self._loop, "close", self._close_with_the_loop)

    async def _outlive_the_test(self) -> None:
        try:
            await self._loop.create_future()
        finally:
            try:
                if self.description is None:  # We do not know yet whether the test has failed.
                    await self._describe()
            finally:
                await self.network.close()

    def report(self, failed: bool) -> str | None:
        if self.description is None:
            self.description = ""
            if failed:
                self._run(self._describe())
        return self.description if failed else None

    def close(self) -> None:
        self._patch.undo()
        self.description = self.description or ""
        self._run(self._end())
        if self._guard.done() and not self._guard.cancelled():
            self._guard.result()

    def _close_with_the_loop(self) -> None:
        if not self._loop.is_running():  # A running loop refuses to close.
            self._run(self._end())
        self._close_loop()

    async def _end(self) -> None:
        self._guard.cancel()
        await asyncio.wait([self._guard])
        # The guard has not closed the network if it was cancelled before it first ran.
        await self.network.close()

    def _run(self, work: Coroutine[Any, Any, None]) -> None:
        if self._loop.is_closed():
            work.close()
        elif self._loop.is_running():  # The loop is running in another thread.
            asyncio.run_coroutine_threadsafe(work, self._loop).result()
        else:
            self._loop.run_until_complete(work)

    async def _describe(self) -> None:
        parts = []
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(TIMEOUT):
                async for part in self._parts():
                    parts.append(part)
        events = await Session(self.network).run(f"events count={EVENTS}")
        self.description = "\n\n".join([*parts, f"recent events\n{events and events.text}"])

    async def _parts(self) -> AsyncIterator[str]:
        for name, group in list(self.network.groups.items()):
            heading = f"group {name!r} ({group.algorithm})"
            try:
                tree = await Session(self.network).run(f"tree {quote(name)}")
                yield f"{heading}\n{tree and tree.text}"
            except (InputError, NetworkError) as error:
                yield f"{heading}: no tree, because {error}"


class _FailureReport:
    def __init__(self) -> None:
        self.factories: dict[pytest.Item, NetworkFactory] = {}

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        report = yield
        if item in self.factories and (report.failed or report.when == "call"):
            for guarded in self.factories[item].networks:
                if text := guarded.report(report.failed):
                    report.sections.append((f"mcastlab: {guarded.network.topology.name}", text))
        return report


def launcher_for(request: pytest.FixtureRequest) -> Iterator[NetworkFactory]:
    """The body of the fixture.

    Keep its name: an editable install has its own copy of mcastlab_pytest.py, which imports it.
    """
    manager = request.config.pluginmanager
    if (reports := manager.get_plugin(_PLUGIN_NAME)) is None:
        manager.register(reports := _FailureReport(), _PLUGIN_NAME)
    factory = reports.factories[request.node] = NetworkFactory()
    yield factory
    del reports.factories[request.node]
    with contextlib.ExitStack() as stack:  # One that fails to close must not keep the rest open.
        for guarded in factory.networks:
            stack.callback(guarded.close)
