"""Root runs the tests of IP hosts as nobody."""

import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

HERE = Path(__file__)
ROOT = HERE.parents[3]
NOBODY = "65534"


def closed_among(folders):
    return [each for each in folders if each.exists() and not each.stat().st_mode & 1]


def lend(folder, scratch):
    """Commands that let anybody reach a folder, in a mount namespace of the test's own."""
    closed = closed_among(reversed(folder.parents))
    place, hidden = shlex.quote(str(folder)), shlex.quote(str(closed[0] if closed else ""))
    steps = [f"mount --bind {place} {scratch}", f"mount -t tmpfs -o mode=755 none {hidden}"]
    return (steps, [f"mkdir -p {place}", f"mount --bind {scratch} {place}"]) if closed else ([], [])


def files_and_marks():
    """A file's `ci` and `slow` tests make cases with that mark, so that `-m` still selects them."""
    for path in sorted({*HERE.parent.glob("test_*.py")} - {HERE}):
        yield pytest.param(path.name, "not ci and not slow", id=path.name)
        for mark, selection in {"ci": "ci and not slow", "slow": "slow"}.items():
            if re.search(rf"\bmark\.{mark}\b|\b{mark}\(", path.read_text()):
                marks = getattr(pytest.mark, mark)
                yield pytest.param(path.name, selection, id=f"{path.name}-{mark}", marks=marks)


@pytest.mark.skipif(os.geteuid() != 0, reason="any other user runs them directly")
@pytest.mark.timeout(900)  # Each test inside has the usual limit of its own.
@pytest.mark.parametrize(("file", "selection"), list(files_and_marks()))
def test_as_nobody(file, selection):
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)
        # Python may be reached by a symbolic link that is itself in a closed folder.
        prefixes = Path(sys.prefix), Path(sys.base_prefix)
        needed = sorted({ROOT, *prefixes, *(each.resolve() for each in prefixes)})
        plans = [lend(each, tempfile.mkdtemp(dir=folder)) for each in needed]
        script = [
            step for index in (0, 1) for steps, _ in plans for step in steps[index : index + 1]
        ]
        script += [step for _, steps in plans for step in steps]
        user = ["setpriv", "--reuid", NOBODY, "--regid", NOBODY, "--clear-groups"]
        tests = [sys.executable, "-m", "pytest", "-q", "-pno:cacheprovider", "-m", selection]
        tests.append(f"tests/controller/hosts/{file}")
        script += [f"cd {shlex.quote(str(ROOT))}", shlex.join(["exec", *user, *tests])]
        settings = {k: v for k, v in os.environ.items() if not k.startswith("PYTEST")}
        # A closed folder on PATH turns "No such file" into "Permission denied".
        folders = map(Path, os.get_exec_path())
        path = [str(each) for each in folders if not closed_among([each, *each.parents])]
        settings["PATH"] = os.pathsep.join(path)
        done = subprocess.run(
            ["unshare", "--mount", "sh", "-ec", "\n".join(script)],
            env=settings | {"HOME": folder, "TMPDIR": folder},
            capture_output=True,
            text=True,
        )
    if done.stderr.startswith("unshare:"):
        pytest.skip(done.stderr)
    assert done.returncode == 0, done.stdout + done.stderr
    if skipped := re.findall(r"^SKIPPED .*", done.stdout, re.MULTILINE):
        pytest.skip("the others passed, but: " + "; ".join(skipped))
