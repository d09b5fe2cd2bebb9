"""Runs the same seeded PIM scenarios on FRR and on mcastlab, and lists the differences.

A scenario is a random network with a host on each router, and some groups that each have a steady
sender. Members join and leave in steps, and at one step a link is cut. After each step both sides
wait until the trees should have formed, and then note which links and hosts each stream reaches.

FRR runs in User-Mode Linux, in real time. It needs Debian's frr and user-mode-linux.
"""

import argparse
import asyncio
import json
import random
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import networkx as nx

from mcastlab import Network

HERE = Path(__file__).parent
UML = HERE.parents[1] / "docs/examples/uml.sh"
PIMD = "/usr/lib/frr/pimd"
ROUTERS, LINKS, STEPS = 6, 9, 3
GROUPS = {
    "239.1.1.1": "pim-sm",
    "239.1.1.2": "pim-sm",
    "239.1.1.3": "pim-sm",
    "232.1.1.1": "pim-ssm",
}

Scenario = dict[str, Any]  # guest.py reads it as JSON.
Reached = dict[str, list[str]]  # For each group: "a>b" for a link, and "a>host" for a member.


def scenario_of(seed: int, pause: float) -> Scenario:
    rng = random.Random(seed)
    graph = nx.gnm_random_graph(ROUTERS, LINKS, rng)
    while nx.edge_connectivity(graph) < 2:
        graph = nx.gnm_random_graph(ROUTERS, LINKS, rng)
    graph = nx.relabel_nodes(graph, lambda number: f"r{number}")
    # No two sets of these costs have the same sum, so every shortest path is the only one.
    costs = [1024 + 2**power for power in rng.sample(range(LINKS), LINKS)]
    nx.set_edge_attributes(graph, dict(zip(graph.edges, costs, strict=True)), "cost")
    routers, links = sorted(graph), list(graph.edges(data="cost"))
    senders = {group: rng.choice(routers) for group in GROUPS}
    steps = []
    for step in range(STEPS):
        cut = rng.choice(links)[:2] if step == STEPS - 1 else None
        if cut:
            graph.remove_edge(*cut)
        paths = dict(nx.all_pairs_dijkstra_path(graph, weight="cost"))
        members = {
            g: rng.sample([r for r in routers if r != at], rng.randint(1, 3))
            for g, at in senders.items()
        }
        next_hops = {a: {b: path[1] for b, path in paths[a].items() if b != a} for a in routers}
        steps.append({"members": members, "cut": cut, "next_hops": next_hops})
    network = {"routers": routers, "links": links, "rp": rng.choice(routers)}
    return network | {"senders": senders, "steps": steps, "pause": pause}


async def on_mcastlab(scenario: Scenario, address: str) -> list[list[str]]:
    """One group at a time, so that the links' counts are that group's."""
    graph = nx.Graph((a, b, {"cost": cost}) for a, b, cost in scenario["links"])
    options = {"rp": scenario["rp"]} if GROUPS[address] == "pim-sm" else {}
    found = []
    async with Network(graph, virtual=True) as net:
        group = await net.group("g", scenario["senders"][address], GROUPS[address], **options)
        for step in scenario["steps"]:
            await group.stream(rate=2)
            if step["cut"]:
                await net.link(*step["cut"]).down()
            members = step["members"][address]
            for member in set(group.members) - set(members):
                await group.leave(member)
            for member in sorted(set(members) - set(group.members)):
                await group.join(member)
            await net.wait(scenario["pause"])
            await group.stop_stream()
            before, report = await net.links(), await group.send(count=4, rate=2)
            reached = [f"{member}>host" for member, count in report.delivered.items() if count]
            for old, new in zip(before, await net.links(), strict=True):
                directions = zip(
                    (f"{new.a}>{new.b}", f"{new.b}>{new.a}"), old.packets, new.packets, strict=True
                )
                reached += [name for name, earlier, now in directions if now > earlier]
            found.append(sorted(reached))
    return found


async def on_frr(scenario: Scenario) -> list[Reached]:
    """The guest runs on a host of an empty network, so it can reach nothing."""
    with tempfile.NamedTemporaryFile("w") as file:
        json.dump(scenario, file)
        file.flush()
        async with Network("line,nodes=2") as net:
            host = await net.host("guest", "0", router=True)
            done = await host.run("bash", UML, "/usr/bin/python3", HERE / "guest.py", file.name)
    found = [json.loads(line) for line in re.findall(r"^reached (.*)", done.stdout, re.MULTILINE)]
    if len(found) != STEPS:
        raise SystemExit(f"the guest failed:\n{done.stdout}{done.stderr}")
    return found


async def compare(seeds: range, pause: float) -> None:
    if not (shutil.which(PIMD) and shutil.which("linux.uml")):
        raise SystemExit("this needs the packages frr and user-mode-linux")
    print(subprocess.check_output([PIMD, "--version"], text=True).splitlines()[0])
    scenarios = [scenario_of(seed, pause) for seed in seeds]
    results = await asyncio.gather(*map(on_frr, scenarios))
    same = same_members = total = 0
    for seed, scenario, theirs in zip(seeds, scenarios, results, strict=True):
        for address, algorithm in GROUPS.items():
            for step, ours in enumerate(await on_mcastlab(scenario, address)):
                only_frr, only_ours = (
                    set(theirs[step][address]) - set(ours),
                    set(ours) - set(theirs[step][address]),
                )
                total += 1
                same += not (only_frr or only_ours)
                same_members += not any(each.endswith(">host") for each in only_frr | only_ours)
                if only_frr or only_ours:
                    roots = f"sender {scenario['senders'][address]}, RP {scenario['rp']}"
                    print(f"seed {seed}, step {step + 1}, {algorithm} {address} ({roots}):")
                    print(f"    both: {' '.join(sorted(set(ours) - only_ours))}")
                    print(f"    only FRR: {' '.join(sorted(only_frr)) or '-'}")
                    print(f"    only mcastlab: {' '.join(sorted(only_ours)) or '-'}")
    print(f"{same} of {total} trees are the same, and {same_members} reach the same members")


if __name__ == "__main__":
    parser = argparse.ArgumentParser("scripts/compare-frr", description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed (0)")
    parser.add_argument("--seeds", type=int, default=4, help="how many run side by side (4)")
    parser.add_argument("--pause", type=float, default=70, help="seconds after each step (70)")
    args = parser.parse_args()
    asyncio.run(compare(range(args.first, args.first + args.seeds), args.pause))
