"""Explains a join in which the tree's routers compete: WAVE, DMG, greedy and naive."""

import math

from router import Explanation, JoinView, Traced
from router.protocols.explanations.tree import OUTCOMES, narrate
from router.protocols.tags import is_for_ever, tag_in_words

_SCORES = {
    "dmg": "the cost of a new branch, plus each tree link above it for the share of the stay that"
    " its tag does not cover",
    "greedy": "the cost of a new branch from it",
    "naive": "the cost from the source through it, and only the source makes an offer",
}


async def explain_wave(join: JoinView, story: Explanation) -> None:
    events, names, number = narrate(join, story), join.network.names, join.number
    story.rule = (
        "Each tree router responds along its least-delay path to the joiner, unless that path"
        " overlaps the tree."
    )
    story.columns = {"node": "Candidate", "cost": "Cost", "delay": "Delay ms", "score": "Score"}
    for choice in (event.facts for event in events if event.kind == "choose"):
        story.winner = names[choice["winner"]]
        story.candidates = [
            {"node": names[node], "cost": cost, "delay": delay, "score": round(score, 9)}
            | {"suppressed_at": None}
            for node, cost, delay, score in choice["candidates"]
        ]
        terms = (
            f"{number(choice[weight])} × {key}/{number(max(c[key] for c in story.candidates))}"
            for weight, key in (("wc", "cost"), ("wd", "delay"))
        )
        story.rule += f" Scaled by the largest, a score is {' + '.join(terms)}. The lowest wins."
    suppressions = (event for event in events if event.kind == "suppress")
    for event in sorted(suppressions, key=lambda event: event.facts["responder"]):
        fate = {"suppressed_at": names[event.node], "outcome": event.facts["reason"]}
        story.candidates.append(
            dict.fromkeys(story.columns) | {"node": names[event.facts["responder"]]} | fate
        )
    await _finish(join, story, events)


async def explain_dmg(join: JoinView, story: Explanation) -> None:
    events, names = narrate(join, story), join.network.names
    score = _SCORES.get(story.algorithm, _SCORES["dmg"])
    story.rule = (
        f"A table walks down the tree and keeps the lowest score. A router's score is {score}."
    )
    story.columns = {"node": "Candidate", "tree_cost": "Tree", "cost": "Branch", "score": "Score"}
    visits = [event for event in events if event.kind == "candidate"]
    tags = {child: until for visit in visits for child, until in visit.facts["tags"].items()}
    tags = {child: math.inf if is_for_ever(until) else until for child, until in tags.items()}
    if tags:
        story.columns["tag"] = "Tag s"
    request = next((event.request for event in events if event.request), None)
    if request and story.algorithm == "dmg":
        story.rule += f" {story.node} stays {tag_in_words(request['departure'] / 1e6)}."
    visits.sort(key=lambda e: (e.facts["score"] is None, e.facts["score"] or 0, e.node))
    for visit in visits:
        facts = visit.facts
        row = {"node": names[visit.node], "tree_cost": round(facts["tree_cost"], 9)}
        row |= {"cost": facts["distance"], "score": facts["score"] and round(facts["score"], 9)}
        row["tag"] = tags.get(visit.node)
        if facts["score"] is None:
            row["outcome"] = "no_offer"
        story.candidates.append(row)
    story.winner = next((names[e.facts["winner"]] for e in events if e.kind == "choose"), None)
    await _finish(join, story, events)


async def _finish(join: JoinView, story: Explanation, events: list[Traced]) -> None:
    story.outcomes = dict(OUTCOMES)
    for row in story.candidates:
        row.setdefault("outcome", "chosen" if row["node"] == story.winner else None)
    story.conclusion = _conclusion(join, story)
    # The request visits every link of the tree, so its trace shows the tree as the join found it.
    walked = (event for event in events if event.kind in ("wave", "table"))
    story.links = [
        (join.network.names[e.node], join.network.names[e.neighbor or 0]) for e in walked
    ]
    if story.attached_to and not story.candidates and not story.links:
        story.links = (
            await join.network.tree()
        ).links  # This join sent no request, so show the tree now.


def _conclusion(join: JoinView, story: Explanation) -> str:
    grafts = [step.path for step in story.steps if step.adds_link]
    if story.winner is None:
        if story.attached_to == story.node:
            return f"{story.node} was on the tree already, so there was nothing to choose."
        if story.attached_to:
            return f"Another member's new branch passed {story.node}, so it had nothing to choose."
        return f"{story.node} has no place on the tree yet, and will ask again."
    text = f"{story.winner} wins."
    scores = [row["score"] for row in story.candidates if row["score"] is not None]
    if len(scores) > 1 and scores[0] == scores[1]:
        order = "cost, then delay, then " if "delay" in story.columns else ""
        text = f"{story.winner} wins a tie, which goes by {order}the order of the routers."
    if story.attached_to not in (None, story.winner):
        text += f" Its path meets the tree again at {story.attached_to}."
    tails = [tail for tail, _ in grafts]
    if story.attached_to in tails:
        branch = [*tails[tails.index(story.attached_to) :], story.node]
        text += f" The new branch is {join.route(branch)}."
    return text
