"""Detects the end of a walk over a tree by counting, with no timeout (credit recovery).

The walk starts with a credit of one, and divides it at each branch. Every share reaches the joiner
in the end, so the joiner has heard everything when the shares add up to one. Every share is a power
of two, and a share of 2**-k is sent as the integer k.
"""

from router import Malformed

WHOLE = 0
_SMALLEST = 1 << 20


def split(share: int, ways: int) -> list[int]:
    """Divide a share into that many powers of two, which add up to it exactly."""
    if ways == 1:
        return [share]
    depth = (ways - 1).bit_length()
    larger = (1 << depth) - ways
    return [share + depth - (index < larger) for index in range(ways)]


class Credit:
    """The sum of the shares that have reached the joiner."""

    def __init__(self) -> None:
        self._total = self._scale = 0  # The sum is total / 2**scale.

    def add(self, share: int) -> bool:
        """Add a share, and return whether the credit is now whole."""
        if share > _SMALLEST:
            raise Malformed("credit out of range")
        if share > self._scale:
            self._total <<= share - self._scale
            self._scale = share
        self._total += 1 << self._scale - share
        return self._total == 1 << self._scale
