"""Knowing that a walk over a tree has ended, by counting rather than by waiting.

The walk starts with a credit of one and divides it at each branch. Every share reaches the joiner,
who has heard everything when they add up to one. A share of 2**-k travels as k.
"""

from router import Malformed

WHOLE = 0
_SMALLEST = 1 << 20


def split(share: int, ways: int) -> list[int]:
    if ways == 1:
        return [share]
    depth = (ways - 1).bit_length()
    larger = (1 << depth) - ways
    return [share + depth - (index < larger) for index in range(ways)]


class Credit:
    def __init__(self) -> None:
        self._total = self._scale = 0  # It holds total / 2**scale.

    def add(self, share: int) -> bool:
        """Take a share back, and say whether it was the last."""
        if share > _SMALLEST:
            raise Malformed("credit out of range")
        if share > self._scale:
            self._total <<= share - self._scale
            self._scale = share
        self._total += 1 << self._scale - share
        return self._total == 1 << self._scale
