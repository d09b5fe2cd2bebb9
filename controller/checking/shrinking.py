"""Makes a failing schedule small, in its commands and in its network.

Each pass proposes simpler schedules, and one is kept if it still fails in the same way. The passes
are repeated until none makes progress. A proposal need not make sense, because a trial skips the
lines that cannot be carried out, and reports the ones that it did carry out.

Hypothesis shrinks the random choices that a generator made, and does not know what they mean. The
step that does most here, merging two routers into one, changes many choices at once, so it would
not be found that way. Its seeds would also not name the same schedule from one version to the next.
"""

import itertools
import re
import time
from collections.abc import Callable, Collection, Iterator

from controller.checking.schedules import Schedule, building_ends
from controller.checking.trial import Finding

_ROUTER = re.compile(r"\br\d+\b")
_LAN = re.compile(r"\blan\d+\b")
_NODE = re.compile(r"\b(?:r|lan)(\d+)\b")
_SETTING = re.compile(r" (?:[\w.-]+=\S+|oneway)")


def shrink(
    finding: Finding,
    run: Callable[[Schedule], Finding | None],
    kept_options: Collection[str],
    cpu_seconds: float,
) -> list[Finding]:
    """The finding, and then each smaller one that was reached, in `cpu_seconds` at most.

    `kept_options` must stay on the group's line.
    """
    steps = [finding]
    deadline = time.process_time() + cpu_seconds
    tried: set[tuple[str, ...]] = set()

    def attempt(schedule: Schedule) -> Finding | None:
        if tuple(schedule) in tried or time.process_time() > deadline:
            return None
        tried.add(tuple(schedule))
        found = run(schedule)
        return found if found is not None and found.kind == finding.kind else None

    def without_settings(schedule: Schedule) -> Iterator[Schedule]:
        return _without_settings(schedule, kept_options)

    passes = (
        *(_without_lines, _with_fewer_lans, _with_fewer_routers),
        *(without_settings, _simpler_steps, _other_routers),
    )
    before = None
    while finding is not before:
        before = finding
        for proposals in passes:
            # After a success, the same pass starts again from the smaller schedule.
            while smaller := next(
                (
                    found
                    for found in map(attempt, proposals(finding.schedule))
                    if found is not None and _size(found) < _size(finding)
                ),
                None,
            ):
                steps.append(finding := smaller)
            if finding is not before and proposals is not _without_lines:
                finding = attempt(_renumbered(finding.schedule)) or finding
    return [*(steps[:-1] or steps), attempt(_renumbered(finding.schedule)) or finding]


def _size(finding: Finding) -> tuple[int, ...]:
    """Smaller is simpler. A refused join comes first, since `mcastlab run` would stop at it."""
    schedule, script = finding.schedule, finding.script
    after_building = len(script) - building_ends(script)
    nodes = len(_routers(schedule)), len(_lans(schedule))
    numbers = sum(int(number) for line in schedule for number in _NODE.findall(line))
    text = sum(map(len, [*schedule, *script]))
    return finding.has_refusal, *nodes, after_building, len(script), text, numbers


def _routers(schedule: Schedule) -> list[str]:
    return list(dict.fromkeys(name for line in schedule for name in _ROUTER.findall(line)))


def _lans(schedule: Schedule) -> list[str]:
    return list(dict.fromkeys(name for line in schedule for name in _LAN.findall(line)))


def _renamed(line: str, names: dict[str, str]) -> str:
    line = _NODE.sub(lambda name: names.get(name[0], name[0]), line)
    return re.sub(r"\b(r\d+),\1\b", r"\1", line)  # Two routers in a list may have become one.


def _renumbered(schedule: Schedule) -> Schedule:
    names = {name: f"r{number}" for number, name in enumerate(_routers(schedule))}
    names |= {name: f"lan{number}" for number, name in enumerate(_lans(schedule))}
    return [_renamed(line, names) for line in schedule]


# The passes


def _without_lines(schedule: Schedule) -> Iterator[Schedule]:
    """Runs of lines are left out, the longest runs first. The last demand always stays."""
    group = building_ends(schedule)
    # A failure may need no demand, but a shorter way to the same exception may.
    ending = len(schedule) - schedule[-1].startswith("demand")
    length = len(schedule)
    while length := length // 2:
        for first, stop in (group + 1, ending), (0, group):
            for start in reversed(range(first, stop, length)):
                yield schedule[:start] + schedule[min(start + length, stop) :]


def _with_fewer_lans(schedule: Schedule) -> Iterator[Schedule]:
    """A LAN is left out, or becomes links, or is merged into another. So one that stays matters."""
    lans = _lans(schedule)
    for lan in reversed(lans):
        yield [line for line in schedule if lan not in line.split()]
        yield list(_as_links(schedule, lan))
    for kept, merged in itertools.combinations(lans, 2):
        yield [_renamed(line, {merged: kept}) for line in schedule]


def _as_links(schedule: Schedule, lan: str) -> Iterator[str]:
    """Every two routers on the LAN get a link, which suffers what either's cable did."""
    present: list[str] = []
    for line in schedule:
        match re.sub(r" priority=\d+", "", line).split():
            case "lan", name, action, *_ if name == lan:
                effect = {"kill": "loss=100%", "start": "loss=0", "remove": "remove"}.get(action)
                yield from (f"link {a} {b} {effect}" for a, b in itertools.combinations(present, 2))
                if action == "remove":
                    present.clear()
            case "link", a, b, *words if lan in (a, b):
                router = b if a == lan else a
                present = [other for other in present if other != router]
                for other in present:
                    yield _renamed(" ".join(["link", a, b, *words]), {lan: other})
                if "remove" not in words:
                    present.append(router)
            case _:
                yield line


def _with_fewer_routers(schedule: Schedule) -> Iterator[Schedule]:
    """A router is left out, or merged into another, which takes over its links and its part."""
    routers = _routers(schedule)
    for router in reversed(routers):
        yield [line for line in schedule if router not in _ROUTER.findall(line)]
    for kept, merged in itertools.permutations(routers, 2):
        addition = f"router {merged} add"
        lines = [_renamed(line, {merged: kept}) for line in schedule if line != addition]
        additions = [line for line in lines[: building_ends(lines)] if line.startswith("router")]
        yield additions + lines  # A link may now come before its router. The second is skipped.


def _without_settings(schedule: Schedule, kept_options: Collection[str]) -> Iterator[Schedule]:
    yield [_SETTING.sub("", line) if " add " in line else line for line in schedule]
    for index, line in enumerate(schedule):
        for setting in _SETTING.finditer(line):
            if not (line.startswith("group") and setting[0][1:].split("=")[0] in kept_options):
                shorter = line[: setting.start()] + line[setting.end() :]
                yield [*schedule[:index], shorter, *schedule[index + 1 :]]


def _simpler_steps(schedule: Schedule) -> Iterator[Schedule]:
    """A fault becomes a plain cut, a pause a plain `wait`, or later building comes at the start."""
    group = building_ends(schedule)
    yield [line.replace("loss=100%", "down").replace("loss=0", "up") for line in schedule]
    for index, line in enumerate(schedule[group + 1 :], group + 1):
        before, after = schedule[:index], schedule[index + 1 :]
        if line.startswith(("wait ", "demand", "send")):
            yield [*before, "wait", *after]
        elif " add" in line or re.match(r"link .*(cost|delay)=", line):
            yield [*before[:group], line, *before[group:], *after]
        elif line.startswith("link") and line.endswith("remove"):
            yield [*before, line.replace("remove", "down"), *after]


def _other_routers(schedule: Schedule) -> Iterator[Schedule]:
    """One mention of a router is changed to another, which may leave the first with no part."""
    routers = _routers(schedule)
    for index, line in enumerate(schedule):
        for name in _ROUTER.finditer(line) if line.startswith(("group", "demand", "send")) else ():
            for other in routers:
                changed = _renamed(line[: name.start()] + other + line[name.end() :], {})
                yield [*schedule[:index], changed, *schedule[index + 1 :]]
