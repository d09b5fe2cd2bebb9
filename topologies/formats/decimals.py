"""Decimal commas and thousands separators: 1,5 and 1.234,5 and 1,234.5.

"1,500" and "1.500" can each mean two things. The file's other numbers decide, and where they
cannot, the number is refused.
"""

import re
from collections.abc import Iterable

from topologies.errors import TopologyError
from topologies.names import shown

_NUMBER = re.compile(r"([+-]?)(\d++(?:[.,'’ \xa0\u202f]\d++)*)(.*)", re.DOTALL)
_TWO_WAYS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[1-9]\d{0,2}(\D)(?:\d{2,3}\1)*\d{3}(?:(?!\1)([.,])\d+)?")
_PLAIN = re.compile(r"\d+([.,])\d+")


def _decimal_mark(digits: str) -> str | None:
    """The mark that this number proves to be the decimal one."""
    if _TWO_WAYS.fullmatch(digits):
        return None
    if match := _PLAIN.fullmatch(digits):
        return match[1]
    if match := _GROUPED.fullmatch(digits):
        return match[2] or {".": ",", ",": "."}.get(match[1])
    return None


class Decimals:
    """One file's way of writing numbers."""

    def __init__(self, values: Iterable[str], comma_expected: bool) -> None:
        numbers = filter(None, map(_NUMBER.match, set(values)))
        self._marks = {_decimal_mark(number[2]) for number in numbers} - {None}
        self._comma_expected = comma_expected
        self.guessed = False

    def plain(self, value: str) -> str:
        """The value with a decimal point and no grouping; its unit stays."""
        if value.isdigit() or not (match := _NUMBER.match(value)):
            return value
        sign, digits, unit = match.groups()
        if _TWO_WAYS.fullmatch(digits):
            digits = self._decide(digits)
        elif _PLAIN.fullmatch(digits):
            digits = digits.replace(",", ".")
        elif grouped := _GROUPED.fullmatch(digits):
            digits = digits.replace(grouped[1], "").replace(",", ".")
        return sign + digits + unit

    def _decide(self, digits: str) -> str:
        decimal, whole = digits.replace(",", "."), digits.replace(",", "").replace(".", "")
        if "." in digits:
            if self._marks != {","}:
                return decimal
        elif self._marks == {","}:
            return decimal
        elif self._marks == {"."} and not self._comma_expected:
            return whole
        elif not self._marks and self._comma_expected:
            self.guessed = True
            return decimal
        raise TopologyError(
            f"{shown(digits)} could be {whole} or a fraction: write {whole} or {decimal}0"
        )
