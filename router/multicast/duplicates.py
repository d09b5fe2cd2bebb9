"""Which packets of a flow have been seen, in bounded memory."""

WINDOW = 8192
_FULL = (1 << WINDOW) - 1


class DuplicateWindow:
    """A packet more than WINDOW behind the newest one counts as seen."""

    __slots__ = ("holes", "next")

    def __init__(self) -> None:
        self.next = 0
        self.holes = 0  # Bit k: packet `next - 1 - k` is still missing.

    def is_mixed(self, first: int, count: int) -> bool:
        """Whether a train may be partly new, and so has to be admitted packet by packet."""
        return first < self.next and (self.holes != 0 or first + count > self.next)

    def is_new(self, number: int) -> bool:
        age = self.next - 1 - number
        return age < 0 or (age < WINDOW and bool(self.holes >> age & 1))

    def admit(self, first: int, count: int) -> bool:
        """Record a packet, or a train that is not mixed, and say whether it is new."""
        gap = first - self.next
        if gap >= 0:
            if gap or self.holes:
                gap = min(gap, WINDOW)
                self.holes = ((self.holes << gap | (1 << gap) - 1) << count) & _FULL
            self.next = first + count
            return True
        age = -gap - 1
        if age < WINDOW and self.holes >> age & 1:
            self.holes ^= 1 << age
            return True
        return False
