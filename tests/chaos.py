"""A seeded, stateful property test: random commands and faults, checked after each settling.

python -m tests.chaos FIRST LAST      runs a range of seeds, and prints those that fail
"""

import asyncio
import itertools
import random
import sys
import traceback
from pathlib import Path
from unittest import mock

import networkx as nx

from controller import InputError, JoinRefused, Network, NetworkError, load_plugin
from router.algorithms import ALGORITHMS, BUILT_IN
from router.routing.distance_vector import DistanceVector
from tests.graphs import assert_routes_are_dijkstras, paths_of, random_graph, working_graph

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
ROUNDS = 6
SHORT_STAY = 0.004  # Often over before the join is.


class Scenario:
    def __init__(self, seed):
        self.seed = seed
        self.rng = rng = random.Random(seed)
        nodes = rng.randint(4, 14)
        ties, directed = rng.random() < 0.5, rng.random() < 0.3
        self.graph = random_graph(seed, nodes, rng.randint(0, nodes), ties=ties, directed=directed)
        for _, _, link in self.graph.edges(data=True):
            link["bandwidth"] = rng.choice([5e6, 10e6, 1e9, 1e9])
        self.nodes = list(self.graph)
        self.links = list(nx.Graph(self.graph).edges)
        self.loss = {}
        self.cut = []
        self.dead = []
        self.ever_dead = set()
        self.removed = []
        self.touched = set()  # Routers and links that a fault has hit in this round.
        self.moved = set()  # (group, member) that joined or left in this round.
        self.asked = {}  # The senders that each (group, member) named.
        self.new_names = (f"n{number}" for number in itertools.count())
        self.tasks = []

    async def run(self):
        rng = self.rng
        async with Network(self.graph, virtual=True, seed=self.seed) as self.net:
            variants = [VARIANTS[self.seed % len(VARIANTS)], *rng.sample(VARIANTS, 2)]
            self.groups = [
                await self.net.group(f"g{index}", rng.choice(self.nodes), name, **options)
                for index, (name, options) in enumerate(variants)
            ]
            name, options = variants[0]
            source, self.viewer = rng.sample(self.nodes, 2)
            self.lonely = await self.net.group("one member", source, name, **options)
            await self.lonely.stream(rate=40)
            if rng.random() < 0.5:
                await self.set_loss(dict.fromkeys(self.links, rng.choice([0.05, 0.2])))
            for _ in range(ROUNDS):
                await self.round()
            await self.heal_everything()
            await self.verify({})
            assert_losses_have_causes(report := await self.lonely.stop_stream())
            # That cause is deduced, not counted. With one member it takes a packet that went round.
            assert report.drops.get("passed_by", 0) <= report.redundant, report
            await self.leave_nothing_behind()

    async def round(self):
        rng = self.rng
        before = {g: paths_of(await g.tree()) for g in self.groups if g.algorithm in KEEP_PATHS}
        self.touched, self.moved, self.retimed = set(), set(), False
        steps = [self.join] * 5 + [self.leave, self.leave, self.send, self.change, self.impair]
        steps += [self.cut_link, self.mend_link, self.kill, self.restart, self.partition, self.heal]
        steps += [
            self.add_link,
            self.add_link,
            self.remove_link,
            self.add_router,
            self.remove_router,
        ]
        if self.viewer not in self.lonely.members:
            self.in_background(self.lonely.join(self.viewer, stay=rng.choice([None, None, 3000])))
        elif rng.random() < 0.1:
            self.in_background(self.lonely.leave(self.viewer))
        for _ in range(rng.randint(2, 9)):
            await rng.choice(steps)()
            await self.net.wait(rng.choice([0, 0.0005, 0.003, 0.01, 0.05, 0.3, 1.2]))
        await asyncio.gather(*self.tasks)
        self.tasks.clear()
        await self.net.wait(SHORT_STAY)
        await self.verify(before)

    # Commands. They run in the background, so that they overlap each other and the faults.

    def in_background(self, command):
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

    async def join(self):
        group = self.rng.choice(self.groups)
        for node in self.rng.sample(self.nodes, self.rng.randint(1, 3)):
            if node not in group.members and (group, node) not in self.moved:
                self.moved.add((group, node))
                stay = self.rng.choice([None, None, None, SHORT_STAY, 3000, 5000])
                senders = self.rng.sample(self.senders(group), self.rng.randint(1, 2))
                self.asked[group, node] = senders = senders if self.rng.random() < 0.25 else None
                # Group.join would wait for the last fault's repair; routers must not rely on that.
                self.net._control.disturbed = False
                self.in_background(group.join(node, stay=stay, senders=senders))
                await asyncio.sleep(0)

    async def leave(self):
        group = self.rng.choice(self.groups)
        if group.members:
            node = self.rng.choice(group.members)
            self.moved.add((group, node))
            self.in_background(group.leave(node))
            await asyncio.sleep(0)

    async def send(self):
        async def never_twice(group, sender):
            report = await group.send(count=20, rate=200, sender=sender)
            assert report.duplicates == 0
            assert_losses_have_causes(report)

        group = self.rng.choice(self.groups)
        self.in_background(never_twice(group, self.rng.choice(self.senders(group))))

    def senders(self, group):
        return [group.source, "r1", "r3"]

    def wanting(self, group, sender):
        usual = [group.source] if group.algorithm == "pim-ssm" else [sender]
        return [node for node in group.members if sender in (self.asked[group, node] or usual)]

    # Building

    async def add_link(self, a=None):
        rng = self.rng
        a, b = a or rng.choice(self.nodes), rng.choice(self.nodes)
        if a != b and (a, b) not in self.links and (b, a) not in self.links:
            self.links.append((a, b))
            settings = {"cost": rng.randint(1, 9), "delay": rng.randint(1, 9)}
            await self.net.add_link(a, b, bandwidth=rng.choice([5e6, 1e9]), **settings)

    async def remove_link(self):
        if len(self.links) > 1:
            self.forget_link(link := self.rng.choice(self.links))
            await self.net.link(*link).remove()

    def forget_link(self, link):
        self.links.remove(link)
        self.cut = [each for each in self.cut if each[0] != link]
        self.loss = {each: loss for each, loss in self.loss.items() if each != link}
        self.touched.add(frozenset(link))

    async def add_router(self):
        comes_back = self.removed and self.rng.random() < 0.5
        node = self.removed.pop() if comes_back else next(self.new_names)
        await self.net.add_router(node)
        self.nodes.append(node)
        for _ in range(self.rng.randint(0, 3)):
            await self.add_link(node)

    async def remove_router(self):
        needed = {self.viewer, "r0", "r1", "r2", "r3"}  # Senders and RPs.
        needed |= {group.source for group in [*self.groups, self.lonely]}
        node = self.rng.choice(self.nodes)
        links = [link for link in self.links if node in link]
        if node not in needed and len(links) < len(self.links):
            for link in links:
                self.forget_link(link)
            self.nodes.remove(node)
            self.dead = [each for each in self.dead if each != node]
            self.removed.append(node)
            self.touched.add(node)
            await self.net.router(node).remove()

    # Faults

    def some_link(self):
        a, b = self.rng.choice(self.links)
        return self.net.link(a, b, oneway=self.rng.random() < 0.25)

    async def change(self):
        await self.some_link().set(**{self.rng.choice(["cost", "delay"]): self.rng.randint(1, 9)})
        self.retimed = True

    async def impair(self):
        await self.some_link().set(jitter=self.rng.choice([0, 4]), duplicate=self.rng.random() / 4)

    async def set_loss(self, loss):
        self.loss = loss
        for link in self.links:
            if link not in [cut for cut, how in self.cut if how == "silent"]:
                await self.net.link(*link).set(loss=loss.get(link, 0))

    async def cut_link(self, link=None):
        link = link or self.rng.choice(self.links)
        how = self.rng.choice(["both", "both", "one way", "silent"])
        if link not in dict(self.cut):
            self.cut.append((link, how))
            self.touched.add(frozenset(link))
            handle = self.net.link(*link, oneway=how == "one way")
            await (handle.set(loss=1) if how == "silent" else handle.down())

    async def mend_link(self):
        if self.cut:
            link, _ = self.cut.pop(self.rng.randrange(len(self.cut)))
            await self.net.link(*link).up()
            await self.net.link(*link).set(loss=self.loss.get(link, 0))

    async def partition(self):
        side = set(self.rng.sample(self.nodes, len(self.nodes) // 3))
        for a, b in self.links:
            if (a in side) != (b in side):
                await self.cut_link((a, b))

    async def heal(self):
        while self.cut:
            await self.mend_link()

    async def kill(self):
        node = self.rng.choice([self.rng.choice(self.groups).source, *self.nodes[:6]])
        if node not in self.dead:
            self.dead.append(node)
            self.ever_dead.add(node)
            self.touched.add(node)
            await self.net.router(node).kill()
            if self.rng.random() < 0.4:  # Before its neighbours have noticed.
                await self.net.wait(self.rng.choice([0, 0, 0.002, 0.02, 0.5]))
                await self.restart()

    async def restart(self):
        if self.dead:
            await self.net.router(self.dead.pop()).start()

    async def heal_everything(self):
        await self.heal()
        while self.dead:
            await self.restart()

    # What must hold

    async def verify(self, paths_before):
        net, loss = self.net, self.loss
        await net.settled()
        assert not (problems := await net.check()), problems
        await self.set_loss({})  # Data is best effort; only lossless links promise delivery.
        assert {frozenset(link) for link in self.links} == {
            frozenset((link.a, link.b)) for link in await net.links()
        }
        graph = await working_graph(net)
        await assert_routes_are_dijkstras(net, graph)
        for group in self.groups:
            for sender in (self.rng.choice(self.senders(group)), group.source):
                await self.verify_delivery(group, sender, graph)
            tree = await group.tree()
            if group.source in graph:
                self.verify_function(group, tree, graph)
            # A slower link rightly moves the members that it puts beyond their bound.
            if group in paths_before and not (self.retimed and "max_delay" in group.options):
                self.verify_paths_kept(group, tree, paths_before[group])
        for link in await net.links():
            assert link.reserved[0] <= link.forward.bandwidth
            assert link.reserved[1] <= link.backward.bandwidth
        assert "malformed" not in (await net.stats()).drops
        await self.set_loss(loss)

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
        for member, path in before.items():
            parts = {*path, *map(frozenset, itertools.pairwise(path))}
            if (group, member) not in self.moved and not parts & self.touched:
                assert now[member] == path

    async def leave_nothing_behind(self):
        for link in self.links:  # Steady links let the long waits go quickly.
            await self.net.link(*link).set(loss=0, jitter=0, duplicate=0)
        for group in [*self.groups, self.lonely]:
            await group.leave(*group.members)
            if group.algorithm.startswith("pim"):  # Packets go on to the RP, or flood.
                await self.net.wait(12 * group.options["period"])
                assert not [e for n in self.nodes for e in await self.net.mroute(n, group.name)]
            else:
                assert (await group.tree()).links == []
        assert await self.net.check() == []
        assert all(link.reserved == (0, 0) for link in await self.net.links())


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


async def run(seed):
    load_plugin(PLUGIN)
    scenario, loops, recompute = Scenario(seed), [], DistanceVector._recompute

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


def main(first, last):
    failures = 0
    for seed in range(first, last + 1):
        try:
            asyncio.run(run(seed))
        except Exception as error:
            failures += 1
            line = traceback.extract_tb(error.__traceback__)[-1].line
            print(f"seed {seed}: {error!r} at {line}", flush=True)
    print(f"{last - first + 1 - failures} seeds passed, {failures} failed")
    return failures


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])) > 0)
