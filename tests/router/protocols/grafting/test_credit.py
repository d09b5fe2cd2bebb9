"""The shares of a credit add up to the whole, however many ways it is split."""

from fractions import Fraction

import pytest

from router.protocols.grafting import credit


@pytest.mark.parametrize("ways", range(1, 40))
def test_credit_is_conserved(ways):
    shares = credit.split(3, ways)
    assert sum(Fraction(1, 2**share) for share in shares) == Fraction(1, 8)
    returned = credit.Credit()
    assert [returned.add(share - 3) for share in shares] == [False] * (ways - 1) + [True]
