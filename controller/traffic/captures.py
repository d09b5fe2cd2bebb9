"""The captures that are running, each of one link or of the whole network."""

import os
import time
import typing
from collections.abc import Collection, Mapping
from pathlib import Path

from controller.drivers.base import Driver
from controller.errors import InputError
from controller.events import Events
from controller.fabric import Fabric
from router.events import Captured
from router.runtime.operations import Operations
from router.runtime.settings import Arc
from topologies.names import shown, unknown
lazy from controller.traffic import pcap, pcap_file, pcap_pipe
lazy from controller.traffic.datagram_format import DatagramFormat
lazy from controller.traffic.ip_addresses import CapturedGroup
lazy from controller.traffic.ip_format import IpFormat
lazy from controller.traffic.pcap import Format, Record

STANDARD_OUTPUT = ("-", "/dev/stdout", "/dev/fd/1")
FORMATS = ("mcastlab", "ip")


class Sink(typing.Protocol):
    def add(self, record: Record) -> None: ...

    async def close(self) -> None: ...


class Capture:
    """A running capture. `frames` counts the frames that have been written to `path` so far."""

    def __init__(self, captures: Captures, path: str) -> None:
        self._captures = captures
        self.path = path
        self.frames = 0

    async def stop(self) -> None:
        """Complete the file. Stopping twice does no harm, and closing the network stops it too."""
        await self._captures.stop(self)


class Captures:
    def __init__(
        self,
        driver: Driver,
        events: Events,
        fabric: Fabric,
        groups: Mapping[int, CapturedGroup],
        *,
        live: bool,
    ) -> None:
        self._driver, self._events, self._live = driver, events, live
        self._fabric, self._groups = fabric, groups
        self._formats: dict[Capture, Format] = {}
        self._sinks: dict[Capture, Sink] = {}
        self._links: dict[Capture, Collection[Arc] | None] = {}  # None stands for every link.
        events.listeners(Captured).append(self._on_datagram)

    @property
    def of_links(self) -> list[Capture]:
        return [capture for capture, arcs in self._links.items() if arcs is not None]

    async def start(
        self, path: str, format_name: str, arcs: Collection[Arc] | None = None
    ) -> Capture:
        check_format(format_name)
        if "\0" in path:
            raise InputError(f"{path!r} is not a file name")
        if path in STANDARD_OUTPUT and arcs is not None:
            raise InputError("only --pcap can write to standard output; use a file or a FIFO")
        if any(os.path.realpath(path) == os.path.realpath(each.path) for each in self._sinks):
            raise InputError(f"{shown(path)} is being captured to already")
        capture, form = Capture(self, path), self._new_format(format_name, is_whole=arcs is None)
        self._sinks[capture] = await self._open(capture, form)
        self._formats[capture], self._links[capture] = form, arcs
        await self._driver.establish("capture", Operations.capture, self._wanted())
        return capture

    async def stop(self, capture: Capture) -> None:
        if capture in self._links:
            # Wait for the datagrams that the routers have captured but not yet reported.
            await self._driver.barrier()
            self._end(capture)
        if (sink := self._sinks.pop(capture, None)) is not None:
            await sink.close()

    async def close(self) -> None:
        """Complete every file, even if one fails. Call this after the routers have ended."""
        self._links.clear()
        if self._sinks:
            try:
                await self._sinks.popitem()[1].close()
            finally:
                await self.close()

    @property
    def running(self) -> bool:
        return bool(self._links)

    def _new_format(self, name: str, *, is_whole: bool) -> Format:
        # Most runs capture nothing, so these are imported only now.
        if name == "ip":
            return IpFormat(self._fabric, self._groups, is_whole=is_whole)
        return DatagramFormat(self._fabric.names, with_cables=not is_whole)

    async def _open(self, capture: Capture, form: Format) -> Sink:
        def on_broken(why: str) -> None:
            self._events.warn(f"the capture to {path} has ended: {why}")
            self._end(capture)

        def on_waiting() -> None:
            self._events.warn(f"waiting for a program to read {path}")

        path = capture.path
        launch = round((time.time() - self._driver.now) * 1e6) if self._live else 0
        encoder = pcap.Encoder(path, form, launch)
        if path in STANDARD_OUTPUT:
            pipe, path = pcap_pipe.take_standard_output(), "standard output"
        elif os.path.exists(path) and Path(path).is_fifo():
            pipe = await pcap_pipe.open_fifo(path, on_waiting)
        else:
            return pcap_file.FileSink(path, encoder, in_order=not self._live)
        return pcap_pipe.PipeSink(pipe, encoder, on_broken, on_waiting)

    def _end(self, capture: Capture) -> None:
        if capture in self._links:
            del self._links[capture], self._formats[capture]
            self._driver.establish_nowait("capture", Operations.capture, self._wanted())

    def _wanted(self) -> set[Arc] | None:
        if None in self._links.values():
            return None
        return {arc for arcs in self._links.values() for arc in arcs or ()}

    def _on_datagram(self, seconds: float, sender: int, event: Captured) -> None:
        for capture, arcs in self._links.items():
            if arcs is None or (sender, event.neighbor) in arcs:
                for frame in self._formats[capture].frames(seconds, sender, event):
                    capture.frames += 1
                    self._sinks[capture].add((round(seconds * 1e6), frame))


def check_format(name: object) -> None:
    if name not in FORMATS:
        raise InputError(unknown("capture format", name, FORMATS))
