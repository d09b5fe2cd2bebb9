"""What the WAVE samples say about the paper's claims and its figures 7 to 12."""

from collections.abc import Mapping
from typing import Any

from controller.experiments.estimates import Estimate, Measure, Rows, curve, estimate, ratio, where
from controller.experiments.measures import YARDSTICKS
from controller.experiments.model import Tables
from controller.experiments.papers.wave_design import USUAL_WEIGHTS, WaveDesign
from controller.experiments.report import Claim, Panel, Plot, Report, Table, fewer
from topologies.names import counted

CLOSE = 0.03  # A ratio within this distance of the paper's counts as reproduced.
NAMES = ("wave", "spt", "kmb")
_LEGEND = {"wave": "WAVE", "spt": "shortest paths (SPT)", "kmb": "a cheap tree (KMB)"}
COST = {name: ratio(f"{name}_cost", "kmb_cost") for name in NAMES + YARDSTICKS}
DELAY = {name: ratio(f"{name}_mean_delay", "spt_mean_delay") for name in NAMES + YARDSTICKS}
_AXES = (("cost / kmb", COST), ("mean delay / spt", DELAY))
_RATIOS = (
    ("cost, as a multiple of the cheap tree's (KMB)", COST),
    ("mean delay, as a multiple of the shortest paths'", DELAY),
)
_DEGREE = "mean number of links at a router"
_REASONS = {
    "neighbour overlap": "its path would start along the tree",
    "other overlap": "its path meets the tree further on",
    "both": "either reason",
}


def _suppressed(row: Mapping[str, Any]) -> float:
    return float(1 - row["answered"] / row["requested"])


def _ending_share(row: Mapping[str, Any]) -> float:
    ending = row["termination_messages"]
    return float(ending / (ending + row["request_messages"] + row["response_messages"]))


_OVERHEAD: dict[str, Measure] = {
    "neighbour overlap": ratio("neighbor_overlap", "requested"),
    "other overlap": ratio("other_overlap", "requested"),
    "both": _suppressed,
}


def report(design: WaveDesign, results: Tables) -> Report:
    rows = results["samples"]
    networks = rows[-1]["network"] + 1
    views = _WaveViews(design, results)
    return Report(
        "WAVE (Biersack and Nonnenmacher)",
        f"WAVE runs on real routers in virtual time, on {networks} Waxman networks of"
        f" {design.routers} routers for each degree. A link costs 1 and its delay is its length."
        " A member weighs cost by wc, and delay by wd."
        f" Members come and go at degree {design.dynamic_degree} only. KMB, SPT and steiner are"
        " the tree functions; pim-sm runs on the routers, with its rendezvous point at the source."
        f" A ratio within {CLOSE} of the paper's counts as reproduced, if its interval"
        " is that narrow.",
        views.claims(),
        views.tables(),
        views.plots(),
        fewer("networks for each degree", networks, 500)
        + fewer("degrees", len(design.degrees), 6)
        + fewer("joins and leaves", design.changes, 500),
    )


class _WaveViews:
    def __init__(self, design: WaveDesign, results: Tables) -> None:
        self.design, self.delays = design, results["delays"]
        self.size, self.degree = max(design.group_sizes), design.degrees[0]
        wc, wd = USUAL_WEIGHTS
        usual = where(results["samples"], wc=wc, wd=wd)
        self.static = where(usual, changes=0)
        self.dynamic = where(usual, degree=design.dynamic_degree)
        self.weighed = where(
            results["samples"], degree=self.degree, group_size=self.size, changes=0
        )

    def _at(self, wc: float, wd: float, measure: Measure) -> Estimate:
        return estimate(where(self.weighed, wc=wc, wd=wd), measure)

    def claims(self) -> list[Claim]:
        cost, delay = (self._at(*USUAL_WEIGHTS, of["wave"]) for _, of in _AXES)
        cheapest, quickest = self._at(1, 0, COST["wave"]), self._at(0, 1, COST["wave"])
        kmb_delay = self._at(*USUAL_WEIGHTS, DELAY["kmb"])
        large = where(self.static, group_size=self.size)
        sparse, *_, dense = curve(large, "degree", COST["wave"]).values()
        by_size = [where(self.static, group_size=size) for size in self.design.group_sizes]
        delays = sorted(
            point for some in by_size for point in curve(some, "degree", DELAY["wave"]).values()
        )
        slowest = max(self._at(1, wd, DELAY["wave"]) for wd in self.design.weights if wd)
        heedless = self._at(1, 0, DELAY["wave"])
        changing = where(self.dynamic, group_size=self.size)
        (cost_0, *_, cost_n), (delay_0, *_, delay_n) = (
            curve(changing, "changes", of["wave"]).values() for _, of in _AXES
        )
        return [
            Claim(
                "At wc=0.7, wd=1, cost is 1.07 of KMB's and mean delay 1.07 of SPT's.",
                f"Cost {cost:.3f}, delay {delay:.3f}.",
                min(cost.near(1.07, CLOSE), delay.near(1.07, CLOSE)),
            ),
            Claim("At wc=1, wd=0, cost is 1.02.", f"{cheapest:.3f}.", cheapest.near(1.02, CLOSE)),
            Claim("At wc=0, wd=1, cost is 1.20.", f"{quickest:.3f}.", quickest.near(1.2, CLOSE)),
            Claim(
                "Mean delay is at most 1.22 while wd > 0, and significantly higher at wd=0.",
                f"At most {slowest:.3f}, and {heedless:.3f} at wd=0.",
                min(slowest.below(1.22 + CLOSE), heedless.minus(slowest).above(0)),
            ),
            Claim(
                "KMB's mean delay is about twice SPT's.",
                f"{kmb_delay:.2f} times.",
                kmb_delay.near(2, 0.25),
            ),
            Claim(
                "The cost ratio rises with the degree.",
                f"From {sparse:.3f} to {dense:.3f}.",
                dense.minus(sparse).above(0),
            ),
            Claim(
                "The delay ratio is the same for all degrees and group sizes.",
                f"It lies between {delays[0]:.3f} and {delays[-1]:.3f}.",
                delays[-1].minus(delays[0]).near(0, CLOSE),
            ),
            self._suppression_claim(),
            Claim(
                "Joins and leaves raise the cost slightly, and the delay not at all.",
                f"Over {self.design.changes} changes, cost goes from {cost_0:.3f} to {cost_n:.3f}"
                f" and delay from {delay_0:.3f} to {delay_n:.3f}.",
                min(cost_n.minus(cost_0).near(0, 2 * CLOSE), delay_n.minus(delay_0).near(0, CLOSE)),
            ),
        ]

    def _suppression_claim(self) -> Claim:
        spans, overlaps = [], []
        for size in self.design.group_sizes:
            some = where(self.static, group_size=size)
            alone, both = (
                sorted(curve(some, "degree", _OVERHEAD[rule]).values())
                for rule in ("neighbour overlap", "both")
            )
            overlaps += alone
            spans.append(
                f"{size} members: {alone[0].mean:.0%} to {alone[-1].mean:.0%}, by degree;"
                f" {both[0].mean:.0%} to {both[-1].mean:.0%} with other overlap."
            )
        return Claim(
            "Neighbour overlap suppresses 60 to 80% of the responses.",
            " ".join(spans),
            min(overlap.near(0.7, 0.1) for overlap in overlaps),
        )

    def tables(self) -> list[Table]:
        longest = ratio("wave_max_delay", "spt_max_delay")
        by_weights = [
            [
                wc,
                wd,
                *(f"{self._at(wc, wd, m):.3f}" for m in (COST["wave"], DELAY["wave"], longest)),
            ]
            for wc, wd in sorted(
                {(r["wc"], r["wd"]) for r in self.weighed}, key=lambda w: w[1] - w[0]
            )
        ]
        by_degree = [
            [size, degree]
            + [f"{estimate(cell, of['wave']):.3f}" for _, of in _AXES]
            + [f"{estimate(cell, m):.0%}" for m in (*_OVERHEAD.values(), _ending_share)]
            for size in self.design.group_sizes
            for degree in self.design.degrees
            if (cell := where(self.static, group_size=size, degree=degree))
        ]
        ratios = [title for title, _ in _AXES]
        return [
            Table(
                f"Weights, at degree {self.degree} with {self.size} members",
                ["wc", "wd", *ratios, "largest delay / spt"],
                by_weights,
            ),
            Table(
                "Degree and group size; responses suppressed in all the joins",
                ["members", "degree", *ratios, *_OVERHEAD, "messages that only end the wave"],
                by_degree,
            ),
            *self._yardsticks(),
        ]

    def _yardsticks(self) -> list[Table]:
        # Only some samples have the yardsticks, and those of an earlier release have none.
        rows = [row for row in self.static if "steiner_cost" in row]
        cells = [
            [size, name, *(f"{estimate(some, of[name]):.3f}" for _, of in _AXES)]
            for size in self.design.group_sizes
            if (some := where(rows, group_size=size))
            for name in NAMES + YARDSTICKS
        ]
        networks = counted(len({row["network"] for row in rows}), "network")
        title = f"Beside today's pim-sm and steiner, on {networks} of degree {self.degree}"
        header = ["members", "algorithm", *(title for title, _ in _AXES)]
        return [Table(title, header, cells)] if cells else []

    def plots(self) -> list[Plot]:
        weights = [
            Panel(
                f"With a weight of 1 on {other}",
                f"weight on {weighed}",
                "multiple (lower is better)",
                {y: curve(where(self.weighed, **{fixed: 1}), x, of["wave"]) for y, of in _RATIOS},
            )
            for x, weighed, fixed, other in (
                ("wc", "cost", "wd", "delay"),
                ("wd", "delay", "wc", "cost"),
            )
        ]
        suppression = [
            Panel(
                f"{size} members",
                _DEGREE,
                "share of the offers",
                {_REASONS[rule]: curve(some, "degree", m) for rule, m in _OVERHEAD.items()},
            )
            for size in self.design.group_sizes
            if (some := where(self.static, group_size=size))
        ]
        return [
            Plot(
                "weights",
                "The paper's figures 7 and 9.",
                weights,
                title=f"WAVE trades cost against delay ({self.size} members)",
            ),
            Plot(
                "delays",
                "The paper's figure 8, and its tables 1 and 2.",
                self._histograms(),
                title="How long packets take to reach the members",
            ),
            Plot(
                "degree",
                "The paper's figure 10.",
                self._ratios(self.static, "degree", _DEGREE),
                title="Cost and delay, from sparse networks to dense ones",
            ),
            Plot(
                "suppression",
                "The paper's figure 11.",
                suppression,
                title="Offers of a path that a new member is not sent, and why",
            ),
            Plot(
                "changes",
                "The paper's figure 12.",
                self._ratios(self.dynamic, "changes", "joins and leaves so far"),
                title="Cost and delay as members come and go",
            ),
        ]

    def _ratios(self, rows: Rows, x: str, words: str) -> list[Panel]:
        return [
            Panel(f"{size} members", words, y, {_LEGEND[n]: curve(some, x, of[n]) for n in NAMES})
            for size in self.design.group_sizes
            if (some := where(rows, group_size=size))
            for y, of in _RATIOS
        ]

    def _histograms(self) -> list[Panel]:
        design = self.design
        cases = [(self.degree, self.size, 0, *pair) for pair in ((1, 0), USUAL_WEIGHTS)]
        cases.append((design.degrees[-1], self.size, 0, *USUAL_WEIGHTS))
        cases.append((self.degree, min(design.group_sizes), 0, *USUAL_WEIGHTS))
        for size in (design.group_sizes[0], self.size):
            cases.append((design.dynamic_degree, size, design.changes, *USUAL_WEIGHTS))
        panels = []
        for degree, size, changes, wc, wd in cases:
            some = where(self.delays, degree=degree, group_size=size, changes=changes, wc=wc, wd=wd)
            curves = {_LEGEND[name]: curve(some, "delay", name) for name in NAMES}
            title = f"{size} members, {degree} links at a router"
            title += f", after {changes} joins and leaves" if changes else ""
            title += "" if wd else ", with WAVE weighing only cost"
            panels.append(Panel(title, "delay from the source (ms)", "share of members", curves))
        return panels
