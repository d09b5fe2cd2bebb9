"""Algorithms that flood the membership. They have no candidates, so these show a member's path."""

from itertools import pairwise

from router import Explanation, ExplanationStep, JoinView
from router.protocols.explanations.senders import sender_to_follow
from router.protocols.explanations.tree import narrate


async def explain_computed(join: JoinView, story: Explanation) -> None:
    installs = [event for event in narrate(join, story) if event.kind == "install"]
    story.rule = (
        f"The membership is flooded, and there is no contest: the source runs {story.algorithm}"
        f" ({join.summary.rstrip('.')}) on its link-state database, and installs the whole tree"
        " hop by hop."
    )
    newest = max((event.facts["version"] for event in installs), default=0)
    installs = [event for event in installs if event.facts["version"] == newest]
    links = [(join.network.names[e.node], join.network.names[e.neighbor or 0]) for e in installs]
    reached = {story.source, *(child for _, child in links)}
    if not story.refusal and story.node not in reached:
        # When several changes come together, one computation serves them all. Its messages are
        # traced to the last of those changes, which may be another router's join.
        story.rule += " No installation is traced to this join alone, so this is the tree now."
        links = story.links = (await join.network.tree()).links
        story.steps = []
    await join.show_path(links)


async def explain_mospf(join: JoinView, story: Explanation) -> None:
    join.require_member()
    story.rule = (
        "The membership is flooded, and there is no contest: every router works out the source's"
        " shortest-cost tree from its own link-state database. This is the tree now."
    )
    story.links = (await join.network.tree()).links
    await join.show_path(story.links)
    for above, row in pairwise(story.candidates):
        path = [above["node"], row["node"]]
        text = f"{path[0]} finds {path[1]} below it in the shortest-cost tree."
        label = f"cost {row['cost']:g}"
        marks = {path[1]: label}
        story.steps.append(ExplanationStep(row["delay"], "forward", path, text, label, marks))


async def explain_mrt(join: JoinView, story: Explanation) -> None:
    for event, step in join.replay():
        if event.kind in ("plant", "uproot"):
            (parent, child), color = step.path, "blue" if event.facts["blue"] else "red"
            if event.kind == "plant":
                step.label, step.adds_link = f"{color} tree", True
                step.text = f"{parent} hands {child} its part of the new {step.label}."
            else:
                step.bookkeeping = True
                step.text = f"{parent} is no longer the {color} parent of {child}."
    story.rule = (
        "The membership is flooded, and there is no contest: the source computes a red and a blue"
        " tree from its link-state database, and installs both hop by hop."
    )
    sentences = []
    for color, links in zip(("red", "blue"), (await join.network.tree()).trees, strict=False):
        parents, path = {child: parent for parent, child in links}, [story.node]
        while path[0] in parents:
            path.insert(0, parents.pop(path[0]))
        if path[0] == story.source:
            sentences.append(f"The {color} way is {join.route(path)}.")
        else:
            sentences.append(f"The {color} tree does not reach {story.node}.")
    story.conclusion = " ".join(sentences)


async def explain_bier(join: JoinView, story: Explanation) -> None:
    join.require_member()
    story.rule = (
        "The membership is flooded, and no router joins a tree. The sender sets a bit for each"
        " member, and each router splits the bits among its next hops. This is a packet now."
    )
    names, sender = join.network.names, sender_to_follow(join)
    story.source = names[sender]
    copies = await join.network.probe(sender)
    story.links = list(dict.fromkeys((names[tail], names[head]) for tail, head, *_ in copies))
    await join.show_path(story.links)
    if way := [row["node"] for row in story.candidates][1:]:
        story.conclusion = f"The bit of {story.node} goes {join.route([story.source, *way])}."
    length = min(join.network.options["bits"], len(names))
    for tail, head, arrival, header in copies:
        index, bits = header[0], int.from_bytes(header[1])
        members = [names[index * length + bit] for bit in range(length) if bits >> bit & 1]
        if story.node in members:
            path, label = [names[tail], names[head]], join.listed(members, 3)
            count = "1 bit" if len(members) == 1 else f"{len(members):,} bits"
            text = f"{path[0]} sends {path[1]} a copy with {count} set, for {join.listed(members)}."
            story.steps.append(ExplanationStep(round(arrival, 3), "forward", path, text, label))
