"""An exception in an algorithm, as one line that points at the code to blame."""

import os
import traceback

lazy from router.libraries import is_installed  # It needs pathlib, which a worker starts without.

_PACKAGE = os.path.dirname(__file__) + os.sep


class Located(ValueError):
    """An error whose message already names the file and line at fault."""


class Runaway(BaseException):
    """Raised by a watchdog in code that has run for too long. A router does not catch it."""


def is_users_file(filename: str) -> bool:
    """Whether the code is neither a router's own nor a library's."""
    generated = "<frozen ", "<class "  # By Python itself, and by networkx's decorators.
    return not (filename.startswith((_PACKAGE, *generated)) or is_installed(filename))


def explain(error: BaseException) -> str:
    """Describe an error in one line, with the innermost place in the user's own code."""
    if isinstance(error, Located):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    # A compiled library, such as msgpack, names its .pyx files without their folder.
    sources = [frame for frame in frames if not frame.filename.endswith(".pyx")]
    outside = [frame for frame in sources if not frame.filename.startswith(_PACKAGE)]
    users = [frame for frame in outside if is_users_file(frame.filename)]
    text = " ".join(f"{type(error).__name__}: {error}".split())
    if not frames:
        return text
    frame = (users or outside or frames)[-1]
    return f"{frame.filename}, line {frame.lineno}: {text}"
