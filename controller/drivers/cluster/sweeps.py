"""An executor whose calls Dask schedules, each in a process like a local sweep's."""

import asyncio
import contextlib
import itertools
import logging
import pickle
import secrets
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any

from controller.drivers.cluster.background import Background
from controller.drivers.cluster.scheduler import ANSWER_WITHIN, BootstrapFunction, Scheduler
from controller.drivers.live import finish_all
from controller.errors import NetworkError
from topologies.names import printable

LOOK_EVERY = 1.0
LOOKS_WITHOUT_WORKERS = 120  # Dask's nanny process or a job queue may yet start new workers.


@contextlib.contextmanager
def cluster_executor(address: str) -> Iterator[tuple[Executor, int]]:
    """Yield an executor, and the number of calls that the cluster can run at once."""
    scheduler = Scheduler(address)
    with _quiet_dask(), contextlib.closing(Background()) as background:
        executor = ClusterExecutor(scheduler, background)
        try:
            yield executor, background.submit(executor.open()).result()
        finally:
            background.submit(executor.close()).result()


class ClusterExecutor(Executor):
    """Runs each call as a Dask task.

    If a worker is lost, Dask runs its calls again elsewhere. If only the process that runs a call
    dies, that call raises BrokenExecutor.
    """

    def __init__(self, scheduler: Scheduler, background: Background) -> None:
        self._scheduler = scheduler
        self._background = background
        self._run = secrets.token_hex(8)
        self._numbers = itertools.count()
        self._client: Any = None
        self._monitor: asyncio.Task[str] | None = None

    async def open(self) -> int:
        import distributed

        scheduler = self._scheduler
        workers = await scheduler.workers()
        client: Any = distributed.Client
        self._client = client(
            scheduler.address, security=scheduler.security, asynchronous=True, set_as_default=False
        )
        try:
            async with asyncio.timeout(ANSWER_WITHIN):
                await self._client
        except OSError as error:
            raise NetworkError(f"lost {scheduler.name}") from error
        await finish_all([self._examine(worker.address) for worker in workers])
        self._monitor = asyncio.create_task(self._until_cluster_lost())
        return sum(worker.cores for worker in workers)

    async def _examine(self, address: str) -> None:
        """Raise NetworkError if the worker cannot run our code.

        A worker that does not answer is left for Dask to deal with. That is safe, because every
        task repeats this check.
        """
        try:
            async with asyncio.timeout(ANSWER_WITHIN):
                check = BootstrapFunction("objection"), self._scheduler.wanted
                objection = (await self._client.run(*check, workers=[address]))[address]
        except OSError:
            return
        except Exception as error:
            objection = f"failed: {error}"
        if objection is not None:
            raise NetworkError(printable(f"Dask worker {address} {objection}"))

    async def close(self) -> None:
        if self._client is not None:
            with contextlib.suppress(OSError):
                await asyncio.wait_for(self._client.close(), 5)

    def submit[T](self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        if self._monitor is not None and self._monitor.done():
            raise NetworkError(f"{self._monitor.result()}; the same command resumes")
        return self._background.submit(self._call(pickle.dumps((fn, args, kwargs))))

    async def _call(self, request: bytes) -> Any:
        assert self._monitor is not None
        answering = asyncio.create_task(self._answer(request))
        try:
            await asyncio.wait([answering, self._monitor], return_when=asyncio.FIRST_COMPLETED)
        finally:
            answering.cancel()
        answer = self._monitor.result() if self._monitor.done() else answering.result()
        if isinstance(answer, str):
            raise BrokenExecutor(answer)
        result, error = pickle.loads(answer)
        if error is not None:
            raise error
        return result

    async def _answer(self, request: bytes) -> Any:
        key = f"mcastlab-{self._run}{next(self._numbers):08x}"
        arguments = self._run, self._scheduler.wanted, request
        try:
            # The future is dropped with this frame, and Dask then forgets or cancels the task.
            return await self._client.submit(BootstrapFunction("perform"), *arguments, key=key)
        except Exception as error:
            if self._client.status != "running":
                # The scheduler is lost. Wait to be cancelled when `_monitor` reports that.
                await asyncio.Event().wait()
            return printable(str(error))

    async def _until_cluster_lost(self) -> str:
        """Return the reason once the scheduler is lost, or has long had no workers.

        Dask itself would wait for ever.
        """
        looks = 0
        while looks < LOOKS_WITHOUT_WORKERS:
            await asyncio.sleep(LOOK_EVERY)
            if self._client.status != "running":
                return f"lost {self._scheduler.name}"
            with contextlib.suppress(OSError):
                workers = await asyncio.wait_for(self._client.nthreads(), LOOK_EVERY)
                looks = 0 if workers else looks + 1
        return f"{self._scheduler.name} has no workers left"


@contextlib.contextmanager
def _quiet_dask() -> Iterator[None]:
    """Silence Dask's warnings and logs. We report the failures that matter in our own words."""
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed")
            yield
    finally:
        logging.disable(logging.NOTSET)
