"""Puts into words the messages and notes of the protocols that are built on TreeProtocol.

WAVE's and DMG's are here too, so that any subclass of TreeProtocol that sends them is understood.
"""

from typing import Any

from router import Explanation, ExplanationStep, JoinView, Traced
from router.protocols.explanations.attempts import decisive_attempt
from router.protocols.tags import is_for_ever, tag_in_words

OUTCOMES = {
    "neighbor_overlap": "neighbour overlap",
    "other_overlap": "other overlap",
    "blocked": "over a limit",
    "no_offer": "no offer",
}
# For each message whose fields are not worth showing: its text, and whether it is bookkeeping.
_PURPOSES = {
    "request": ("{first} asks the source, {last}, to join.", False),
    "connect": ("{first} asks {last} for a branch.", False),
    "prune": ("{first} no longer needs its link from {last}.", False),
    "flush": ("{first} drops its link to {last}.", False),
    "seek": ("{first} asks {last} to look for a path with the bandwidth free.", False),
    "sought": ("{first} tells {last} that its part of the search is over.", True),
    "confirm": ("{first} asks {last} to check delay and reserve bandwidth.", True),
    "tally": ("{first} tells {last} that no more will come from this way.", True),
    "withdraw": ("{first} gives up its turn at {last}.", True),
    "help": ("{first} passes {last} a call for packets from a router that is cut off.", True),
    "feed": ("{first} feeds {last} until the repair is over.", True),
    "let_go": ("{first} no longer needs to be fed by {last}.", True),
}


def explain_steps(join: JoinView, story: Explanation) -> None:
    """Word the steps, and leave the rest of the explanation to the controller's default."""
    narrate(join, story)


def narrate(join: JoinView, story: Explanation) -> list[Traced]:
    """Fill in the steps of the attempt that counted, and return that attempt's events."""
    events = decisive_attempt(join.trace(), join.node)
    story.repair = any(event.request.get("repair") for event in events)
    narrator = Narrator(join)
    for event, step in join.replay(events):
        narrator.word(step, event)
    return events


def _short_tag(seconds: float) -> str:
    return "tag ∞" if is_for_ever(seconds) else f"tag {seconds:,.0f} s"


class Narrator:
    """Each `_on_KIND` method words the messages or notes of that kind."""

    def __init__(self, join: JoinView) -> None:
        self._join = join
        self._names = join.network.names
        self._joiner = join.network.names[join.node]
        self._stay = 1  # The costs in DMG's messages are multiplied by the joiner's stay.

    def word(self, step: ExplanationStep, event: Traced) -> None:
        if request := event.request:
            self._stay = max(1, request.get("departure", 0) - request.get("arrival", 0))
        if step.kind in _PURPOSES:
            purpose, step.bookkeeping = _PURPOSES[step.kind]
            step.text = purpose.format(first=step.path[0], last=step.path[-1])
            step.label = "join" if step.kind == "request" else step.kind
        elif method := getattr(self, f"_on_{step.kind}", None):
            method(step, event.facts)

    def _cost(self, units: float) -> str:
        return self._join.number(round(units / self._join.cost_scale, 9))

    # WAVE

    def _on_wave(self, step: ExplanationStep, facts: dict[str, Any]) -> None:
        step.label = "request"
        step.text = f"{step.path[0]} passes the request down the tree to {step.path[1]}."

    def _on_response(self, step: ExplanationStep, facts: dict[str, Any]) -> None:
        (here, onward), responder = step.path, self._names[facts["node"]]
        cost = self._cost(facts["cost"])
        step.label = f"cost {cost}, {self._join.number(facts['delay'] / 1000)} ms"
        does = "responds" if responder == here else f"passes on the response of {responder}"
        step.text = f"{here} {does} to {onward}: {step.label} so far."
        if onward == self._joiner:
            step.text = f"The response of {responder} goes to {onward}: {step.label} in all."
            step.marks = {responder: step.label}

    def _on_suppress(self, step: ExplanationStep, facts: dict[str, Any]) -> None:
        here, responder = step.path[0], self._names[facts["responder"]]
        step.label = OUTCOMES[facts["reason"]]
        step.marks = {responder: step.label}
        step.text = {
            "neighbor_overlap": f"{here} does not respond: its path to {self._joiner} starts on"
            " a tree link (neighbour overlap).",
            "other_overlap": f"{here} is on the tree, so it deletes the response of {responder}"
            " (other overlap).",
            "blocked": f"{here} rules out {responder}: the next link would break the limit on"
            " delay or bandwidth.",
        }[facts["reason"]]

    # DMG, greedy and naive

    def _best(self, facts: dict[str, Any]) -> str:
        if facts["best"] is None:
            return "no candidate yet"
        return f"best {self._names[facts['best']]} at {self._virtual(facts['best_cost'])}"

    def _virtual(self, cost: bytes) -> str:
        return self._cost(int.from_bytes(cost) / self._stay)

    def _on_table(self, step: ExplanationStep, facts: dict[str, Any]) -> None:
        so_far = self._virtual(facts["cost_so_far"])
        step.label = f"table: {self._best(facts)}"
        step.text = (
            f"The table walks from {step.path[0]} to {step.path[1]}: {self._best(facts)};"
            f" the tree links so far cost {so_far}."
        )

    def _on_candidate(self, step: ExplanationStep, facts: dict[str, Any]) -> None:
        here, number = step.path[0], self._join.number
        if facts["score"] is None:
            step.label, step.text = "no offer", f"{here} does not offer itself."
        else:
            step.label = f"score {number(facts['score'])}"
            outcome = "takes" if self._names[facts["best"]] == here else "does not take"
            step.text = (
                f"{here} scores {number(facts['tree_cost'])} for tree links +"
                f" {number(facts['distance'])} for a new branch = {number(facts['score'])},"
                f" and {outcome} the place in the table."
            )
        step.marks = {here: step.label}
        tags = {self._names[child]: until for child, until in facts["tags"].items()}
        step.link_marks = [(here, child, _short_tag(until)) for child, until in tags.items()]
        if needs := [f"to {child} {tag_in_words(until)}" for child, until in tags.items()]:
            step.text += f" Its tags keep the link {self._join.listed(needs)}."

    def _on_offer(self, step: ExplanationStep, facts: dict[str, Any]) -> None:
        leaf, best = step.path[0], self._best(facts)
        step.label = f"table: {best}"
        step.text = f"The leaf {leaf} sends the table to {step.path[-1]}: {best}."

    def _on_demand(self, step: ExplanationStep, facts: dict[str, Any]) -> None:
        child, parent = step.path
        step.bookkeeping = not facts["tag"]
        need = (
            tag_in_words(facts["tag"] / 1e6)
            if facts["tag"]
            else f"at {facts['bandwidth']:,.0f} bit/s"
        )
        step.label = f"tag: {need}" if facts["tag"] else "demand"
        step.link_marks = [(parent, child, _short_tag(facts["tag"] / 1e6))] if facts["tag"] else []
        step.text = f"{child} tells {parent} that their link is needed {need}."

    # Choosing and attaching

    def _on_choose(self, step: ExplanationStep, facts: dict[str, Any]) -> None:
        winner = self._names[facts["winner"]]
        score = self._join.number(
            facts["candidates"][0][3] if "candidates" in facts else facts["score"]
        )
        step.label, step.marks = f"chooses {winner}", {winner: f"★ score {score}"}
        step.text = f"{step.path[0]} has every answer, and chooses {winner}, with score {score}."

    def _on_graft(self, step: ExplanationStep, facts: dict[str, Any]) -> None:
        step.adds_link = True
        step.text = f"{step.path[0]} adopts {step.path[1]}, and the link joins the tree."

    def _on_install(self, step: ExplanationStep, facts: dict[str, Any]) -> None:
        step.adds_link = True
        step.text = f"{step.path[0]} hands {step.path[1]} its part of the new tree."

    def _on_verdict(self, step: ExplanationStep, facts: dict[str, Any]) -> None:
        problem = facts["problem"]
        step.bookkeeping = problem is None
        verdict = "accepted" if problem is None else f"turned down ({problem})"
        step.text = f"{step.path[0]} tells {step.path[-1]} that the branch is {verdict}."

    def _on_attached(self, step: ExplanationStep, facts: dict[str, Any]) -> None:
        step.text = f"{step.path[0]} is on the tree."

    def _on_refused(self, step: ExplanationStep, facts: dict[str, Any]) -> None:
        step.text = f"{step.path[0]} gives up: {facts['reason']}."
