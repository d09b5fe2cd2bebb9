"""Counts the hosts' packets that a router or a switch drops, and warns of the surprising ones."""

from router.events import HostTrouble
from router.links.output import Output


class Drops:
    def __init__(self, output: Output) -> None:
        self._output = output
        self._warned: set[str] = set()

    def count(self, cause: str, packets: int = 1) -> None:
        for _ in range(packets):
            self._output.drop(cause)

    def warn(self, cause: str, address: int, size: int = 0) -> None:
        """Only the first of each cause is reported. The controller has the words for each."""
        if cause not in self._warned:
            self._warned.add(cause)
            self._output.emit(HostTrouble(cause, address, size))

    def refuse_group(self, address: int) -> None:
        self.count("too_many_groups")
        self.warn("too_many_groups", address)
