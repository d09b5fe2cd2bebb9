"""An executor of local processes that die with their parent, however it ends.

The standard pool will not do: its workers outlive a SIGKILL, one death breaks it for good, and
under `spawn` they import from the current folder, where users keep a router.py of their own.
"""

import contextlib
import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from multiprocessing.connection import Connection, Pipe
from typing import Any

from controller.drivers.fork_server import start_server
lazy from controller.drivers.cluster.sweeps import cluster_executor

MOST_PROCESSES = 1024


@contextlib.contextmanager
def workers(address: str | None, slots: int) -> Iterator[tuple[Executor, int]]:
    """Yield an executor, and the number of calls that it runs at once.

    It has `slots` local processes, or else the workers of the Dask scheduler at `address`.
    """
    if address is None:
        with LocalExecutor(slots) as executor:
            yield executor, slots
    else:
        with cluster_executor(address) as on_cluster:
            yield on_cluster


class LocalExecutor(Executor):
    """A call whose process dies raises BrokenExecutor, and the next call gets a new process."""

    def __init__(self, slots: int) -> None:
        self._threads = ThreadPoolExecutor(slots)
        self._mine = threading.local()
        self._workers: list[_Worker] = []
        self._lock = threading.Lock()
        self._closed = False

    def submit[T](self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        return self._threads.submit(self._call, (fn, args, kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """With `cancel_futures`, calls that are under way are ended too."""
        self._threads.shutdown(wait=not cancel_futures, cancel_futures=cancel_futures)
        with self._lock:
            self._closed = True
        for worker in self._workers:
            worker.end()
        self._threads.shutdown()

    def __exit__(self, kind: object, *exception: object) -> None:
        self.shutdown(cancel_futures=kind is not None)

    def _call(self, request: tuple[Any, ...]) -> Any:
        worker: _Worker | None = getattr(self._mine, "worker", None)
        if worker is None:
            with self._lock:
                if self._closed:
                    raise BrokenExecutor("the executor was shut down")
                worker = self._mine.worker = _Worker()
                self._workers.append(worker)
        try:
            worker.connection.send(request)
            result, error = worker.connection.recv()
        except EOFError, OSError:
            self._mine.worker = None
            worker.connection.close()
            raise BrokenExecutor(f"the process {worker.end()}") from None
        if error is not None:
            raise error
        return result


class _Worker:
    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        self._process = start_server(
            "mcastlab-experiment",
            f"{__name__}.serve",
            theirs,
            # Nothing is written to this pipe. Its closing tells the worker that we have ended.
            stdin=subprocess.PIPE,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONHASHSEED": "0"},
            start_new_session=False,
            process_group=0,
        )
        self._ending = threading.Lock()

    def end(self) -> str:
        """End it, with any process that a plugin started, and say how it ended."""
        with self._ending:
            if self._process.returncode is None:
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(self._process.pid, signal.SIGKILL)
                self._process.communicate()
        status = self._process.returncode
        return f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"


def serve(descriptor: int) -> None:
    """Run in a worker process: answer calls until the parent closes the connection or ends."""
    parent_pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_die_with_parent, args=[parent_pipe], daemon=True).start()
    gc.set_threshold(50_000)  # Simulations make many short-lived tuples and few cycles.
    connection = Connection(descriptor)
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            request = connection.recv_bytes()
            try:
                function, args, kwargs = pickle.loads(request)
                answer: tuple[Any, Exception | None] = function(*args, **kwargs), None
            except Exception as error:
                answer = None, error
            sys.stdout.flush()
            connection.send(answer)
            gc.collect()
    os.killpg(0, signal.SIGKILL)


def _die_with_parent(parent_pipe: int) -> None:
    os.read(parent_pipe, 1)
    os.killpg(0, signal.SIGKILL)
