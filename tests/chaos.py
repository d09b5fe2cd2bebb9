"""The built-in algorithms under `mcastlab check`'s schedules, with stricter demands than its own.

Here three groups share a network with a stream, joins overlap each other and the faults, routes are
compared with networkx's, and every change of a table is searched for a loop.

python -m tests.chaos FIRST LAST        runs a range of seeds, and prints those that fail
python -m tests.chaos FIRST LAST lans   does the same on networks with LANs
"""

import asyncio
import itertools
import math
import random
import sys
import traceback
from pathlib import Path
from unittest import mock

import networkx as nx

from controller import InputError, JoinRefused, Network, NetworkError, load_plugin
from controller.checking.schedules import (
    PERMANENT_ROUTERS,
    SHORT_STAY,
    Size,
    building_ends,
    draw_schedule,
    first_topology,
)
from controller.commands import Session
from router.algorithms import ALGORITHMS, BUILT_IN, traits_of
from router.routing.distance_vector import DistanceVector
from tests.graphs import assert_routes_are_dijkstras, paths_of, working_graph

PLUGIN = Path(__file__).parent.parent / "docs" / "examples" / "reverse_path.py"
KEEP_PATHS = {"dmg", "greedy", "naive", "wave"}
DIRECT = {"radius", "mospf", "bier", "pim-ssm", "pim-dm"}  # Other senders need no third router.
VARIANTS = [(name, {}) for name in BUILT_IN] + [
    ("reverse-path", {}),
    ("radius", {"literal": True}),
    ("radius", {"listed": 2}),
    ("radius", {"listed": "all"}),
    ("dmg", {"bandwidth": "4Mbit"}),
    ("naive", {"bandwidth": "3Mbit"}),
    ("wave", {"bandwidth": "4Mbit"}),
    ("wave", {"max_delay": 6}),
    ("wave", {"wc": 1, "wd": 0}),
    ("hybrid", {"max_delay": 5}),
    ("cst", {"max_delay": 6}),
    ("steiner", {"max_delay": 5}),
    ("pim-sm", {"rp": "r1"}),
    ("pim-sm", {"rp": "r2", "spt": "never"}),
    ("pim-sm", {"rp": "r0", "period": 0.4}),
    ("pim-dm", {"period": 0.4}),
    ("pim-dm", {"period": 0.4, "refresh": False}),
    ("bier", {"bits": 3}),
]
SIZE = Size(most_routers=14, rounds=6, most_steps=9)


class Scenario:
    def __init__(self, seed, lans):
        self.seed, self.has_lans = seed, lans
        self.rng = rng = random.Random(seed)
        variants = [VARIANTS[seed % len(VARIANTS)], *rng.sample(VARIANTS, 2)]
        self.variants = {f"g{index}": variant for index, variant in enumerate(variants)}
        self.groups, self.tasks, self.lonely = [], [], None
        self.ever_dead = set()
        self.asked = {}  # The senders that each (group, member) named.
        self.senders = {}  # The other sender that is demanded of each group in this round.
        self.paths_before = None

    async def run(self):
        schedule = draw_schedule(self.seed, SIZE, list(self.variants), lans=self.has_lans)
        # Launched and not built, so that the hello interval is chosen for its size.
        topology, schedule = first_topology(schedule), schedule[building_ends(schedule) :]
        self.links = {frozenset((link.a, link.b)) for link in topology.links}
        async with Network(topology, virtual=True, seed=self.seed) as self.net:
            self.session = Session(self.net)
            for line, following in itertools.pairwise([*schedule, ""]):
                await self.step(*line.split())
                if line.startswith("demand") and not following.startswith("demand"):
                    await self.end_round()
            assert_losses_have_causes(report := await self.lonely.stop_stream())
            # That cause is deduced, not counted. With one member it takes a packet that went round.
            # Or it takes one that was only overheard on a LAN, which counts as no drop.
            if not (self.has_lans and traits_of(ALGORITHMS[self.lonely.algorithm]).interfaces):
                assert report.drops.get("passed_by", 0) <= report.redundant, report
            await self.leave_nothing_behind()

    async def step(self, *words):
        settings = dict(word.split("=") for word in words if "=" in word)
        if words[0] not in ("group", "demand") and self.paths_before is None:
            await self.begin_round()
        match words:
            case "group", name, source:
                algorithm, options = self.variants[name]
                self.groups.append(await self.net.group(name, source, algorithm, **options))
            case "demand", "delivery", name, sender:
                self.senders[name] = sender
            case "demand", *_:
                pass
            case "join", name, node, *_:
                await self.join(self.net.groups[name], node, settings)
            case "leave", name, node:
                if node in (group := self.net.groups[name]).members:
                    self.moved.add((group, node))
                    await self.in_background(group.leave(node))
            case "send", name, *_:
                await self.in_background(self.never_twice(self.net.groups[name], settings["from"]))
            case _:
                await self.session.run(" ".join(words))
                self.note_change(words, settings)

    async def begin_round(self):
        rng = self.rng
        if self.lonely is None:
            name, options = self.variants["g0"]
            source, self.viewer = rng.sample(PERMANENT_ROUTERS, 2)
            self.lonely = await self.net.group("one member", source, name, **options)
            await self.lonely.stream(rate=40)
        keeping = [group for group in self.groups if group.algorithm in KEEP_PATHS]
        self.paths_before = {group: await group.tree() for group in keeping}
        self.touched = set()  # Routers, LANs and links that a fault has hit in this round.
        self.moved = set()  # (group, member) that joined or left in this round.
        self.retimed = False
        if self.viewer not in self.lonely.members:
            stay = rng.choice([None, None, 30_000])
            await self.in_background(self.lonely.join(self.viewer, stay=stay))
        elif rng.random() < 0.1:
            await self.in_background(self.lonely.leave(self.viewer))

    async def end_round(self):
        await asyncio.gather(*self.tasks)
        self.tasks.clear()
        await self.net.wait(SHORT_STAY)
        await self.verify(self.paths_before or {})
        self.paths_before = None

    def note_change(self, words, settings):
        if words[0] in ("router", "lan") and words[2] in ("kill", "remove"):
            self.touched.add(words[1])
            self.ever_dead.add(words[1])
        elif words[0] == "link" and {"down", "remove", "loss=100%"}.intersection(words):
            self.touched.add(frozenset(words[1:3]))
        match words:
            case "link", a, b, "add", *_:
                self.links.add(frozenset((a, b)))
            case "link", a, b, "remove":
                self.links.remove(frozenset((a, b)))
            case "router" | "lan", name, "remove":
                self.links = {link for link in self.links if name not in link}
        self.retimed |= "add" not in words and "delay" in settings

    # These commands run in the background, so that they overlap each other and the faults.

    async def in_background(self, command):
        async def tolerant():
            try:
                await command
            except JoinRefused:
                pass
            except NetworkError as error:
                assert "is down" in str(error), error
            except InputError as error:
                assert "has been removed" in str(error), error

        self.tasks.append(asyncio.ensure_future(tolerant()))
        await asyncio.sleep(0)

    async def join(self, group, node, settings):
        if node not in group.members and (group, node) not in self.moved:
            self.moved.add((group, node))
            senders = settings["from"].split(",") if "from" in settings else None
            self.asked[group, node] = senders
            # Group.join would wait for the last fault's repair; routers must not rely on that.
            self.net._control.disturbed = False
            await self.in_background(group.join(node, stay=settings.get("for"), senders=senders))

    async def never_twice(self, group, sender):
        report = await group.send(count=20, rate=200, sender=sender)
        assert report.duplicates == 0
        assert_losses_have_causes(report)

    def wanting(self, group, sender):
        usual = [group.source] if group.algorithm == "pim-ssm" else [sender]
        return [node for node in group.members if sender in (self.asked[group, node] or usual)]

    async def set_loss(self, losses):
        for (a, b), loss in losses.items():
            await self.net.link(a, b, oneway=True).set(loss=loss)

    # What must hold

    async def verify(self, paths_before):
        net = self.net
        await net.settled()
        for group in self.groups if self.has_lans else ():
            # A prune can be held up on a cut cable until a parallel way takes over. With a short
            # period its sender's state is gone by then, so no graft follows, and it has to expire.
            if group.algorithm == "pim-dm" and group.options["period"] < 1:
                await net.wait(4 * group.options["period"])
                await net.settled()
        assert not (problems := await net.check()), problems
        losses = {}
        for link in await net.links():
            losses |= {(link.a, link.b): link.forward.loss, (link.b, link.a): link.backward.loss}
        losses = {arc: loss for arc, loss in losses.items() if 0 < loss < 1}
        # Data is best effort; only lossless links promise delivery.
        await self.set_loss(dict.fromkeys(losses, 0))
        assert self.links == {frozenset((link.a, link.b)) for link in await net.links()}
        graph = await across_lans(net) if self.has_lans else await working_graph(net)
        await assert_routes_are_dijkstras(net, graph)
        for group in self.groups:
            for sender in (self.senders[group.name], group.source):
                await self.verify_delivery(group, sender, graph)
            tree = await group.tree()
            if group.source in graph:
                self.verify_function(group, tree, graph)
            # A slower link rightly moves the members that it puts beyond their bound.
            if group in paths_before and not (self.retimed and "max_delay" in group.options):
                self.verify_paths_kept(group, tree, paths_before[group])
        # Two senders can overbook a cable, and reservations move to a parallel way unchecked.
        for link in () if self.has_lans else await net.links():
            assert link.reserved[0] <= (link.forward.bandwidth or math.inf)
            assert link.reserved[1] <= (link.backward.bandwidth or math.inf)
        assert "malformed" not in (await net.stats()).drops
        await self.set_loss(losses)

    async def verify_delivery(self, group, sender, graph):
        rp = group.options.get("rp", group.source)
        if group.algorithm == "pim-sm" and rp in self.ever_dead:
            await self.net.wait(group.options["period"] * 1.1)  # For the next null register.
        tree = await group.tree(sender)
        members = self.wanting(group, sender)
        assert tree.members == members
        if sender not in graph:
            return
        connected = {sender, *nx.descendants(graph, sender)}
        reachable = set(members) & connected
        goes_direct = group.algorithm in DIRECT
        if rp not in connected and not goes_direct:
            assert group.algorithm == "pim-sm" or not tree.delays
        elif not {"bandwidth", "max_delay"} & group.options.keys():
            assert set(tree.delays) == reachable
        report = await group.send(count=5, sender=sender)
        assert report.duplicates == 0
        handed = {node: count for node, count in report.delivered.items() if count}
        # A stranded member with constraints tries again now and then, and may just have got in.
        assert handed.keys() <= reachable
        assert handed.items() >= dict.fromkeys(tree.delays, 5).items(), (group, report)

    def verify_function(self, group, tree, graph):
        if (function := ALGORITHMS[group.algorithm].function) is not None:
            reached = {group.source, *(child for _, child in tree.links)}
            served = [member for member in group.members if member in reached]
            expected = function(graph, group.source, served, **group.options)
            assert set(tree.links) == set(expected)

    def verify_paths_kept(self, group, tree, before):
        now = paths_of(tree)
        for member, path in paths_of(before).items():
            way = [member]
            for child, parent in itertools.pairwise(path):
                way += filter(None, [before.across.get((parent, child)), parent])
            parts = {*way, *map(frozenset, itertools.pairwise(way))}
            if (group, member) not in self.moved and not parts & self.touched:
                assert now[member] == path

    async def leave_nothing_behind(self):
        nodes = self.net.topology.nodes
        for link in self.net.topology.links:  # Steady links let the long waits go quickly.
            await self.net.link(link.a, link.b).set(loss=0, jitter=0, duplicate=0)
            await self.net.link(link.a, link.b).up()
        for node in nodes:
            await self.net.router(node).start()
        for lan in self.net.topology.lans:
            await self.net.lan(lan.name).start()
        await self.net.settled()
        for group in [*self.groups, self.lonely]:
            await group.leave(*group.members)
            if group.algorithm.startswith("pim"):  # Packets go on to the RP, or flood.
                await self.net.wait(12 * group.options["period"])
                assert not [e for n in nodes for e in await self.net.mroute(n, group.name)]
            else:
                assert (await group.tree()).links == []
        assert await self.net.check() == []
        assert all(link.reserved == (0, 0) for link in await self.net.links())


async def across_lans(net):
    """`working_graph`, with the cheapest way between each two routers, or of those the quickest."""
    graph, links = await working_graph(net), await net.links()
    for lan in await net.lans():
        ports = {}  # Each router's channels into the LAN and out of it.
        for link in links:
            passable = link.up and max(link.forward.loss, link.backward.loss) < 1
            if passable and lan.up and link.b == lan.name and link.a in graph:
                ports[link.a] = link.forward, link.backward
        for (a, (inward, _)), (b, (_, outward)) in itertools.permutations(ports.items(), 2):
            ways = [(inward.cost, round(inward.delay + outward.delay, 6))]
            if graph.has_edge(a, b):
                ways.append((graph[a][b]["cost"], graph[a][b]["delay"]))
            graph.add_edge(a, b, cost=min(ways)[0], delay=min(ways)[1])
    return graph


def assert_losses_have_causes(report):
    if len(report.loss) == 1:
        assert sum(report.drops.values()) == report.lost, report


def find_loop(emulated_nodes, start, columns):
    """A loop through `start`, by way of those entries of its table."""
    for column in columns:
        to, row = divmod(int(column), 2)
        metric = ("cost", "delay")[row]
        path = [start]
        while path[-1] in emulated_nodes and path.count(path[-1]) == 1:
            path.append(emulated_nodes[path[-1]].router.routes.by(metric).next_hop(to))
        if path[-1] in emulated_nodes:
            return f"the routes to {to} by {metric} go {path}"
    return None


async def run(seed, lans=False):
    load_plugin(PLUGIN)
    scenario, loops, recompute = Scenario(seed, lans), [], DistanceVector._recompute

    def checked(routes):
        """Nothing else changes a table, so this is as good as a look after every event."""
        before = routes.next_hops(), routes.distances.copy()
        recompute(routes)
        if hasattr(scenario, "net"):
            changed = (routes.next_hops() != before[0]) | (routes.distances != before[1])
            emulated_nodes = scenario.net._control.driver.runtime.nodes
            loops.append(find_loop(emulated_nodes, routes._context.id, changed.nonzero()[0]))

    with mock.patch.object(DistanceVector, "_recompute", checked):
        await scenario.run()
    assert not any(loops), next(filter(None, loops))


def main(first, last, lans=False):
    failures = 0
    for seed in range(first, last + 1):
        try:
            asyncio.run(run(seed, lans))
        except Exception as error:
            failures += 1
            line = traceback.extract_tb(error.__traceback__)[-1].line
            print(f"seed {seed}: {error!r} at {line}", flush=True)
    print(f"{last - first + 1 - failures} seeds passed, {failures} failed")
    return failures


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:3]), sys.argv[3:] == ["lans"]) > 0)
