"""What is left of a failure's LANs, when only some of them matter."""

from controller.checking.shrinking import shrink
from controller.checking.trial import Subject, run_trial
from router import Protocol, algorithm

BUILDING = [
    *("lan lan0 add", "lan lan1 add snooping=true", *(f"router r{n} add" for n in range(4))),
    *("link r0 lan0 add priority=5", "link r1 lan0 add cost=3", "link r2 lan0 add"),
    *("link r2 lan1 add", "link r3 lan1 add", "group g r0", "join g r3"),
]


def smallest(name, *steps):
    def run(schedule):
        return run_trial(Subject(name, {}, 0), schedule, 4)

    return shrink(run([*BUILDING, *steps, "demand valid g"]), run, (), 10)[-1].script


def test_a_lan_that_does_not_matter_becomes_a_link():
    @algorithm("fragile")
    class Fragile(Protocol):
        def on_link_down(self, neighbor):
            raise ValueError

    for fault in "lan lan1 kill", "link lan1 r3 down", "lan lan1 remove":
        script = smallest("fragile", fault, "wait")
        assert "lan" not in " ".join(script)
        assert [line.split()[0] for line in script[:4]] == ["router", "router", "link", "group"]


def test_a_lan_that_matters_stays_with_two_routers():
    @algorithm("two-on-a-lan")
    class TwoOnALan(Protocol, interfaces=True):
        def on_join(self):
            for interface in self.router.interfaces.values():
                assert not (interface.is_lan and interface.neighbors)

    script = smallest("two-on-a-lan")
    assert sorted(script[:5]) == [
        *("lan lan0 add", "link r0 lan0 add", "link r1 lan0 add", "router r0 add", "router r1 add")
    ]
    assert script[5].startswith("group")
