"""Hands ranges of seeds to the workers, has the first few distinct failures shrunk, and reports.

The answers are read in the order of their seeds, whichever worker finishes first. So the result
does not depend on the number of workers.
"""

import asyncio
import contextlib
import os
import re
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import BrokenExecutor, Executor
from pathlib import Path
from typing import Any

from controller import values
from controller.checking import tasks
from controller.checking.report import CheckResult, write_failure
from controller.checking.schedules import PERMANENT_ROUTERS
from controller.checking.tasks import Assignment, Findings
from controller.checking.trial import Finding, Subject
from controller.drivers.launcher import cores
from controller.errors import InputError, NetworkError
from controller.experiments.apart import shipments_of
from controller.experiments.placement import CENTER, RANDOM
from controller.experiments.pool import workers
from controller.shipping import loading
from controller.values import ROUTER_KINDS
from router.algorithms import ALGORITHMS
from topologies.names import counted, shown, unknown

StrPath = str | os.PathLike[str]

DEFAULT_SEEDS = 1000
MOST_SEEDS = 10**9
MOST_PROCESSES = 1024
SEEDS_A_TASK = 25
ATTEMPTS = 3
_ROUTER_WORDS = (CENTER, RANDOM, *PERMANENT_ROUTERS)


async def check(
    algorithm: str,
    /,
    *,
    seeds: int | str | range = DEFAULT_SEEDS,
    within: float | str | None = None,
    out: StrPath | None = None,
    plugins: Iterable[StrPath] | StrPath = (),
    processes: int | None = None,
    cluster: Any = None,
    options: Mapping[str, object] | None = None,
    progress: Callable[[str], None] | None = None,
    **more_options: object,
) -> CheckResult:
    """Run random schedules of joins and faults against an algorithm, and shrink those that fail.

    Further keywords are the algorithm's options; `options` takes any whose names clash with these.
    Each failure's script is written in the folder `out`, by default `check-ALGORITHM`.
    """
    chosen = _seed_range(seeds)
    slots = cores() if processes is None else values.count(processes, "processes", MOST_PROCESSES)
    for path in [plugins] if isinstance(plugins, str | os.PathLike) else plugins:
        loading.load_plugin(path)
    assignment = _assignment(algorithm, {**(options or {}), **more_options}, within)
    folder = Path(os.path.expanduser(f"check-{algorithm}" if out is None else out))
    if out == "" or (folder.exists() and not folder.is_dir()):
        raise InputError(f"{shown(os.fspath(out or folder))} is not a folder")
    with contextlib.ExitStack() as stack:
        executor, slots = await asyncio.to_thread(stack.enter_context, workers(cluster, slots))
        stack.callback(executor.shutdown, cancel_futures=True)
        campaign = _Campaign(assignment, executor, progress or (lambda text: None))
        findings = await campaign.run(chosen, slots)
        recordings = [await campaign.record(*each) for each in findings]
    # An algorithm of the running program has to be put in a file before it can be replayed.
    is_built_in = ALGORITHMS[algorithm].built_in
    files = loading.plugin_files(algorithm) or ([] if is_built_in else ["FILE_WITH_YOUR_CODE.py"])
    failures = [
        write_failure(seed, finding, recording, folder, files)
        for (seed, finding), recording in zip(findings, recordings, strict=True)
    ]
    return CheckResult(algorithm, campaign.schedules, failures)


def _seed_range(seeds: object) -> range:
    if isinstance(seeds, range):
        chosen = seeds
    elif ends := re.fullmatch(r"(\d{1,18})-(\d{1,18})", str(seeds), re.ASCII):
        chosen = range(int(ends[1]), int(ends[2]) + 1)
    elif re.fullmatch(r"\d+-.*", str(seeds)):
        chosen = range(0)
    else:
        chosen = range(values.count(seeds, "seeds", MOST_SEEDS))
    if not chosen or min(chosen[0], chosen[-1]) < 0:
        raise InputError(
            f"seeds must be a count, or FIRST-LAST with the lower one first, not {shown(seeds)}"
        )
    if chosen[MOST_SEEDS:]:
        raise InputError(f"seeds must be at most {MOST_SEEDS:,} in number")
    return chosen


def _assignment(algorithm: str, given: Mapping[str, object], within: object) -> Assignment:
    if algorithm not in ALGORITHMS:
        advice = "give its name, and for one of your own also its file, with --plugin or plugins="
        raise InputError(f"{unknown('algorithm', algorithm, ALGORITHMS)} ({advice})")
    entry = ALGORITHMS[algorithm]
    given = values.split_routers(given, entry.options, _ROUTER_WORDS)
    options = values.options(given, entry.options, algorithm)
    values.check_weights(values.defaults(entry.options) | options)
    if "duration" in options:
        raise InputError("duration= cannot be checked: the group would end during a schedule")
    routers: dict[str, tuple[str, ...] | None] = {}
    for name, option in entry.options.items():
        if option.kind in ROUTER_KINDS:
            # A default names a router of some other network.
            value = options.pop(name, None if option.default is None else RANDOM)
            routers[name] = None if value is None else values.routers_in(option, value)
            for router in routers[name] or ():
                if router not in _ROUTER_WORDS:
                    raise InputError(
                        f"the networks are random, so {name}= takes @center, @random or one of"
                        f" {', '.join(PERMANENT_ROUTERS)}, not {shown(router)}"
                    )
    lists = tuple(name for name in routers if entry.options[name].kind == "routers")
    seconds = 0.0 if within is None else values.duration(within, "within")
    subject = Subject(algorithm, {name: str(given[name]) for name in options}, seconds)
    return Assignment(subject, routers, shipments_of([algorithm]).get(algorithm), lists)


class _Campaign:
    def __init__(
        self, assignment: Assignment, executor: Executor, progress: Callable[[str], None]
    ) -> None:
        self._assignment, self._executor, self._progress = assignment, executor, progress
        self.schedules = 0  # From the first seed up to the one at which the search stopped.
        self._findings: Findings = []

    async def run(self, seeds: range, slots: int) -> Findings:
        await self._search(seeds, slots)
        first_of_kind: dict[str, tuple[int, Finding]] = {}
        for seed, finding in self._findings:
            first_of_kind.setdefault(finding.kind, (seed, finding))
        if found := list(first_of_kind.values()):
            self._progress(f"shrinking {counted(len(found), 'failure')}")
        calls = (self._call(f"seed {seed}", tasks.shrunk, finding) for seed, finding in found)
        shrunk = await asyncio.gather(*calls)
        # One fault often shows in several ways, which only become alike once they are shrunk.
        distinct: dict[tuple[str, ...], tuple[int, Finding]] = {}
        for (seed, _), finding in zip(found, shrunk, strict=True):
            distinct.setdefault(tuple(finding.script), (seed, finding))
        return list(distinct.values())

    async def record(self, seed: int, finding: Finding) -> str:
        return await self._call(f"seed {seed}", tasks.recorded, finding)

    async def _search(self, seeds: range, slots: int) -> None:
        starts = iter(range(0, len(seeds), SEEDS_A_TASK))
        running: deque[asyncio.Task[Findings]] = deque()
        try:
            while self.schedules < len(seeds):
                while len(running) < 2 * slots and (start := next(starts, None)) is not None:
                    running.append(self._start(seeds[start : start + SEEDS_A_TASK]))
                for seed, finding in await running.popleft():
                    self._findings.append((seed, finding))
                    if tasks.is_enough(self._findings):
                        self.schedules = seeds.index(seed) + 1
                        return
                self.schedules = min(len(seeds), self.schedules + SEEDS_A_TASK)
                self._progress(
                    f"{self.schedules:,} of {counted(len(seeds), 'schedule')} run,"
                    f" {len(self._findings):,} failed"
                )
        finally:
            for task in running:
                task.cancel()
            await asyncio.gather(*running, return_exceptions=True)

    def _start(self, seeds: range) -> asyncio.Task[Findings]:
        known = {finding.kind for _, finding in self._findings}
        what = f"seeds {seeds[0]}-{seeds[-1]}"
        return asyncio.create_task(self._call(what, tasks.search, seeds, known))

    async def _call[T](self, what: str, task: Callable[..., T], *arguments: object) -> T:
        for _ in range(ATTEMPTS):
            try:
                return await asyncio.wrap_future(
                    self._executor.submit(task, self._assignment, *arguments)
                )
            except BrokenExecutor as error:
                cause = str(error)
        raise NetworkError(f"the worker for {what} was lost {ATTEMPTS} times: {cause}")
