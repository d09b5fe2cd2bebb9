"""The one error that this package raises for bad input."""

from topologies.names import printable


class TopologyError(ValueError):
    """Bad input, described in one line that names the file and line where there is one."""

    def __init__(self, message: str) -> None:
        super().__init__(printable(message))


def located(origin: str, line: int | None, problem: object) -> TopologyError:
    """An error that says where in the input the problem is."""
    return TopologyError(f"{origin}, line {line}: {problem}" if line else f"{origin}: {problem}")
