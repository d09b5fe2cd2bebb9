"""An event loop in a thread of its own, for Dask's connections.

They must keep running while the caller's own loop is busy.
"""

import asyncio
import threading
from collections.abc import Coroutine
from concurrent.futures import Future
from typing import Any


class Background:
    def __init__(self) -> None:
        self._loop = asyncio.SelectorEventLoop()
        self._stopped = asyncio.Event()
        self._thread = threading.Thread(target=self._run, name="mcastlab-cluster", daemon=True)
        self._thread.start()

    def submit[T](self, work: Coroutine[Any, Any, T]) -> Future[T]:
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    def close(self) -> None:
        """Cancel the tasks that are still running, and wait while they clean up."""
        self._loop.call_soon_threadsafe(self._stopped.set)
        self._thread.join(5)  # The wait is limited, because a name lookup cannot be cancelled.

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._stopped.wait())
