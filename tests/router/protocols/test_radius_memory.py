import random

import pytest

from router.protocols import radius


@pytest.mark.parametrize("seed", range(5))
def test_runs_of_packets_recall_what_a_dict_of_single_packets_would(seed):
    rng, memory, model = random.Random(seed), radius._Memory(), {}
    for _ in range(500):
        first = rng.randrange(40)
        stop = first + rng.randint(1, 6)
        pasts = {model.get(number, radius.UNSEEN) for number in range(first, stop)}
        assert memory.recall(first, stop) == (pasts.pop() if len(pasts) == 1 else None)
        past = rng.choice([radius.UNSEEN, (1, 5), (2, 5)])
        memory.note(first, stop, past)
        model.update(dict.fromkeys(range(first, stop), past))


def test_the_oldest_batch_is_forgotten_whatever_its_numbers(monkeypatch):
    monkeypatch.setattr(radius, "REMEMBERED_PACKETS", 15)
    memory = radius._Memory()
    for first in (50, 10, 90, 30, 70):
        memory.admit(first, first + 5)
        memory.note(first, first + 5, (1, first))
    assert [n for n in range(10, 100, 20) if memory.recall(n, n + 5) == (1, n)] == [30, 70, 90]
    assert len(memory._starts) == 6
