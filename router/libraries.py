"""Tells the files of installed libraries from the user's own."""

import contextlib
import functools
import os
import sysconfig
from pathlib import Path


def is_installed(path: str) -> bool:
    """Whether a file or folder is in the standard library, or was put there by an installer."""
    standard = Path(sysconfig.get_path("stdlib"))
    for place in {Path(os.path.abspath(path)), Path(os.path.realpath(path))} if path else ():
        for part in (place, *place.parents):
            if part == standard or part.name in ("site-packages", "dist-packages"):
                return True
            with contextlib.suppress(OSError):
                if part.name in _recorded(part.parent, part.parent.stat().st_mtime_ns):
                    return True
    return False


@functools.lru_cache(maxsize=256)
def _recorded(folder: Path, _modified: int) -> set[str]:
    """The names that installers have put in a folder, as `pip install --target` does."""
    return {
        line.partition(",")[0].partition("/")[0]
        for record in folder.glob("*.dist-info/RECORD")
        for line in record.read_text("utf-8", "replace").splitlines()
    }
