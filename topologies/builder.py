"""From what a file says to a Topology, noting each assumption on the way.

Readers only report routers, LANs and links as they find them. The rules for names, parallel links,
self loops, directions and missing delays are here, once, for every format.
"""

import math
import re
import unicodedata
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

from topologies import limits
from topologies.attributes import (
    REVERSE,
    BareShare,
    is_blank,
    is_decoration,
    link_fields,
    needs_unit,
    node_position,
    node_snooping,
)
from topologies.components import Components
from topologies.errors import TopologyError
from topologies.geometry import KM_PER_MS, MIN_DELAY, could_be_degrees, fibre_delay, great_circle
from topologies.model import Channel, Lan, Link, Position, Topology
from topologies.names import (
    case_note,
    counted,
    differing_in_case,
    examples,
    printable,
    shown,
    unknown,
)
from topologies.units import format_number, parse_fraction, parse_priority

Fields = dict[str, Any]
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufeff\ufffe\uffff]+")


def clean_name(label: object) -> str:
    """A label on one line, without control characters."""
    return unicodedata.normalize("NFC", _CONTROLS.sub(" ", str(label)).strip())


class Builder:
    """Collects routers and links. A reader keeps `line` current, so that errors can cite it.

    A LAN is collected as a router is, and is told apart only when the Topology is built.
    """

    def __init__(self, name: str, path: Path = Path()) -> None:
        self.name = name
        self.path = path
        self.line: int | None = None
        self.notes: list[str] = []
        self.terminals: list[Hashable] = []
        # True if the format defines the defaults of cost 1 and delay 1 ms, so they need no note.
        self.defaults_are_stated = False
        self._ids: dict[Hashable, int] = {}
        self._labels: list[str] = []
        self._degrees: dict[int, Position] = {}
        self._points: dict[int, Position] = {}
        self._links: list[tuple[int, int, Fields, bool | None]] = []
        self._snooping: dict[int, bool] = {}  # Its keys are the LANs.
        self._priorities: list[tuple[int | None, int, int, object]] = []  # Line, a, b, value.
        self._unused: dict[str, None] = {}
        self._bare_losses: list[tuple[int | None, Fields, str]] = []
        self._like_mininet = False

    def __contains__(self, key: Hashable) -> bool:
        return key in self._ids

    def note(self, text: str) -> None:
        if (text := printable(text)) not in self.notes:
            self.notes.append(text)

    def ignore(self, heading: str) -> None:
        """Have the notes say that an attribute of some link was not used."""
        self._unused[heading] = None

    def router(self, key: Hashable) -> int:
        """The id of the router with this key, which is added if it is new."""
        if (router := self._ids.get(key)) is None:
            router = self._ids[key] = len(self._labels)
            limits.check_size(routers=router + 1)
            self._labels.append(self._checked(key))
        return router

    def declare(
        self, key: Hashable, label: object = None, attributes: Mapping[Any, object] | None = None
    ) -> None:
        """Add a router that must be new."""
        if key in self._ids:
            raise TopologyError(f"two routers have the id {shown(key)}")
        self.describe(key, label, attributes or {})

    def describe(self, key: Hashable, label: object, attributes: Mapping[Any, object]) -> None:
        router = self.router(key)
        if not is_blank(label):
            self._labels[router] = self._checked(label) or self._labels[router]
        if place := node_position(attributes):
            (self._degrees if place[1] else self._points)[router] = place[0]
        if (snooping := node_snooping(attributes)) is not None:
            self._snooping[router] = snooping
            limits.check_size(lans=len(self._snooping))

    def is_lan(self, key: Hashable) -> bool:
        return self._ids.get(key) in self._snooping

    def require(self, *keys: Hashable) -> None:
        """Refuse a router that the file has not declared."""
        for key in keys:
            if key not in self._ids:
                raise TopologyError(unknown("router", key, map(str, self._ids)))

    def link(
        self, a: Hashable, b: Hashable, attributes: Mapping[Any, object], directed: bool | None
    ) -> None:
        """Add a link. `directed` is None where the format cannot say."""
        limits.check_size(links=len(self._links) + 1)
        fields = link_fields(attributes, self._unused)
        if attributes:
            self._like_mininet |= any(key in attributes for key in ("bw", "BW", "Bw"))
            for key in ("loss", REVERSE + "loss"):
                if isinstance(fields.get(key), BareShare):
                    self._bare_losses.append((self.line, fields, key))
        self._links.append((self.router(a), self.router(b), fields, directed))
        if "priority" in attributes and not is_blank(priority := attributes["priority"]):
            self._priorities.append((self.line, self._ids[a], self._ids[b], priority))

    def build(self) -> Topology:
        self._settle_losses()
        priorities = self._settle_priorities()
        self.line = None
        if not self._labels:
            raise TopologyError("no routers or links found")
        self.require(*self.terminals)
        names = self._distinct_names()
        routers = [name for i, name in enumerate(names) if i not in self._snooping]
        self._note_case(routers)
        positions, geographic = self._positions()
        self._drop_self_loops(names)
        self._fill_in(positions if geographic else {})
        channels = self._fold()
        links = self._pair_up(channels, names, priorities)
        self._note_components(channels, names)
        if unused := [heading for heading in self._unused if not is_decoration(heading)]:
            hint = (
                " (a distance or a capacity needs a unit)" if any(map(needs_unit, unused)) else ""
            )
            self.note(f"link attributes not used: {examples(unused, 8)}{hint}")
        return Topology(
            name=clean_name(self.name),
            nodes=tuple(routers),
            links=tuple(links),
            positions={names[router]: place for router, place in sorted(positions.items())},
            geographic=geographic,
            notes=tuple(self.notes),
            terminals=tuple(dict.fromkeys(names[self._ids[key]] for key in self.terminals)),
            lans=tuple(Lan(names[i], snooping) for i, snooping in sorted(self._snooping.items())),
        )

    def _checked(self, label: object) -> str:
        name = clean_name(label)
        if len(name) > limits.MAX_NAME:
            raise TopologyError(f"the name {shown(name)} is over {limits.MAX_NAME:,} characters")
        if _CONTROLS.search(str(label).strip()):
            self.note("line breaks and control characters in names became spaces")
        return name

    def _settle_losses(self) -> None:
        """Decide whether losses written without % are fractions or percentages, and convert them.

        Mininet uses percentages, and its files are recognised by their `bw` attribute. Other tools
        use fractions.
        """
        most = max((fields[key] for _, fields, key in self._bare_losses), default=0)
        percent = self._like_mininet and (most >= 1 or not self.defaults_are_stated)
        for line, fields, key in self._bare_losses:
            self.line = line
            fields[key] = parse_fraction(format_number(fields[key]), key, "%" if percent else "")
        if most and percent:
            self.note("loss stands beside bw, as in Mininet, so it was read as a percentage")
        elif most and self._like_mininet:
            self.note("loss was read as a fraction; write % after it if it is Mininet's percentage")
        elif most == 1:
            self.note("a loss of 1 is 100%, so some links carry nothing; write 1% if that is meant")

    def _settle_priorities(self) -> dict[tuple[int, int], int]:
        """The cables' priorities, by their ends in either order. On other links it is not used."""
        priorities: dict[tuple[int, int], int] = {}
        cables = [p for p in self._priorities if p[1] in self._snooping or p[2] in self._snooping]
        for self.line, a, b, value in cables:
            highest = max(parse_priority(value), priorities.get((a, b), 0))
            priorities[a, b] = priorities[b, a] = highest
        if len(cables) == len(self._priorities):
            self._unused.pop("priority", None)
        return priorities

    def _distinct_names(self) -> list[str]:
        labels = [label or "unnamed" for label in self._labels]
        taken, uses = set(labels), dict.fromkeys(labels, 0)
        names: list[str] = []
        renamed: dict[str, list[str]] = {}
        for index, label in enumerate(labels):
            name = label
            uses[label] += 1
            if uses[label] > 1:
                while (name := f"{label}-{uses[label]}") in taken:
                    uses[label] += 1
                taken.add(name)
                renamed.setdefault("LAN" if index in self._snooping else "router", []).append(name)
            names.append(name)
        for kind, numbered in renamed.items():
            count = counted(len(numbered), kind)
            self.note(f"{count} with a repeated label got a number: {examples(numbered)}")
        return names

    def _note_case(self, names: list[str]) -> None:
        """Note any names that differ only in case.

        This is probably a mistake, so it goes first: a launch shows only the first note.
        """
        if pairs := differing_in_case(names):
            more = (
                f"; the same holds for {counted(len(pairs) - 1, 'more pair')}" if pairs[1:] else ""
            )
            self.notes.insert(0, case_note(*pairs[0]) + more)

    def _positions(self) -> tuple[dict[int, Position], bool]:
        degrees = {router: p for router, p in self._degrees.items() if could_be_degrees(p)}
        stray = len(self._degrees) - len(degrees)
        if stray > len(degrees) // 4:  # Some pixels fall within the range of degrees by chance.
            self.note("longitudes and latitudes are out of range, so they serve only for drawing")
            return self._degrees, False
        if stray:
            self.note(f"coordinates out of range were ignored for {counted(stray, 'router')}")
        return (degrees, True) if degrees else (self._points, False)

    def _drop_self_loops(self, names: list[str]) -> None:
        if loops := [names[a] for a, b, _, _ in self._links if a == b]:
            self.note(f"{counted(len(loops), 'self loop')} dropped, at {examples(loops)}")
            self._links = [link for link in self._links if link[0] != link[1]]

    def _fill_in(self, degrees: dict[int, Position]) -> None:
        """Give every link a delay above zero."""
        derived, lacking = [], []
        no_cost = zero_cost = raised = 0
        for a, b, fields, _ in self._links:
            km = fields.pop("length", None)
            no_cost += "cost" not in fields
            zero_cost += fields.get("cost") == 0
            if "delay" not in fields:
                if km is None and a in degrees and b in degrees:
                    km = great_circle(degrees[a], degrees[b])
                if km is None:
                    lacking.append(fields)
                else:
                    fields["delay"] = fibre_delay(km)
                    derived.append(fields["delay"])
                    raised += km < MIN_DELAY * KM_PER_MS
            for key in ("delay", REVERSE + "delay"):
                if fields.get(key) == 0:
                    fields[key] = MIN_DELAY
                    raised += 1
        apart = sorted(delay for delay in derived if delay > MIN_DELAY)
        fallback = apart[len(apart) // 2] if apart else 1.0
        for fields in lacking:
            fields["delay"] = fallback

        if no_cost and not self.defaults_are_stated:
            self.note(f"no cost is given for {self._share(no_cost, 'any')}: 1 assumed")
        if zero_cost:
            self.note(f"cost is 0 on {self._share(zero_cost)}: routers round it up to one unit")
        if derived:
            share = self._share(len(derived))
            self.note(f"delay comes from distance, at {KM_PER_MS:g} km/ms, for {share}")
        if lacking and (apart or not self.defaults_are_stated):
            why = ", the median of those from distance" if apart else ""
            if self._points and not degrees:
                why += " (the coordinates are not degrees, so they serve only for drawing)"
            share = self._share(len(lacking), "any")
            self.note(f"no delay or distance is known for {share}: {fallback:g} ms assumed{why}")
        if raised:
            self.note(f"zero length or delay on {self._share(raised)}: {MIN_DELAY:g} ms assumed")

    def _share(self, links: int, whole: str = "every") -> str:
        return f"{whole} link" if links == len(self._links) else counted(links, "link")

    def _fold(self) -> dict[tuple[int, int], Channel]:
        """Return one channel for each stated direction, keeping the best of any parallel links."""
        listed = {(a, b) for a, b, _, directed in self._links if directed is None}
        both_ways = bool(listed) and all((b, a) in listed for a, b in listed)
        if both_ways:
            self.note("every link is listed both ways, so each entry was read as one direction")
        channels: dict[tuple[int, int], Channel] = {}
        shared: dict[tuple[Any, ...], Channel] = {}
        parallel = cables = 0
        for a, b, fields, directed in self._links:
            reverse = {k[len(REVERSE) :]: fields.pop(k) for k in list(fields) if REVERSE in k}
            reverse.pop("length", None)
            directions = [((a, b), fields)]
            if reverse or not (both_ways if directed is None else directed):
                directions.append(((b, a), fields | reverse))
            if a in self._snooping or b in self._snooping:
                cables += (a, b) in channels
            else:
                parallel += (a, b) in channels
            for pair, values in directions:
                key = tuple(values.items())
                channel = shared.get(key) or shared.setdefault(key, Channel(**values))
                if pair not in channels or _merit(channel) < _merit(channels[pair]):
                    channels[pair] = channel
        if parallel:
            self.note(
                f"{counted(parallel, 'parallel link')} folded: between two routers the cheapest "
                "is kept, then the one with the least delay, then the one with the most bandwidth"
                "; to keep a parallel link, make it a LAN of those two routers"
            )
        if cables:
            self.note(
                f"{counted(cables, 'parallel cable')} folded: a router has one cable to a LAN, and"
                " the cheapest is kept"
            )
        if any(c.bandwidth is not None and c.bandwidth <= 1000 for c in shared.values()):
            self.note("some links carry 1 kbit/s or less; check the unit of bandwidth")
        if any(c.delay >= 60_000 for c in shared.values()):
            self.note("some links take a minute or more; check the unit of delay")
        if any(c.loss and (c.burst or 0) >= 1000 for c in shared.values()):
            self.note("burst was read as the mean run of lost packets, not as a size in bytes")
        if any(c.duplicate == 1 for c in shared.values()):
            self.note("some links duplicate every packet; write 1% for one in a hundred")
        return channels

    def _pair_up(
        self,
        channels: dict[tuple[int, int], Channel],
        names: list[str],
        priorities: dict[tuple[int, int], int],
    ) -> list[Link]:
        links: dict[tuple[int, int], Link] = {}
        one_way = 0
        for (a, b), forward in channels.items():
            if (b, a) not in links:
                one_way += (b, a) not in channels
                backward, priority = channels.get((b, a), forward), priorities.get((a, b), 1)
                links[a, b] = Link(names[a], names[b], forward, backward, priority=priority)
        if one_way:
            self.note(f"{counted(one_way, 'link')} given in one direction made the same both ways")
        return list(links.values())

    def _note_components(self, channels: dict[tuple[int, int], Channel], names: list[str]) -> None:
        components = Components(len(names))
        for a, b in channels:
            components.join(a, b)
        if components.count == 1:
            return
        routers = ([i for i in group if i not in self._snooping] for group in components.groups())
        parts = sorted(filter(None, routers), key=len, reverse=True)
        if apart := [names[router] for part in parts[1:] for router in part]:
            self.note(
                f"the network is disconnected, in {len(parts):,} parts; the largest "
                f"cannot reach {counted(len(apart), 'router')}: {examples(apart)}"
            )


def _merit(channel: Channel) -> tuple[float, float, float]:
    """Rank parallel links; lower is better. A stated bandwidth beats an unknown one."""
    return channel.cost, channel.delay, -channel.bandwidth if channel.bandwidth else math.inf
