"""Running a yardstick or a peer in a process of its own, and reading what it measured."""

import json
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
LONGEST_RUN = 600


class NotInstalled(Exception):
    pass


def require(*programs: str) -> None:
    for program in programs:
        if shutil.which(program) is None:
            raise NotInstalled(f"{program} is not installed")


def result_of(*command: object, given: object = None) -> Any:
    done = subprocess.run(
        [str(word) for word in command],
        input=json.dumps(given),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
        timeout=LONGEST_RUN,
    )
    return json.loads(done.stdout)


def python_result(script: str, *args: object, given: object = None) -> Any:
    return result_of(sys.executable, "-P", HERE / script, *args, given=given)


@contextmanager
def compiled(compiler: str, source: str, *flags: str) -> Iterator[Path]:
    require(compiler)
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "program")
        command = [compiler, "-O2", str(HERE / source), "-o", str(program), *flags]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            errors = [line for line in done.stderr.splitlines() if "error" in line]
            raise NotInstalled(f"it does not build: {(errors or [done.stderr])[0]}")
        yield program
