"""Puts each traced message and note into words."""

from collections.abc import Iterable
from typing import Any

from controller.explain.recorder import Traced
from controller.explain.story import OUTCOMES, Step
from controller.fabric import Fabric
from controller.render.display import listed, number
from router.protocols.grafting.request import NEVER

_LONGEST_VALUE = 60
# Messages with nothing to show but their purpose. True marks bookkeeping.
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
    "graft_ack": ("{first} acknowledges the graft of {last}.", False),
}


def is_for_ever(seconds: float) -> bool:
    return seconds * 1e6 >= NEVER


def tag(seconds: float) -> str:
    """A time tag: when the last member below a link leaves."""
    return "for ever" if is_for_ever(seconds) else f"until {seconds:,.1f} s"


def _short_tag(seconds: float) -> str:
    return "tag ∞" if is_for_ever(seconds) else f"tag {seconds:,.0f} s"


class Narrator:
    def __init__(self, fabric: Fabric, joiner: int, *, built_in: bool) -> None:
        self._built_in = built_in  # A plugin's messages may mean anything, whatever their names.
        self._fabric = fabric
        self._names = fabric.names
        self._joiner = fabric.names[joiner]
        self._stay = 1  # DMG's costs travel multiplied by the stay.

    def steps(self, events: list[Traced]) -> list[Step]:
        steps = []
        for event, path in _journeys(events):
            if self._built_in and (request := event.request):
                self._stay = max(1, request["departure"] - request["arrival"])
            time = round(1000 * (event.time - events[0].time), 3)
            step = Step(time, event.kind, [self._names[node] for node in path], "", event.kind)
            tell = getattr(self, f"_on_{event.kind}", self._plain) if self._built_in else self._raw
            tell(step, event.facts)
            steps.append(step)
        return steps

    def _plain(self, step: Step, facts: dict[str, Any]) -> None:
        first, last = step.path[0], step.path[-1]
        if step.kind in _PURPOSES:
            purpose, step.bookkeeping = _PURPOSES[step.kind]
            step.text = purpose.format(first=first, last=last)
            step.label = "join" if step.kind == "request" else step.kind
        else:
            self._raw(step, facts)

    def _raw(self, step: Step, facts: dict[str, Any]) -> None:
        first, last = step.path[0], step.path[-1]
        fields = ", ".join(f"{key}={each!r}" for key, each in facts.items())
        is_untyped = step.kind == "custom" and facts.keys() == {"value"}
        value = repr(facts["value"]) if is_untyped else f"{step.kind}({fields})"
        step.label = value if len(value) <= _LONGEST_VALUE else value[:_LONGEST_VALUE] + "..."
        step.text = (
            f"{first} sends {last} {step.label}" if step.path[1:] else f"{first}: {step.label}"
        )

    # WAVE

    def _on_wave(self, step: Step, facts: dict[str, Any]) -> None:
        step.label = "request"
        step.text = f"{step.path[0]} passes the request down the tree to {step.path[1]}."

    def _on_response(self, step: Step, facts: dict[str, Any]) -> None:
        (here, onward), responder = step.path, self._names[facts["node"]]
        cost = number(self._fabric.in_user_units(facts["cost"], "cost"))
        step.label = f"cost {cost}, {number(facts['delay'] / 1000)} ms"
        does = "responds" if responder == here else f"passes on the response of {responder}"
        step.text = f"{here} {does} to {onward}: {step.label} so far."
        if onward == self._joiner:
            step.text = f"The response of {responder} goes to {onward}: {step.label} in all."
            step.marks = {responder: step.label}

    def _on_suppress(self, step: Step, facts: dict[str, Any]) -> None:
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
        return number(self._fabric.in_user_units(int.from_bytes(cost) / self._stay, "cost"))

    def _on_table(self, step: Step, facts: dict[str, Any]) -> None:
        so_far = self._virtual(facts["cost_so_far"])
        step.label = f"table: {self._best(facts)}"
        step.text = (
            f"The table walks from {step.path[0]} to {step.path[1]}: {self._best(facts)};"
            f" the tree links so far cost {so_far}."
        )

    def _on_candidate(self, step: Step, facts: dict[str, Any]) -> None:
        here = step.path[0]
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
        if needs := [f"to {child} {tag(until)}" for child, until in tags.items()]:
            step.text += f" Its tags keep the link {listed(needs)}."

    def _on_offer(self, step: Step, facts: dict[str, Any]) -> None:
        leaf, best = step.path[0], self._best(facts)
        step.label = f"table: {best}"
        step.text = f"The leaf {leaf} sends the table to {step.path[-1]}: {best}."

    def _on_demand(self, step: Step, facts: dict[str, Any]) -> None:
        child, parent = step.path
        step.bookkeeping = not facts["tag"]
        need = tag(facts["tag"] / 1e6) if facts["tag"] else f"at {facts['bandwidth']:,.0f} bit/s"
        step.label = f"tag: {need}" if facts["tag"] else "demand"
        step.link_marks = [(parent, child, _short_tag(facts["tag"] / 1e6))] if facts["tag"] else []
        step.text = f"{child} tells {parent} that their link is needed {need}."

    # PIM

    def _on_join_prune(self, step: Step, facts: dict[str, Any]) -> None:
        labels, wishes = [], []
        for verb, trees in (("Join", facts["joins"]), ("Prune", facts["prunes"])):
            for address, wildcard, rpt in trees:
                name = self._names[address]
                tree = "*,G" if wildcard else f"{name},G,rpt" if rpt else f"{name},G"
                labels.append(f"{verb}({tree})")
                wish = "send me" if verb == "Join" else "stop sending me"
                whose = "every sender's packets" if wildcard else f"the packets of {name}"
                wishes.append(f"{wish} {whose} on {'the shared' if rpt else 'its own'} tree")
                step.adds_link_back |= verb == "Join" and (wildcard or not rpt)
        step.label = listed(labels, most=2)
        step.text = f"{step.path[0]} sends {step.path[1]} {listed(labels)}: {'; '.join(wishes)}."

    def _on_dense_graft(self, step: Step, facts: dict[str, Any]) -> None:
        step.label, step.adds_link_back = "graft", True
        step.text = (
            f"{step.path[0]} sends {step.path[1]} a graft: send me the packets of"
            f" {self._names[facts['source']]} again."
        )

    # Choosing and attaching

    def _on_choose(self, step: Step, facts: dict[str, Any]) -> None:
        winner = self._names[facts["winner"]]
        score = number(facts["candidates"][0][3] if "candidates" in facts else facts["score"])
        step.label, step.marks = f"chooses {winner}", {winner: f"★ score {score}"}
        step.text = f"{step.path[0]} has every answer, and chooses {winner}, with score {score}."

    def _on_graft(self, step: Step, facts: dict[str, Any]) -> None:
        step.adds_link = True
        step.text = f"{step.path[0]} adopts {step.path[1]}, and the link joins the tree."

    def _on_install(self, step: Step, facts: dict[str, Any]) -> None:
        step.adds_link = True
        step.text = f"{step.path[0]} hands {step.path[1]} its part of the new tree."

    def _on_plant(self, step: Step, facts: dict[str, Any]) -> None:
        step.label, step.adds_link = "blue tree" if facts["blue"] else "red tree", True
        step.text = f"{step.path[0]} hands {step.path[1]} its part of the new {step.label}."

    def _on_uproot(self, step: Step, facts: dict[str, Any]) -> None:
        step.bookkeeping, color = True, "blue" if facts["blue"] else "red"
        step.text = f"{step.path[0]} is no longer the {color} parent of {step.path[1]}."

    def _on_verdict(self, step: Step, facts: dict[str, Any]) -> None:
        problem = facts["problem"]
        step.bookkeeping = problem is None
        verdict = "accepted" if problem is None else f"turned down ({problem})"
        step.text = f"{step.path[0]} tells {step.path[-1]} that the branch is {verdict}."

    def _on_attached(self, step: Step, facts: dict[str, Any]) -> None:
        step.text = f"{step.path[0]} is on the tree."

    def _on_refused(self, step: Step, facts: dict[str, Any]) -> None:
        step.text = f"{step.path[0]} gives up: {facts['reason']}."


def _journeys(events: Iterable[Traced]) -> list[tuple[Traced, list[int]]]:
    """A message that routers pass on unread is one journey, however many links it crosses."""
    journeys = []
    under_way: dict[tuple[object, ...], list[list[int]]] = {}
    for event in events:
        path = [event.node] if event.neighbor is None else [event.node, event.neighbor]
        if event.destination is None:
            journeys.append((event, path))
            continue
        message = event.kind, event.destination, repr(event.facts)
        if arrived := under_way.get((message, event.node)):
            path = arrived.pop(0)
            path.append(event.node if event.neighbor is None else event.neighbor)
        else:
            journeys.append((event, path))
        under_way.setdefault((message, event.neighbor), []).append(path)
    return journeys
