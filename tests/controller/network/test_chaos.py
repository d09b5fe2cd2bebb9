import pytest

from tests import chaos
from tests.sizes import ci, slow

COUNT = len(chaos.VARIANTS)  # In this many seeds, each variant leads one and is drawn into others.
SEEDS = [
    *range(0, 2 * COUNT, 6),
    *ci(*(seed for seed in range(COUNT) if seed % 6)),
    *slow(*(seed for seed in range(COUNT, 2 * COUNT) if seed % 6)),
]


@pytest.mark.parametrize("seed", SEEDS)
async def test_invariants_hold_after_each_settling(seed):
    await chaos.run(seed)


@pytest.mark.parametrize(
    "seed", [*range(3), *ci(*range(3, COUNT, 4)), *slow(*range(COUNT, 2 * COUNT))]
)
async def test_invariants_hold_on_lans(seed):
    await chaos.run(seed, lans=True)
