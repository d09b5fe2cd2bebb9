from router.runtime.meter import FlowMeter


def test_a_mark_is_not_compared_with_every_earlier_one():
    """Each join and leave under a stream sets one, and a long run has tens of thousands."""

    class Time(float):
        comparisons = 0
        __hash__ = float.__hash__

        def __eq__(self, other):
            Time.comparisons += 1
            return float(self) == other

    meter = FlowMeter()
    for mark in range(2000):
        meter.mark(mark, Time(mark))
    assert (
        Time.comparisons < 2000 * 100
    )  # Two binary searches each. A scan would make it 1,000 each.


def test_a_mark_that_is_set_again_counts_once():
    """All marks are sent again after a restart, in case the process is new."""
    meter = FlowMeter()
    meter.mark(1, 0.5)
    meter.mark(1, 0.5)
    meter.send(0, 1, 1.0)
    assert [checkpoint.mark for checkpoint in meter.read().checkpoints] == [1]
