"""Reaching a Dask cluster: its address, its TLS settings, its workers, and our bootstrap code."""

import asyncio
import contextlib
import inspect
import ssl
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

from controller.drivers.cluster.placement import DaskWorker
from controller.errors import InputError, NetworkError
from topologies import hints
from topologies.names import printable, shown

try:
    import dask.config
    import distributed.comm
    import distributed.core
    import distributed.utils
except ImportError:
    raise NetworkError(
        f"a cluster needs Dask: run {hints.install('cluster')} in a clone of mcastlab"
    ) from None

from controller.drivers.cluster import bootstrap

CONNECT_WITHIN = 4.0
ANSWER_WITHIN = 15.0
_ENCRYPTED = ("tls://", "wss://")
_BOOTSTRAP_TEXT = inspect.getsource(bootstrap)
_comm: Any = distributed.comm
_utils: Any = distributed.utils
ask: Any = distributed.core.send_recv


class Scheduler:
    def __init__(self, cluster: Any) -> None:
        """`cluster` is an address, a Dask Client, or a cluster object such as a LocalCluster."""
        address = cluster
        if isinstance(cluster, distributed.Client):
            address = getattr(cluster.scheduler, "address", None)
        elif not isinstance(cluster, str):
            address = getattr(cluster, "scheduler_address", None)
        if not isinstance(address, str) or not address or address == "<Not Connected>":
            raise InputError(
                "cluster must be a scheduler's address, or a running Dask client or cluster,"
                f" not {shown(cluster)}"
            )
        try:
            self.security: Any = getattr(cluster, "security", None) or _configured(address)
            self._arguments = self.security.get_connection_args("client")
        except Exception as error:
            raise InputError(f"cannot use Dask's TLS settings: {_cause(error)}") from error
        self.address = _checked(address, self.security.require_encryption)
        if self.address.startswith(_ENCRYPTED):
            if self._arguments["ssl_context"] is None:
                raise InputError(
                    f"{self.address} needs certificates: set ca-file, client.cert and client.key"
                    " under distributed.comm.tls in Dask's configuration"
                )
            self._arguments["require_encryption"] = True  # This applies to the workers too.
        self.wanted = bootstrap.versions() | {"code": bootstrap.digest(Path(__file__).parents[3])}

    @property
    def name(self) -> str:
        return f"the Dask scheduler at {self.address}"

    async def workers(self) -> list[DaskWorker]:
        """Return the workers that are running now. It is an error if there are none."""
        async with self.connection(self.address, self.name) as comm:
            packages = (await ask(comm, op="versions"))["packages"]
            python = ".".join(packages["python"].split(".")[:2])
            theirs = {"Python": python, "distributed": packages["distributed"]}
            if problem := bootstrap.difference(theirs, self.wanted):
                raise NetworkError(printable(f"{self.name} {problem}"))
            identity = await ask(comm, op="identity")
            comm.abort()
        if identity["type"] != "Scheduler":
            raise InputError(f"{self.address} is a Dask {identity['type']}, not a scheduler")
        workers = [
            DaskWorker(address, _host(address), fields["nthreads"])
            for address, fields in sorted(identity["workers"].items())
            if fields["status"] == "running"
        ]
        if not workers:
            raise NetworkError(f"{self.name} has no workers; start some, or wait until they run")
        return workers

    @contextlib.asynccontextmanager
    async def connection(self, address: str, name: str) -> AsyncIterator[Any]:
        """Connect for a short exchange, and turn any failure into a one-line NetworkError.

        If the exchange succeeds, the connection is left open for the caller to use or close.
        """
        comm = None
        try:
            async with asyncio.timeout(ANSWER_WITHIN):
                comm = await _comm.connect(address, CONNECT_WITHIN, **self._arguments)
                yield comm
        except BaseException as error:
            if comm is not None:
                comm.abort()
            if isinstance(error, NetworkError) or not isinstance(error, Exception):
                raise
            if comm is None:
                raise NetworkError(f"cannot reach {name}: {_why_unreachable(error)}") from error
            raise NetworkError(f"{name} failed: {_cause(error)}") from error


class BootstrapFunction:
    """Unpickles as a function of bootstrap.py, on a machine that may have no mcastlab."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __call__(self, *args: Any) -> Any:
        return getattr(bootstrap, self.__name__)(*args)

    def __reduce__(self) -> tuple[Any, ...]:
        scope = {"__name__": "mcastlab_bootstrap", "_text": _BOOTSTRAP_TEXT}
        return eval, (f"exec(_text, globals()) or {self.__name__}", scope)


def _configured(address: str) -> Any:
    """Return the security settings that a Dask Client would use for this address."""
    loader = dask.config.get("distributed.client.security-loader", None)
    loaded = _utils.import_term(loader)({"address": address}) if loader else None
    security: Any = distributed.Security
    return loaded or security()


def _checked(address: str, encrypted: bool) -> str:
    full = address if "://" in address else f"{'tls' if encrypted else 'tcp'}://{address}"
    try:
        if not full.startswith("inproc://"):
            host, port = _comm.get_address_host_port(full)
            if not (host and 0 < port < 1 << 16 and full.isprintable()):
                raise ValueError
    except Exception:
        raise InputError(
            f"{shown(address)} is not the address of a Dask scheduler, such as tcp://HOST:8786"
        ) from None
    return full


def _host(address: str) -> str:
    return "127.0.0.1" if address.startswith("inproc://") else str(_comm.get_address_host(address))


def _why_unreachable(error: Exception) -> str:
    # A peer that rejects our certificate sends a TLS alert and closes the connection. We may see
    # the closing first.
    hung_up = ssl.SSLEOFError | ssl.SSLZeroReturnError | ConnectionResetError | BrokenPipeError
    root = _root(error)
    closed = isinstance(error, _comm.CommClosedError) and not isinstance(root, ssl.SSLError)
    if closed or isinstance(root, hung_up):
        return "it closed the connection; check tcp:// against tls://, and the certificates"
    if isinstance(error, OSError | RuntimeError):
        return _cause(error)
    return "what answers there is not Dask"


def _root(error: BaseException) -> BaseException:
    inner = getattr(error, "real_error", None) or error.__cause__
    return _root(inner) if isinstance(inner, Exception) else error


def _cause(error: BaseException) -> str:
    error = _root(error)
    if isinstance(error, TimeoutError):
        return "no answer"
    return printable(getattr(error, "strerror", None) or str(error) or type(error).__name__)
