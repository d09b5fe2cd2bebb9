"""The record of finished tasks, from which an interrupted experiment resumes.

It is a file of JSON lines: a heading that says what is being run, then a line for each task, on
disk before the task counts as done. A line that a crash cut short is dropped, and its task redone.
"""

import fcntl
import json
import os
from pathlib import Path
from typing import Any, Self

from controller.errors import InputError
from controller.experiments.model import Experiment, Outcome
from controller.experiments.report import PLOT_FORMATS

FORMAT = 1
NAME = "journal.jsonl"
_OPENING = b'{"format":'


def heading(experiment: Experiment) -> dict[str, Any]:
    fields = {"format": FORMAT, "experiment": experiment.name, "seed": experiment.seed}
    return fields | {"parameters": json.loads(json.dumps(dict(experiment.parameters)))}


class MemoryJournal:
    """The finished tasks of an experiment that has no folder."""

    def __init__(self) -> None:
        self.done: dict[str, Outcome] = {}

    def record(self, key: str, outcome: Outcome) -> None:
        self.done[key] = outcome


class Journal(MemoryJournal):
    """An open journal. It locks the folder against other experiments until it is closed."""

    def __init__(self, folder: Path, experiment: Experiment) -> None:
        super().__init__()
        self.folder = folder
        path = folder / NAME
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if not path.exists():
                _refuse_to_overwrite(folder)
            self._file = open(path, "a+b")  # noqa: SIM115
        except OSError as error:
            reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"cannot write results in {folder}: {reason}") from None
        try:
            self._lock()
            self._read(heading(experiment))
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()

    def record(self, key: str, outcome: Outcome) -> None:
        self._append({"task": key, "cpu_seconds": outcome.cpu_seconds, "tables": outcome.tables})
        super().record(key, outcome)

    def _append(self, entry: dict[str, Any]) -> None:
        self._file.write(json.dumps(entry, separators=(",", ":")).encode() + b"\n")
        self._file.flush()
        os.fsync(self._file.fileno())

    def _lock(self) -> None:
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another experiment is running in {self.folder}") from None
        except OSError:
            pass  # Some network file systems have no locks.

    def _read(self, wanted: dict[str, Any]) -> None:
        self._file.seek(0)
        *lines, torn = self._file.read().split(b"\n")
        first = lines[0] if lines else torn + _OPENING[len(torn) :]
        if not first.startswith(_OPENING) or (lines and "experiment" not in _parse(first)):
            raise self._foreign()
        if len(lines) < 2:  # No task has been recorded, so the file can safely be started again.
            self._file.truncate(0)
            self._append(wanted)
            return
        self._compare(_parse(lines[0]), wanted)
        self._file.truncate(self._file.tell() - len(torn))
        for line in lines[1:]:
            match _parse(line):
                case {"task": str(key), "cpu_seconds": float(seconds), "tables": dict(tables)}:
                    self.done[key] = Outcome(tables, seconds)

    def _compare(self, found: dict[str, Any], wanted: dict[str, Any]) -> None:
        if found == wanted:
            return
        if type(found.get("format")) is int and found["format"] > FORMAT:
            raise InputError(
                f"{self.folder} holds results in format {found['format']}, from a newer mcastlab;"
                " upgrade, or choose another --out"
            )
        if not isinstance(found.get("parameters"), dict):
            raise self._foreign()
        old, new = ({**each, **each["parameters"]} for each in (found, wanted))
        key = next((k for k in new if k != "parameters" and old.get(k) != new[k]), "parameters")
        was, now = (json.dumps(each.get(key)) for each in (old, new))
        difference = f"{key} {was}, not {now}" if len(was + now) < 100 else f"different {key}"
        raise InputError(f"{self.folder} holds results with {difference}; choose another --out")

    def _foreign(self) -> InputError:
        path = self.folder / NAME
        return InputError(f"{path} is not an experiment's journal; choose another --out")


def _parse(line: bytes) -> dict[str, Any]:
    try:
        entry = json.loads(line)
    except ValueError, RecursionError:
        return {}
    return entry if isinstance(entry, dict) else {}


def _refuse_to_overwrite(folder: Path) -> None:
    for path in sorted(folder.iterdir()):
        if path.suffix[1:] in ("csv", *PLOT_FORMATS) or path.name in ("report.md", "run.json"):
            raise InputError(
                f"{folder} holds {path.name} and no journal, so results could overwrite"
                " your files; choose another --out"
            )
