"""PIM on LANs.

The networks of `assert_lab`, `election_lab` and `override_lab` were also run on FRR 10.3, and the
winners and tables expected here are the ones that it showed. FRR's sparse mode goes on forwarding
after it has lost an Assert, so there its source-specific tables are expected of both modes.
"""

import itertools
import random

import networkx as nx
import pytest

from controller import Network
from controller.explain.joins import JoinInspector, explain
from controller.explain.recorder import record_joins
from router import Traced
from router.links import wire
from router.links.messages import flatten
from router.multicast.transport import ControlTransport, LanEnvelope
from router.protocols.pim.asserts import AssertEvent, Asserts
from router.protocols.pim.dense_asserts import DenseAsserts
from tests.junk import mutate
from tests.router.protocols.pim.labs import (
    entry,
    forwarders,
    hosts_listen,
    lab,
    messages,
    put_on,
    static_routes,
    tables,
    winners,
)

SPARSE = ["pim-sm", "pim-ssm"]
MODES = [*SPARSE, "pim-dm"]


# The designated router


def election_lab():
    return lab("S-X:10 S-Y:11 S-Z:12", lan="X Y Z")


async def test_the_highest_address_joins_for_the_hosts():
    async with election_lab() as net:
        group = await net.group("g", "S", "pim-sm")
        await hosts_listen(net, group, "lan")
        expected = {"S": (None, ["Z"]), "Z": ("S", ["lan"])}
        assert await tables(net, "*") == expected
        await group.send(count=5)
        assert await tables(net, "S") == expected
        assert (await put_on(net), await net.check()) == ({"X": 0, "Y": 0, "Z": 5}, [])


async def test_a_higher_priority_takes_over():
    async with election_lab() as net:
        group = await net.group("g", "S", "pim-sm")
        await hosts_listen(net, group, "lan")
        await group.send(count=5)
        await net.link("X", "lan").set(priority=10)
        await net.settled()
        await hosts_listen(net, group, "lan")
        assert await tables(net, "*") == {"S": (None, ["X"]), "X": ("S", ["lan"])}
        await group.send(count=5)
        assert (await put_on(net), await net.check()) == ({"X": 5, "Y": 0, "Z": 5}, [])


@pytest.mark.parametrize("algorithm", SPARSE)
async def test_the_designated_router_crashes_in_mid_stream(algorithm):
    async with election_lab() as net:
        group = await net.group("g", "S", algorithm)
        await hosts_listen(net, group, "lan", ["S"] if algorithm == "pim-ssm" else None)
        await group.stream(rate=100)
        await net.wait(5)
        await net.router("Z").kill()
        await net.wait(5)
        sent, copies = (await group.stop_stream()).sent, await put_on(net)
        assert await forwarders(net, "S") == ["Y"]
        assert copies["X"] == 0 and 0 < sent - copies["Y"] - copies["Z"] < 200


# Asserts


def assert_lab(y_cost):
    return lab(f"S-X:10 S-Y:{y_cost}", lan="Z X W Y")


async def contest(net, monkeypatch, algorithm):
    """Z joins by way of X, and W by way of Y. Equal tables would never make them differ."""
    static_routes(monkeypatch, net, Z="X", W="Y")
    group = await net.group("g", "S", algorithm)
    await group.join("Z", "W")
    return group


@pytest.mark.parametrize("algorithm", SPARSE)
@pytest.mark.parametrize(("y_cost", "winner"), [(15, "X"), (10, "Y")], ids=["metric", "tie"])
async def test_an_assert_leaves_one_forwarder(monkeypatch, algorithm, y_cost, winner):
    async with assert_lab(y_cost) as net:
        group = await contest(net, monkeypatch, algorithm)
        assert await tables(net, "*" if algorithm == "pim-sm" else "S") == {
            "S": (None, ["X", "Y"]),
            "X": ("S", ["lan"]),
            "Y": ("S", ["lan"]),
            "Z": ("lan", []),
            "W": ("lan", []),
        }
        await group.stream(rate=20)
        await net.wait(45)
        report = await group.stop_stream()
        assert (report.lost, report.duplicates) == (0, 0)
        assert await winners(net, "S") == dict.fromkeys("XYZW", winner)
        assert await forwarders(net, "S") == [winner]
        assert (await entry(net, "S", "S")).outgoing == [winner]
        assert {(await entry(net, node, "S")).rpf for node in "ZW"} == {winner}


@pytest.mark.parametrize("algorithm", MODES)
async def test_copies_count_as_redundant_before_an_assert_and_never_after(monkeypatch, algorithm):
    async with assert_lab(15) as net:
        group = await contest(net, monkeypatch, algorithm)
        assert (await group.send()).redundant >= 1
        assert await put_on(net) == {"X": 1, "Y": 1, "Z": 0, "W": 0}
        await group.send(count=3)
        await group.stream(rate=1)
        await net.wait(1000)  # The Assert has to be renewed five times.
        report = await group.stop_stream()
        assert (report.redundant, report.lost, report.transmissions) == (0, 0, 2 * report.sent)


@pytest.mark.parametrize("algorithm", SPARSE)
async def test_the_winner_serves_the_hosts_in_place_of_the_designated_router(algorithm):
    async with lab("S-X:10 S-Y:15", lan="Z X Y") as net:
        group = await net.group("g", "S", algorithm)
        await hosts_listen(net, group, "lan", ["S"] if algorithm == "pim-ssm" else None)
        await group.join("Z")
        await group.send(count=5)
        await net.settled()
        found = await winners(net, "*" if algorithm == "pim-sm" else "S")
        assert found == dict.fromkeys("XYZ", "X")
        assert (await forwarders(net, "S"), await net.check()) == (["X"], [])
        await group.leave("Z")
        report = await group.send(count=5)
        assert (report.lost, report.redundant, await net.check()) == (0, 0, [])


def two_trees_lab():
    """The shared tree comes onto the LAN from X, and the sender's own from Y, which is further."""
    return lab("RP-X:1 S-Y:20 S-RP:20", lan="Y Z X")


async def test_the_senders_tree_beats_the_shared_tree_whatever_the_metrics():
    async with two_trees_lab() as net:
        group = await net.group("g", "S", "pim-sm", rp="RP")
        await group.join("Z")
        assert (await group.send(count=5)).lost == 0
        await net.settled()
        assert (await winners(net, "S"))["Z"] == "Y"
        assert (await forwarders(net, "S"), await forwarders(net, "*")) == (["Y"], ["X"])
        report = await group.send(count=5)
        assert (report.transmissions, report.redundant, await net.check()) == (10, 0, [])


async def test_the_shared_tree_resumes_when_the_winner_cancels():
    async with lab("RP-X:1 S-Y:20 S-RP:20", lan="Y Z W X") as net:
        group = await net.group("g", "S", "pim-sm", rp="RP", spt="never")
        await group.join("Z")
        await group.join("W", senders=["S"])
        await group.stream(rate=10)
        await net.wait(100)
        assert await forwarders(net, "S") == ["Y"]
        await group.leave("W")
        await net.wait(10)
        assert (await forwarders(net, "S"), await winners(net, "S")) == ([], {})
        assert 200 < (await group.stop_stream()).longest_gap["Z"] <= 2600  # Z's t_override.
        assert await net.check() == []


async def test_two_branches_of_the_shared_tree_hold_an_assert():
    async with lab("RP-X:10 RP-Y:15 S-RP", lan="Z X Y") as net:
        group = await net.group("g", "S", "pim-sm", rp="RP", spt="never")
        await hosts_listen(net, group, "lan")
        await group.join("Z")
        assert await forwarders(net, "*") == ["X", "Y"]
        await group.send(count=5)
        assert await winners(net, "*") == dict.fromkeys("XYZ", "X")
        assert (await entry(net, "RP", "*")).outgoing == ["X"]
        assert ((await group.send(count=5)).redundant, await net.check()) == (0, [])


@pytest.mark.parametrize("algorithm", MODES)
@pytest.mark.parametrize("fault", ["crash", "route"])
async def test_the_winner_crashes_or_loses_its_route(algorithm, fault):
    async with lab("S-X:10 S-Y:15", lan="Z X Y") as net:
        group = await net.group("g", "S", algorithm)
        await hosts_listen(net, group, "lan", ["S"])
        await group.join("Z")
        await group.stream(rate=100)
        await net.wait(10)
        assert (await winners(net, "S"))["Z"] == "X"
        await (net.router("X").kill() if fault == "crash" else net.link("S", "X").down())
        await net.wait(10)
        assert (await group.stop_stream()).longest_gap["Z"] < (2000 if fault == "crash" else 100)
        assert (await forwarders(net, "S"), await net.check()) == (["Y"], [])


@pytest.mark.parametrize("algorithm", MODES)
async def test_a_winner_whose_new_route_is_through_a_router_below_it_gives_way(algorithm):
    """By the RFCs, X would stay Z's upstream neighbour while Z became X's."""
    async with lab("S-X:10 S-Y:11 X-Z:15", lan="Z X Y") as net:
        await net.link("X", "lan").set(cost=50)
        group = await net.group("g", "S", algorithm)
        await hosts_listen(net, group, "lan", ["S"])
        await group.join("Z")
        await group.send(count=5)
        assert (await winners(net, "S"))["Z"] == "X"
        await net.link("S", "X").down()
        await net.settled()
        assert (await group.send(count=5)).delivered["Z"] == 5


async def test_a_join_for_the_loser_is_answered_before_any_packet_is_doubled(monkeypatch):
    async with assert_lab(15) as net:
        group = await contest(net, monkeypatch, "pim-ssm")
        await group.send()
        await group.leave("W")
        await group.join("W")
        assert await winners(net, "S") == dict.fromkeys("XYZW", "X")
        assert (await group.send()).redundant == 0


async def test_the_loser_does_not_resume_once_everyone_has_left(monkeypatch):
    async with assert_lab(15) as net:
        group = await contest(net, monkeypatch, "pim-ssm")
        await group.send()
        await group.leave("Z", "W")
        assert (await group.send()).transmissions == 0


@pytest.mark.parametrize("algorithm", MODES)
async def test_the_check_finds_two_forwarders(monkeypatch, algorithm):
    for machine in (Asserts, DenseAsserts):
        monkeypatch.setattr(machine, "on", lambda *_, **__: None)
    async with lab("S-X:10 S-Y:15", lan="Z X Y") as net:
        group = await net.group("g", "S", algorithm)
        await hosts_listen(net, group, "lan", ["S"])
        await group.join("Z", senders=["S"])
        assert await net.check() == []
        await group.send()
        [problem] = await group.check()
        assert "(S, g) is put on 'lan' by both 'X' and 'Y'" in problem


# Joins and prunes


def override_lab(virtual=True):
    return lab("S-X:10", virtual, lan="X Y Z")


@pytest.mark.parametrize("algorithm", MODES)
async def test_a_prune_is_overridden_with_no_packet_lost(algorithm):
    async with override_lab() as net:
        group = await net.group("g", "S", algorithm)
        await group.join("Y", "Z")
        await group.stream(rate=20)
        await net.wait(5)
        await group.leave("Y")
        await net.wait(12)
        assert (await group.stop_stream()).lost == 0
        found = await tables(net, "S")
        assert [found[n] for n in "SXZ"] == [(None, ["X"]), ("S", ["lan"]), ("lan", [])]
        assert await net.check() == []


@pytest.mark.parametrize(
    ("algorithm", "kind"), [("pim-ssm", "join_prune"), ("pim-dm", "dense_prune")]
)
@pytest.mark.parametrize("period", [60, 6, 3600])
async def test_the_last_prune_is_echoed_after_the_override_interval(algorithm, kind, period):
    async with override_lab() as net:
        group = await net.group("g", "S", algorithm, period=period)
        await group.join("Z")
        await group.send()
        await net.settled()
        start, before = net.now, await messages(net, kind)
        await group.leave("Z")
        assert net.now - start == pytest.approx(3 * min(period / 60, 1), abs=0.05)
        assert await messages(net, kind) - before == 3  # Z's, X's echo, and X's own to S.
        assert (await group.send()).transmissions == 0


async def test_a_prune_off_the_shared_tree_is_overridden_by_a_router_with_no_state_for_the_sender():
    async with lab("S-RP:5 RP-X S-Y:10", lan="X Y Z") as net:
        group = await net.group("g", "S", "pim-sm", rp="RP", spt="never")
        await group.join("Y", "Z")
        # Y alone switches to the sender's tree, and prunes the sender off the shared one.
        at_y = net._control.driver.runtime.nodes[net.topology.nodes.index("Y")]
        next(iter(at_y.router.groups.states.values())).protocol.options["spt"] = "immediate"
        await group.stream(rate=10)
        await net.wait(200)
        assert ((await entry(net, "Y", "S")).incoming, await entry(net, "Z", "S")) == ("S", None)
        assert ((await group.stop_stream()).lost, await net.check()) == (0, [])
        await group.leave("Z")
        await net.settled()
        assert await forwarders(net, "S") == []


async def test_one_routers_periodic_join_suppresses_the_others():
    members = [f"M{index}" for index in range(10)]
    async with lab("", lan=" ".join(["S", *members])) as net:
        group = await net.group("g", "S", "pim-ssm")
        await group.join(*members)
        await net.wait(100)
        before = await messages(net, "join_prune")
        await net.wait(600)
        assert await messages(net, "join_prune") - before == 10
        assert (await group.send()).lost == 0


@pytest.mark.parametrize("algorithm", MODES)
async def test_a_packet_for_ten_routers_is_put_on_their_lan_once(algorithm):
    members = [f"M{index}" for index in range(10)]
    async with lab("S-X", lan=" ".join(["X", *members])) as net:
        group = await net.group("g", "S", algorithm)
        await group.join(*members)
        report = await group.send(count=20)
        assert report.delivered == dict.fromkeys(members, 20)
        assert (report.transmissions, report.redundant) == (40, 0)
        assert await put_on(net) == {"X": 20} | dict.fromkeys(members, 0)


@pytest.mark.parametrize("algorithm", MODES)
@pytest.mark.parametrize("members", ["Y", "YZ"])
async def test_a_lost_neighbours_join_goes_unless_another_router_needs_it(algorithm, members):
    async with override_lab() as net:
        group = await net.group("g", "S", algorithm)
        await group.join(*members)
        await group.stream(rate=20)
        await net.wait(100)
        await net.router("Y").kill()
        await net.settled()
        assert await forwarders(net, "S") == ["X"] * ("Z" in members)
        assert ((await group.stop_stream()).loss.get("Z", 0), await net.check()) == (0, [])


@pytest.mark.parametrize("algorithm", MODES)
@pytest.mark.parametrize("victim", ["X", "Z"])
async def test_a_router_on_the_lan_restarts(algorithm, victim):
    async with override_lab() as net:
        group = await net.group("g", "S", algorithm)
        await group.send(count=3)
        await net.settled()
        await net.router(victim).kill(), await net.router(victim).start()
        await net.settled()
        await group.join("Z")
        assert ((await group.send(count=3)).lost, await net.check()) == (0, [])


# Dense mode


@pytest.mark.parametrize("refresh", [True, False])
@pytest.mark.parametrize(("y_cost", "winner"), [(15, "X"), (10, "Y")], ids=["metric", "tie"])
async def test_a_flood_comes_onto_a_lan_from_two_sides(y_cost, winner, refresh):
    async with assert_lab(y_cost) as net:
        group = await net.group("g", "S", "pim-dm", refresh=refresh)
        await group.join("Z")
        await group.send()
        await net.settled()
        assert await put_on(net) == {"X": 1, "Y": 1, "Z": 0, "W": 0}
        assert await winners(net, "S") == dict.fromkeys("XYZW", winner)
        assert (await entry(net, "S", "S")).outgoing == [winner]
        await group.stream(rate=1)
        await net.wait(600)
        report = await group.stop_stream()
        # With no State Refresh, the Assert expires and is held again every three minutes.
        assert (report.lost, report.redundant == 0) == (0, refresh)
        assert await net.check() == []


async def test_a_graft_across_a_lan():
    async with override_lab() as net:
        await record_joins(net)
        group = await net.group("g", "S", "pim-dm")
        await group.stream(rate=10)
        await net.wait(1000)
        assert await put_on(net) == {"X": pytest.approx(31, abs=1), "Y": 0, "Z": 0}
        await group.join("Z")
        await net.wait(1)
        assert (await group.stop_stream()).delivered["Z"] >= 9
        first = (await explain(net, "g", "Z")).steps[0]
        assert first.text == "Z sends X a graft across lan: send me the packets of S again."


# Random networks, and damaged messages


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("algorithm", MODES)
async def test_packets_end_up_on_the_reverse_paths_and_on_each_lan_once(algorithm, seed):
    rng, routers = random.Random(seed), [f"r{index}" for index in range(10)]
    costs = {(a, rng.choice(routers[:i])): rng.uniform(5, 50) for i, a in enumerate(routers) if i}
    lans = {f"lan{index}": rng.sample(routers, 4) for index in range(3)}
    cables = {(router, lan): rng.uniform(5, 50) for lan, on in lans.items() for router in on}
    graph = nx.DiGraph()
    for (a, b), cost in (costs | cables).items():
        graph.add_weighted_edges_from(
            [(a, b, round(cost, 2)), (b, a, round(cost, 2) * (b not in lans))]
        )
    sender, rp, *members = rng.sample(routers, 7)
    paths = (nx.dijkstra_path(graph, member, sender) for member in members)
    expected = {(b, a) for path in paths for a, b in itertools.pairwise(path) if b not in lans}
    links = " ".join(f"{a}-{b}:{graph[a][b]['weight']}" for a, b in costs)
    async with lab(links, **{lan: " ".join(on) for lan, on in lans.items()}) as net:
        for router, lan in cables:
            await net.link(router, lan).set(cost=graph[router][lan]["weight"])
        await net.settled()
        group = await net.group(
            "g", sender, algorithm, **{"rp": rp} if algorithm == "pim-sm" else {}
        )
        await group.join(*members)
        await group.stream(rate=1)
        await net.wait(100)
        await group.stop_stream()
        report, found = await group.send(), await tables(net, sender)
        assert (report.lost, report.redundant, await net.check()) == (0, 0, [])
        used = {(node, to) for node, (_, outputs) in found.items() for to in outputs}
        assert (used, report.transmissions) == (expected, len(expected))


@pytest.mark.parametrize("algorithm", ["pim-sm", "pim-dm"])
async def test_damaged_messages_on_a_lan_are_dropped_or_harmless(monkeypatch, algorithm):
    rng, sent, send = random.Random(0), [], ControlTransport.send_on_lan

    def recording(transport, group, lan, body):
        sent.append(LanEnvelope(lan, group, None, False, flatten(body)))
        send(transport, group, lan, body)

    monkeypatch.setattr(ControlTransport, "send_on_lan", recording)
    async with assert_lab(15) as net:
        failures = []
        net.watch(lambda event: event.kind == "error" and failures.append(event.details))
        group = await contest(net, monkeypatch, algorithm)
        await group.send(count=3)
        await net.wait(70)
        await group.leave("Z", "W")
        await group.join("Z")
        real = sent[:]
        assert "assert" in {envelope.body[0] for envelope in real}
        for step in range(1000):
            envelope = rng.choice(real)
            body = mutate(rng, envelope.body) if step % 2 else envelope.body
            node = net._control.driver.runtime.nodes[net.topology.nodes.index(rng.choice("XYZW"))]
            encoded = wire.pack(flatten(envelope._replace(body=body)))
            node.run(node.router.links.lans[envelope.lan].send_to_all, encoded, False)
            if step % 10 == 0:
                await net.wait(0.5)
        await net.wait(500)
        assert failures == []
        assert (await group.send(count=5)).lost == 0


# What users see


async def test_a_join_is_explained_as_going_to_its_upstream_neighbour():
    async with override_lab() as net:
        await record_joins(net)
        group = await net.group("g", "S", "pim-sm")
        await group.join("Z")
        story = await explain(net, "g", "Z")
        assert [step.path for step in story.steps] == [["Z", "X"], ["X", "S"]]
        assert story.steps[0].text.startswith("Z sends X Join(*,G) across lan: ")
        assert story.conclusion.endswith("The way from the RP is now S → X → Z.")


@pytest.mark.parametrize(
    ("kind", "facts", "text"),
    [
        ("assert", (0, False, 0), "X sends Assert(S,G) on lan: my way to S costs 0,"),
        ("assert", (0, True, 0), "X sends Assert(*,G) on lan: my way to the RP costs 0,"),
        ("assert", (None, True, None), "X sends AssertCancel(*,G) on lan:"),
        ("dense_prune", (0, 1), "X echoes a prune across lan:"),
        ("dense_prune", (0, 2), "X sends Y a prune across lan:"),
        ("dense_join", (0, 2), "X overrides a prune at Y:"),
    ],
)
async def test_explain_words_what_else_a_join_can_set_off(monkeypatch, kind, facts, text):
    fields = ("source", "rpt", "metric") if kind == "assert" else ("source", "upstream")
    event = Traced(0.0, kind, 1, dict(zip(fields, facts, strict=True)), wire.FIRST_LAN)
    monkeypatch.setattr(JoinInspector, "trace", lambda _: [event])
    async with override_lab() as net:
        await record_joins(net)
        await (await net.group("g", "S", "pim-dm")).join("Z")
        [step] = (await explain(net, "g", "Z")).steps
        assert step.text.startswith(text)


async def test_an_entry_expires_when_mroute_says():
    async with override_lab() as net:
        group = await net.group("g", "S", "pim-dm", refresh=False)
        await group.send()
        await net.settled()
        await net.wait((await entry(net, "Z", "S")).expires - 0.1)
        assert await entry(net, "Z", "S")
        await net.wait(0.2)
        assert await entry(net, "Z", "S") is None


async def test_a_join_expires_but_a_members_entry_does_not():
    async with override_lab() as net:
        group = await net.group("g", "S", "pim-ssm")
        await group.join("Z")
        await net.wait(10)
        assert (await entry(net, "X", "S")).expires == pytest.approx(200, abs=0.1)
        assert (await entry(net, "Z", "S")).expires is None


@pytest.mark.parametrize("algorithm", MODES)
async def test_a_probe_starts_no_assert(monkeypatch, algorithm):
    async with assert_lab(15) as net:
        group = await contest(net, monkeypatch, algorithm)
        before = await tables(net, "S"), (await net.stats()).messages
        assert (await group.tree()).unreachable == []
        await net.settled()
        assert (await tables(net, "S"), (await net.stats()).messages) == before


@pytest.mark.parametrize("algorithm", ["pim-sm", "pim-dm"])
async def test_an_assert_and_an_override_in_real_time(algorithm):
    async with lab("RP-X:1 S-Y:20 S-RP:19.5", virtual=False, lan="Y Z W X") as net:
        options = {"rp": "RP"} if algorithm == "pim-sm" else {}
        group = await net.group("g", "S", algorithm, period=6, **options)
        await group.join("Z", "W")
        await group.send(count=3)
        await group.leave("W")
        assert (await winners(net, "S"))["Z"] == "Y"
        report = await group.send(count=50)
        assert (report.delivered, report.redundant, await net.check()) == ({"Z": 50}, 0, [])


async def test_a_loser_whose_route_leaves_the_lan_drops_the_join_that_was_left_there(monkeypatch):
    """Z joins Y, and is then turned to S. Y and Z must not stay on the tree for each other."""
    async with lab("Y-Z:20", lan="S Y Z W") as net:
        static_routes(monkeypatch, net, Z="Y")
        group = await net.group("g", "S", "pim-ssm")
        await group.join("W", "Z")
        await group.send()
        at_s = net._control.driver.runtime.nodes[net.topology.nodes.index("S")]
        [state] = at_s.router.groups.states.values()
        at_s.run(
            state.protocol.trees[state.protocol.me].asserts.on, AssertEvent.DATA, wire.FIRST_LAN
        )
        await net.settled()
        assert await winners(net, "S") == dict.fromkeys("SYZW", "S")
        await net.link("Y", "lan").set(cost=50)
        await net.settled()
        await group.leave("W", "Z")
        assert (await group.send()).transmissions == 0


async def test_a_neighbour_that_comes_up_late_can_still_override_a_prune_off_the_shared_tree():
    """S meets the RP before it meets M, so M does not hear S's first prune of its own packets."""
    async with Network(virtual=True) as net:
        await net.add_lan("lan")
        for name in ("M", "S", "RP"):
            await net.add_router(name)
        for name, delay in {"S": 3.7, "M": 3.3, "RP": 1.4}.items():
            await net.add_link(name, "lan", delay=delay)
        group = await net.group("g", "RP", "pim-sm")
        await group.join("S")
        await group.join("M")
        for name in ("RP", "M"):
            await net.link(name, "lan").down()
        await net.settled()
        await group.send(count=5, sender="S")
        for name in ("M", "RP"):
            await net.link(name, "lan").up()
        await net.settled()
        assert (await group.send(count=5, sender="S")).delivered["M"] == 5


async def test_a_neighbour_that_renews_its_adjacency_hears_the_prune_that_this_causes():
    """M and U share a link too, so M's join outlives U's short absence from the LAN."""
    async with Network(virtual=True) as net:
        await net.add_lan("lan")
        for name in ("M", "U", "N", "RP", "S"):
            await net.add_router(name)
        for name, delay in {"M": 3.5, "U": 1, "N": 1, "S": 1}.items():
            await net.add_link(name, "lan", delay=delay)
        await net.add_link("RP", "U")
        await net.add_link("M", "U", cost=20, delay=1.7)
        group = await net.group("g", "RP", "pim-sm")
        await group.join("M")
        await group.join("N", senders=["M", "S"])
        await group.send(count=5)
        await group.send(count=5, sender="S")
        await net.add_link("RP", "lan", cost=81, delay=0.7, bandwidth="10Mbit")
        await net.link("U", "lan").down()
        await net.link("U", "lan").up()
        await net.settled()
        await group.send(count=5)
        await group.leave("M")
        assert [entry for entry in await net.mroute("U") if entry.outgoing] == []
