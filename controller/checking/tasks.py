"""What a worker process does: search a range of seeds, or shrink what one of them found.

A protocol that runs away is stopped by a limit on each command's CPU time. A short limit keeps the
search and the shrinking quick, but might stop a protocol that is only slow. So nothing is reported
unless it also fails under the long limit.
"""

from collections.abc import Collection
from random import Random
from typing import Any, NamedTuple

from controller.checking.schedules import (
    PERMANENT_ROUTERS,
    Schedule,
    Size,
    building_ends,
    draw_schedule,
    first_topology,
)
from controller.checking.shrinking import shrink
from controller.checking.trial import Finding, Subject, record_script, run_trial
from controller.experiments.model import stream
from controller.experiments.placement import CENTER, RANDOM, center_of
from router import plugins

# Seconds of CPU time for one command.
SHRINKING_LIMIT, SEARCH_LIMIT, LONG_LIMIT = 0.1, 0.25, 4.0
SHRINKING_SECONDS = 15.0  # For one failure, after which the smallest schedule so far will do.
MOST_FAILURES = 3  # The search stops at this many distinct ones,
MOST_FAILING_SEEDS = 20  # or when this many schedules have failed, however alike,
MOST_RUNAWAYS = 4  # or when this many have used up their CPU time.
TRIED_WITHIN = 60.0  # Seconds, to see whether time would mend a failure.
SECOND_ROUTER = 0.4  # How often an option that takes several routers is given two.


class Assignment(NamedTuple):
    subject: Subject
    # Each option that names routers: names, "@center" or "@random", or None to draw it mostly.
    routers: dict[str, tuple[str, ...] | None]
    shipment: tuple[Any, ...] | None  # The code of a plugin.
    lists: tuple[str, ...] = ()  # Those of the options that may name several routers.


Findings = list[tuple[int, Finding]]  # Each after its seed.


def is_enough(findings: Findings) -> bool:
    return (
        len({finding.kind for _, finding in findings}) >= MOST_FAILURES
        or len(findings) >= MOST_FAILING_SEEDS
        or sum(finding.ran_away for _, finding in findings) >= MOST_RUNAWAYS
    )


def search(assignment: Assignment, seeds: range, known_kinds: Collection[str]) -> Findings:
    """A runaway of one of the `known_kinds` has been seen under the long limit already."""
    _install(assignment)
    findings, known = [], set(known_kinds)
    for seed in seeds:
        schedule = schedule_for(assignment, seed)
        finding = run_trial(assignment.subject, schedule, SEARCH_LIMIT)
        if finding is not None and finding.ran_away and finding.kind not in known:
            finding = run_trial(assignment.subject, schedule, LONG_LIMIT)
        if finding is not None:
            known.add(finding.kind)
            findings.append((seed, finding))
            if is_enough(findings):
                break
    return findings


def shrunk(assignment: Assignment, finding: Finding) -> Finding:
    # A runaway uses up the limit at each try. Any other failure may be in a slow protocol.
    usual = SHRINKING_LIMIT if finding.property in ("storm", "loop") else LONG_LIMIT / 4

    def run(schedule: Schedule, limit: float = usual) -> Finding | None:
        _install(
            assignment
        )  # Afresh, as for a replay, in case the plugin keeps state in its globals.
        return run_trial(assignment.subject, schedule, limit)

    given = [name for name, value in assignment.routers.items() if value is not None]
    steps = shrink(finding, run, given, SHRINKING_SECONDS)
    # The last steps may have led to a schedule that is only slow. So go back, in growing strides.
    backs = sorted({*(2**n for n in range(len(steps).bit_length())), len(steps)})
    for back in backs:
        if (confirmed := run(steps[-back].schedule, LONG_LIMIT)) is not None:
            return _with_advice(assignment, confirmed)
    advice = " It did not fail again when run alone, so look for state in globals or on the class."
    return finding._replace(message=finding.message + advice)


def recorded(assignment: Assignment, finding: Finding) -> str:
    """A recording of the failure's script, as an HTML file."""
    _install(assignment)
    return record_script(finding.script, SEARCH_LIMIT if finding.ran_away else LONG_LIMIT)


def _with_advice(assignment: Assignment, finding: Finding) -> Finding:
    """Soft state may only have been given too little time."""
    subject = assignment.subject
    if subject.within or finding.property not in ("delivery", "valid", "nothing-left"):
        return finding
    _install(assignment)
    if run_trial(subject._replace(within=TRIED_WITHIN), finding.schedule, SEARCH_LIMIT) is None:
        advice = f" Time mends this one. If that is meant, use --within {TRIED_WITHIN:g}s."
        return finding._replace(message=finding.message + advice)
    return finding


def schedule_for(assignment: Assignment, seed: int) -> Schedule:
    drawn = [name for name, value in assignment.routers.items() if value is None]
    schedule = draw_schedule(seed, Size(), router_options=drawn)
    group = building_ends(schedule)
    for name, words in assignment.routers.items():
        random = stream(seed, name)
        if words is not None:
            routers = dict.fromkeys(_placed(word, schedule, random) for word in words)
            schedule[group] += f" {name}={','.join(routers)}"
        elif name in assignment.lists and random.random() < SECOND_ROUTER:
            schedule[group] = _with_second_router(schedule[group], name, random)
    return schedule


def _placed(word: str, schedule: Schedule, random: Random) -> str:
    if word == CENTER:
        return center_of(first_topology(schedule))
    return random.choice(first_topology(schedule).nodes) if word == RANDOM else word


def _with_second_router(line: str, option: str, random: Random) -> str:
    """The line is unchanged if it leaves the option out."""
    words = line.split()
    for index, word in enumerate(words):
        name, _, first = word.partition("=")
        if name == option and first:
            words[index] += "," + random.choice([r for r in PERMANENT_ROUTERS if r != first])
    return " ".join(words)


def _install(assignment: Assignment) -> None:
    if assignment.shipment is not None:
        plugins.install(*assignment.shipment)
