"""Draws a network, and what happens to it, from a seed.

A schedule is a list of lines in the command language. It builds a network of routers r0, r1 and so
on, makes the groups, and then has several rounds of joins, leaves, packets and faults. The pauses
between those are short, so faults often come during a repair. Each round ends with demands.

A schedule may also have LANs, named lan0, lan1 and so on. A cable is a link with a LAN at one end,
so it suffers every fault that a link does.

Two kinds of line are not commands, and are for whoever runs the schedule to fill in:

    group g r3 core=r1        the algorithm and its other options are left out
    demand delivery g r2      also `demand valid g` and `demand nothing-left g r2`; see trial.py

The generator keeps track of the network, so that nearly every line can be carried out. It cannot
know whether a join will be refused, or a stay be over, so a runner must be ready to skip a line.
"""

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from random import Random
from typing import NamedTuple

from controller.values import link_settings
from topologies import Channel, Lan, Link, Topology

Schedule = list[str]
_Link = tuple[str, str]  # Of a cable, the router comes first.

PERMANENT_ROUTERS = ("r0", "r1", "r2", "r3")  # These always exist, so an option can name one.
SHORT_STAY = 0.004  # Seconds. It is often over before the join is.
PAUSES = (0, 0, 0.0005, 0.003, 0.01, 0.05, 0.3, 1.2)  # A crash takes about a second to be noticed.
MOST_LANS, MOST_ON_A_LAN = 3, 5
PRIORITIES = (0, 1, 2, 5)


class Size(NamedTuple):
    most_routers: int = 9
    rounds: int = 2
    most_steps: int = 7  # In a round.


def draw_schedule(
    seed: int,
    size: Size,
    groups: Sequence[str] = ("g",),
    router_options: Sequence[str] = (),
    *,
    lans: bool | None = None,
) -> Schedule:
    """Each of the `router_options` is set to a random router in most groups.

    `lans` says whether the network has LANs. By default, those of odd seeds have.
    """
    has_lans = seed % 2 == 1 if lans is None else lans
    generator = _LanGenerator if has_lans else _Generator
    return generator(Random(seed), groups).draw(size, router_options)


def building_ends(schedule: Schedule) -> int:
    """The index of the first line after those that build the network."""
    return next((i for i, line in enumerate(schedule) if line.startswith("group")), len(schedule))


def first_topology(schedule: Schedule) -> Topology:
    """The network that a drawn schedule builds before its first group."""
    routers, lans = [], []
    priorities: dict[_Link, int] = {}  # Of every link, in the order of their adding.
    channels: dict[_Link, Channel] = {}
    for line in schedule[: building_ends(schedule)]:
        match line.split():
            case "router", name, "add":
                routers.append(name)
            case "lan", name, "add", *words:
                lans.append(Lan(name, snooping="snooping=true" in words))
            case "link", a, b, action, *words:
                settings, priority = link_settings(dict(word.split("=") for word in words))
                channels[a, b] = dataclasses.replace(channels.get((a, b), Channel()), **settings)
                if action == "add":
                    channels[b, a] = channels[a, b]
                    priorities[a, b] = 1 if priority is None else priority
    links = (
        Link(a, b, channels[a, b], channels[b, a], priority=priority)
        for (a, b), priority in priorities.items()
    )
    return Topology("drawn", tuple(routers), tuple(links), lans=tuple(lans))


class _Generator:
    """Draws a schedule with no LAN."""

    def __init__(self, random: Random, groups: Sequence[str]) -> None:
        self._random, self._groups = random, groups
        self._lines: Schedule = []
        self._new_names = (f"r{number}" for number in itertools.count())
        self._routers: list[str] = []
        self._links: list[_Link] = []
        self._dead: list[str] = []
        self._removed: list[str] = []
        self._cuts: dict[_Link, str] = {}  # Each with the words that mend it.
        self._needed = set(PERMANENT_ROUTERS)  # These may be killed, but not removed.
        self._senders: dict[str, list[str]] = {}  # By group, with its source first.
        self._members: dict[str, list[str]] = {group: [] for group in groups}
        self._has_ties = random.random() < 0.5  # Whether equal paths are common.

    def draw(self, size: Size, router_options: Sequence[str]) -> Schedule:
        random = self._random
        # Small networks are quicker, and show most bugs, so they are drawn more often.
        self._build(min(random.randint(4, size.most_routers) for _ in range(2)))
        for group in self._groups:
            self._make_group(group, router_options)
        steps = self._steps()
        for _ in range(size.rounds):
            if not any(self._members.values()):
                self._join()
            for _ in range(random.randint(2, size.most_steps)):
                random.choice(steps)()
                self._pause(PAUSES)
            self._demand_delivery()
        if (self._cuts or self._dead) and random.random() < 0.7:
            self._heal()
            while self._dead:
                self._restart()
            self._demand_delivery()
        self._demand_nothing_left()
        return self._lines

    def _steps(self) -> list[Callable[[], None]]:
        """Each is listed as often as it is likely."""
        return [
            *[self._join] * 5,
            *(self._leave, self._leave, self._send, self._change, self._impair),
            *(self._cut, self._cut, self._mend, self._partition, self._heal, self._lose),
            *(self._kill, self._kill, self._restart),
            *(self._add_link, self._remove_link, self._add_router, self._remove_router),
        ]

    def _build(self, routers: int) -> None:
        """A random tree, so that it is connected, and then some further links."""
        random = self._random
        for index in range(routers):
            self._routers.append(name := next(self._new_names))
            self._lines.append(f"router {name} add")
            if index:
                self._connect(name, random.choice(self._routers[:index]))
        self._add_further_links()
        if random.random() < 0.3:
            for a, b in self._links:
                self._lines.append(f"link {a} {b} oneway {self._metrics()}")

    def _connect(self, router: str, earlier: str) -> None:
        self._add_link(router, earlier)

    def _add_further_links(self) -> None:
        for _ in range(self._random.randint(0, len(self._routers))):
            self._add_link()

    def _make_group(self, group: str, router_options: Sequence[str]) -> None:
        random = self._random
        senders = self._senders[group] = random.sample(self._routers, 3)
        chosen = {name: random.choice(self._routers) for name in router_options}
        chosen = {name: router for name, router in chosen.items() if random.random() < 0.8}
        self._needed.update(senders, chosen.values())
        self._add("group", group, senders[0], *(f"{name}={at}" for name, at in chosen.items()))

    def _add(self, *words: str) -> None:
        self._lines.append(" ".join(filter(None, words)))

    def _pause(self, choices: Sequence[float]) -> None:
        if seconds := self._random.choice(choices):
            self._add("wait", f"{seconds * 1000:g}ms")

    def _metrics(self) -> str:
        random = self._random
        if self._has_ties:
            return f"cost={random.randint(1, 2)} delay={random.randint(1, 2)}"
        return f"cost={random.randint(1, 99)} delay={random.randint(2, 40) / 10}"

    # Members and packets

    def _join(self) -> None:
        random, group = self._random, self._random.choice(self._groups)
        for router in random.sample(self._routers, random.randint(1, 3)):
            if router not in self._members[group] and router not in self._dead:
                stay = random.choice([None, None, None, None, SHORT_STAY, 30_000, 50_000])
                senders = random.sample(self._senders[group], random.randint(1, 2))
                wanted = f"from={','.join(senders)}" if random.random() < 0.2 else ""
                self._add("join", group, router, f"for={stay}s" if stay else "", wanted)
                if stay != SHORT_STAY:
                    self._members[group].append(router)

    def _leave(self) -> None:
        group = self._random.choice(self._groups)
        if members := self._members[group]:
            self._add("leave", group, members.pop(self._random.randrange(len(members))))

    def _send(self) -> None:
        group = self._random.choice(self._groups)
        if (sender := self._random.choice(self._senders[group])) not in self._dead:
            self._add("send", group, f"from={sender}", "count=10 rate=200")

    def _demand_delivery(self) -> None:
        for group, (source, *others) in self._senders.items():
            self._add("demand delivery", group, source)
            self._add("demand delivery", group, self._random.choice(others))
            self._add("demand valid", group)

    def _demand_nothing_left(self) -> None:
        for group, members in self._members.items():
            for member in self._random.sample(members, len(members)):
                self._add("leave", group, member)
        for group, senders in self._senders.items():
            self._add("demand valid", group)
            self._add("demand nothing-left", group, self._random.choice(senders[:1] + senders))

    # Building

    def _add_link(self, a: str | None = None, b: str | None = None, *settings: str) -> None:
        random = self._random
        a, b = a or random.choice(self._routers), b or random.choice(self._routers)
        if a != b and (a, b) not in self._links and (b, a) not in self._links:
            self._links.append((a, b))
            bandwidth = random.choice(["bandwidth=5Mbit", "bandwidth=10Mbit", "", ""])
            self._add("link", a, b, "add", self._metrics(), bandwidth, *settings)

    def _remove_link(self) -> None:
        if len(self._links) > 1:
            self._forget_link(link := self._random.choice(self._links))
            self._add("link", *link, "remove")

    def _forget_link(self, link: _Link) -> None:
        self._links.remove(link)
        self._cuts.pop(link, None)

    def _add_router(self) -> None:
        comes_back = self._removed and self._random.random() < 0.5
        self._routers.append(name := self._removed.pop() if comes_back else next(self._new_names))
        self._add("router", name, "add")
        for _ in range(self._random.randint(0, 3)):
            self._add_link(name)

    def _remove_router(self) -> None:
        router = self._random.choice(self._routers)
        links = [link for link in self._links if router in link]
        if router not in self._needed and len(links) < len(self._links):
            for link in links:
                self._forget_link(link)
            for routers in self._routers, self._dead, *self._members.values():
                if router in routers:
                    routers.remove(router)
            self._removed.append(router)
            self._add("router", router, "remove")

    # Faults

    def _set(self, settings: str) -> None:
        """On one link, in both directions or in either."""
        a, b = self._random.sample(self._random.choice(self._links), 2)
        oneway = self._random.random() < 0.25
        if oneway and _is_lan(a) and settings.startswith("cost="):  # Leaving a LAN has no cost.
            a, b = b, a
        self._add("link", a, b, "oneway" if oneway else "", settings)

    def _change(self) -> None:
        self._set(self._random.choice(self._metrics().split()))

    def _impair(self) -> None:
        random = self._random
        self._set(f"jitter={random.choice([0, 4])} duplicate={random.randint(0, 25)}%")

    def _lose(self) -> None:
        loss = self._random.choice(["5%", "20%"])
        for link in self._links:
            if link not in self._cuts and self._random.random() < 0.7:
                self._add("link", *link, f"loss={loss}")

    def _cut(self, link: _Link | None = None) -> None:
        link = link or self._random.choice(self._links)
        cut, mend = self._random.choice(
            [("down", "up"), ("down", "up"), ("down oneway", "up"), ("loss=100%", "loss=0")]
        )
        if link not in self._cuts:
            self._cuts[link] = mend
            self._add("link", *self._random.sample(link, 2), cut)
            if self._random.random() < 0.25:  # It flaps.
                self._pause([0, 0, 0.0005, 0.003])
                self._mend(link)

    def _mend(self, link: _Link | None = None) -> None:
        if self._cuts:
            link = link or self._random.choice(list(self._cuts))
            self._add("link", *link, self._cuts.pop(link))

    def _one_side(self) -> list[str]:
        return self._random.sample(self._routers, len(self._routers) // 3)

    def _partition(self) -> None:
        side = self._one_side()
        for a, b in self._links:
            if (a in side) != (b in side):
                self._cut((a, b))

    def _heal(self) -> None:
        while self._cuts:
            self._mend()

    def _kill(self) -> None:
        random = self._random
        router = random.choice([self._senders[random.choice(self._groups)][0], *self._routers])
        if router not in self._dead:
            self._crash("router", router)

    def _crash(self, kind: str, name: str) -> None:
        self._dead.append(name)
        self._add(kind, name, "kill")
        if self._random.random() < 0.4:  # It is back before its neighbours have noticed.
            self._pause([0, 0, 0.002, 0.02, 0.5])
            self._restart()

    def _restart(self) -> None:
        if self._dead:
            name = self._dead.pop()
            self._add("lan" if _is_lan(name) else "router", name, "start")


def _is_lan(name: str) -> bool:
    return name.startswith("lan")


class _LanGenerator(_Generator):
    """Draws a schedule with LANs. Their cables are among the links, and a switch may be dead."""

    def __init__(self, random: Random, groups: Sequence[str]) -> None:
        super().__init__(random, groups)
        self._lans: list[str] = []

    def _steps(self) -> list[Callable[[], None]]:
        return [
            *super()._steps(),
            *(self._join, self._join, self._cut_cable, self._kill_switch, self._change_priority),
            *(self._add_cable, self._add_lan, self._remove_lan),
        ]

    def _build(self, routers: int) -> None:
        for _ in range(min(self._random.randint(1, MOST_LANS + 1) for _ in range(2))):
            self._add_switch()
        super()._build(routers)
        for router, lan in self._cables():
            if self._random.random() < 0.1:
                self._add("link", lan, router, "oneway", self._metrics().split()[1])

    def _connect(self, router: str, earlier: str) -> None:
        """By a LAN half of the time, which may then be the only way to the router."""
        lan = self._random.choice(self._lans)
        present = self._routers_on(lan)
        if len(present) < MOST_ON_A_LAN and self._random.random() < 0.5:
            for each in [router] if present else self._random.sample([router, earlier], 2):
                self._add_cable(each, lan)
        else:
            self._add_link(router, earlier)

    def _add_further_links(self) -> None:
        for lan in self._lans:
            self._fill(lan)
        for _ in range(self._random.randint(0, len(self._routers) - len(self._lans))):
            self._add_link()

    def _cables(self) -> list[_Link]:
        return [link for link in self._links if _is_lan(link[1])]

    def _routers_on(self, lan: str) -> list[str]:
        return [router for router, end in self._links if end == lan]

    # Building

    def _add_switch(self) -> str | None:
        """It takes the first free name, so a LAN that was removed comes back."""
        names = (f"lan{number}" for number in range(MOST_LANS))
        if lan := next((name for name in names if name not in self._lans), None):
            self._lans.append(lan)
            self._add("lan", lan, "add", "snooping=true" if self._random.random() < 0.25 else "")
        return lan

    def _fill(self, lan: str) -> None:
        """Plug in more routers, often ones that a link or another LAN joins already."""
        random = self._random
        joined = [list(link) for link in self._links if not _is_lan(link[1])]
        joined += [self._routers_on(other) for other in self._lans if other != lan]
        first = random.choice(joined) if joined and random.random() < 0.4 else []
        size = random.choice([2, 2, 3, 3, 3, 4, MOST_ON_A_LAN])
        for router in [*first, *random.sample(self._routers, len(self._routers))]:
            if len(self._routers_on(lan)) < size:
                self._add_cable(router, lan)

    def _add_lan(self) -> None:
        if lan := self._add_switch():
            self._fill(lan)

    def _remove_lan(self) -> None:
        for lan in self._some(self._lans):
            cables = [link for link in self._links if lan in link]
            if len(cables) < len(self._links):
                for cable in cables:
                    self._forget_link(cable)
                self._lans.remove(lan)
                if lan in self._dead:
                    self._dead.remove(lan)
                self._add("lan", lan, "remove")

    def _add_cable(self, router: str | None = None, lan: str | None = None) -> None:
        random = self._random
        for chosen in [lan] if lan else self._some(self._lans):
            present = self._routers_on(chosen)
            absent = [each for each in self._routers if each not in present]
            if absent and len(present) < MOST_ON_A_LAN:
                priority = self._priority() if random.random() < 0.3 else ""
                self._add_link(router or random.choice(absent), chosen, priority)

    def _add_router(self) -> None:
        super()._add_router()
        if self._random.random() < 0.5:
            self._add_cable(self._routers[-1])

    def _some[T](self, choices: Sequence[T]) -> list[T]:
        """One of them, if there is any."""
        return [self._random.choice(choices)] if choices else []

    # Faults

    def _priority(self) -> str:
        return f"priority={self._random.choice(PRIORITIES)}"

    def _change_priority(self) -> None:
        for cable in self._some(self._cables()):
            self._add("link", *cable, self._priority())

    def _cut_cable(self) -> None:
        for cable in self._some(self._cables()):
            self._cut(cable)

    def _one_side(self) -> list[str]:
        return super()._one_side() + [lan for lan in self._lans if self._random.random() < 0.3]

    def _kill_switch(self) -> None:
        for lan in self._some([lan for lan in self._lans if lan not in self._dead]):
            self._crash("lan", lan)
