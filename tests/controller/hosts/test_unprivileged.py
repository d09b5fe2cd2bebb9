"""Root runs the tests of IP hosts as nobody."""

import os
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


@pytest.mark.skipif(os.geteuid() != 0, reason="any other user runs them directly")
@pytest.mark.parametrize("file", sorted(p.name for p in HERE.parent.glob("test_*.py") if p != HERE))
def test_as_nobody(file):
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)
        needed = sorted({ROOT, Path(sys.prefix).resolve(), Path(sys.base_prefix).resolve()})
        plans = [lend(each, tempfile.mkdtemp(dir=folder)) for each in needed]
        script = [
            step for index in (0, 1) for steps, _ in plans for step in steps[index : index + 1]
        ]
        script += [step for _, steps in plans for step in steps]
        user = ["setpriv", "--reuid", NOBODY, "--regid", NOBODY, "--clear-groups"]
        tests = [
            sys.executable,
            "-m",
            "pytest",
            "-q",
            "-pno:cacheprovider",
            f"tests/controller/hosts/{file}",
        ]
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
    if done.stderr.startswith("unshare:") or (not done.returncode and " passed" not in done.stdout):
        pytest.skip(done.stderr + done.stdout)
    assert done.returncode == 0, done.stdout + done.stderr
