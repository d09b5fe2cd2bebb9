"""A router's forwarding entries as `mroute` shows them: by interface, and with names for ids."""

from collections.abc import Iterable, Iterator
from typing import Any

from controller.fabric import Fabric
from controller.network.group_record import GroupRecord
from controller.reports import AssertWinner, MulticastEntry
from controller.ways import any_way
from router import Entry
from router.links.wire import is_lan

type Json = dict[str, Any]


def named_entries(
    fabric: Fabric, group: GroupRecord, me: int, entries: Iterable[Entry], now: float
) -> list[MulticastEntry]:
    if not group.traits.interfaces:
        entries = [_by_interface(fabric, me, entry) for entry in entries]
    return [_named(fabric, group.name, entry, now) for entry in entries]


def _by_interface(fabric: Fabric, me: int, entry: Entry) -> Entry:
    """Turn an entry that names neighbours into one that names their interfaces."""

    def interface(neighbor: int) -> int:
        return any_way(fabric, me, neighbor).interface if neighbor in neighbors else neighbor

    if not fabric.lans:
        return entry
    neighbors, incoming = fabric.neighbors(me), entry.incoming
    lan = None
    if incoming is not None and incoming in neighbors:
        lan = any_way(fabric, incoming, me).lan  # Packets come by their sender's cheapest way.
    return entry._replace(
        incoming=incoming if lan is None else lan,
        outgoing=dict.fromkeys(map(interface, entry.outgoing)),
        rpf=incoming,
    )


def _named(fabric: Fabric, group: str, entry: Entry, now: float) -> MulticastEntry:
    names = fabric.names
    rpf = entry.incoming if entry.rpf is None else entry.rpf
    return MulticastEntry(
        group=group,
        source="*" if entry.source is None else names[entry.source],
        incoming=None if entry.incoming is None else names[entry.incoming],
        outgoing=[names[interface] for interface in entry.outgoing],
        member="C" in entry.flags,
        flags=entry.flags,
        uptime=None if entry.since is None else round(now - entry.since, 6),
        rpf=None if rpf is None or is_lan(rpf) else names[rpf],
        expires=None if entry.expires is None else round(max(0.0, entry.expires - now), 6),
        asserts=[AssertWinner(names[lan], names[winner]) for lan, winner in entry.asserts],
    )


def changes_between(before: Json | None, after: Json | None) -> Iterator[str]:
    """How a router's state for a group has changed, as sentences that lack their subject.

    A state has `member`, and `entries` as they are in JSON.
    """
    was_member, is_member = (bool(state and state["member"]) for state in (before, after))
    if is_member != was_member:
        yield "becomes a member" if is_member else "is a member no longer"
    old, new = (
        {_title(entry): entry for entry in state["entries"]} if state else {}
        for state in (before, after)
    )
    for title, entry in new.items():
        if title not in old:
            yield f"adds {title}{_ways_of(entry)}"
        else:
            yield from _changes_of(title, old[title], entry)
    yield from (f"deletes {title}" for title in old if title not in new)


def _title(entry: Json) -> str:
    color = "red " if "r" in entry["flags"] else "blue " if "b" in entry["flags"] else ""
    return f"{color}({entry['source']},G)"


def _ways_of(entry: Json) -> str:
    ways = {"input": entry["incoming"], "output": ", ".join(entry["outgoing"])}
    said = " and ".join(f"{word} {names}" for word, names in ways.items() if names)
    return said and f", with {said}"


def _changes_of(title: str, old: Json, new: Json) -> Iterator[str]:
    if (old["incoming"], old["rpf"]) != (new["incoming"], new["rpf"]):
        neighbor = f", from {new['rpf']}" if new["rpf"] not in (None, new["incoming"]) else ""
        yield f"changes the input of {title} to {new['incoming'] or 'none'}{neighbor}"
    if gained := [name for name in new["outgoing"] if name not in old["outgoing"]]:
        yield f"adds {', '.join(gained)} to the output of {title}"
    if lost := [name for name in old["outgoing"] if name not in new["outgoing"]]:
        yield f"takes {', '.join(lost)} off the output of {title}"
    if old["flags"] != new["flags"]:
        yield f"changes the flags of {title} from {old['flags'] or '-'} to {new['flags'] or '-'}"
    for won in (each for each in new["asserts"] if each not in old["asserts"]):
        yield f"notes that {won['winner']} has won the Assert for {title} on {won['lan']}"
    contested = {each["lan"] for each in new["asserts"]}
    for ended in (each for each in old["asserts"] if each["lan"] not in contested):
        yield f"forgets the Assert for {title} on {ended['lan']}"
