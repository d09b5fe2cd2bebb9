"""What `check` found, and the script that it writes for each failure."""

import os
import shlex
import textwrap
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from html import escape
from pathlib import Path

from controller.checking.trial import Finding
from controller.errors import InputError
from topologies import hints
from topologies.files import write_atomically
from topologies.names import counted, printable
lazy from controller.render import notebook


@dataclass(frozen=True)
class Failure:
    """`property` names what was broken, and `script` is the path of a script that shows it."""

    seed: int
    property: str
    message: str
    script: str


@dataclass(frozen=True)
class CheckResult:
    """`seeds` is how many schedules ran. The protocol passed them all if `failures` is empty."""

    algorithm: str
    seeds: int
    failures: list[Failure]

    def __bool__(self) -> bool:
        """True for a pass, so that `assert await check(...)` means what it seems to."""
        return not self.failures

    def __str__(self) -> str:
        if not self.failures:
            return f"{self.algorithm} passed {counted(self.seeds, 'schedule')}"
        found = counted(len(self.failures), "distinct failure")
        return f"{self.algorithm}: {found} in {counted(self.seeds, 'schedule')}"

    def _repr_html_(self) -> str:
        parts = [notebook.heading(str(self))]
        if self.failures:
            rows = [astuple(failure) for failure in self.failures]
            parts.append(notebook.grid(("seed", "property", "message", "script"), rows))
        for failure in self.failures:
            commands = escape("\n".join(commands_in(failure)))
            parts += notebook.paragraph(failure.script), f"<pre>{commands}</pre>"
        return "".join(parts)


def write_failure(
    seed: int, finding: Finding, recording: str, folder: Path, plugins: Sequence[str]
) -> Failure:
    """The script opens with comments: what went wrong, and the ways to see it."""
    path, page = str(folder / f"seed-{seed}.txt"), folder / f"seed-{seed}.html"
    program = hints.program()
    flags = shlex.join(["--virtual", *(word for each in plugins for word in ("--plugin", each))])
    quoted = shlex.quote(os.path.join(".", path) if path.startswith("-") else path)
    replay = f"{program} run {quoted} {flags}"
    watch = f"{program} web --script {quoted} --stay-open {flags}"
    comments = [*textwrap.wrap(finding.message, 98), f"Replay: {replay}", f"Watch:  {watch}"]
    if finding.has_refusal:  # Only the shell goes on after a join that is refused.
        comments[-2:] = [f"Replay: {program} shell {flags} < {quoted}"]
    comments.append(f"Play:   {page}, in any browser")
    lines = [*(f"# {printable(comment)}" for comment in comments), *finding.script]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    write_atomically(path, "".join(f"{line}\n" for line in lines).encode(errors="replace"))
    write_atomically(page, recording)
    return Failure(seed, finding.property, finding.message, path)


def commands_in(failure: Failure) -> list[str]:
    return [line for line in _lines_of(failure) if not line.startswith("#")]


def hints_in(failure: Failure) -> list[str]:
    """The ways to replay it and see it, as its script's comments give them."""
    starts = "# Replay:", "# Watch:", "# Play:"
    return [line[2:] for line in _lines_of(failure) if line.startswith(starts)]


def _lines_of(failure: Failure) -> list[str]:
    try:
        return Path(failure.script).read_text("utf-8", errors="replace").splitlines()
    except OSError:  # It has been moved since.
        return []
