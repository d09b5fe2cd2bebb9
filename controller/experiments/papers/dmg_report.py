"""What the DMG samples say about the paper's claims and its figures 3 and 4."""

from controller.experiments.estimates import Measure, curve, estimate, ratio, where
from controller.experiments.measures import YARDSTICKS
from controller.experiments.model import Row, Tables
from controller.experiments.papers.dmg_design import NAMES, DmgDesign
from controller.experiments.report import Claim, Panel, Plot, Report, Table, fewer
from topologies.names import counted

_PAIRS = [(of, other) for of in ("mean", "max") for other in ("greedy", "naive")]
_LEGEND = {
    "dmg": "DMG: by how long members will stay",
    "greedy": "greedy: at the tree's nearest router",
    "naive": "naive: by the shortest path from the source",
}


def report(design: DmgDesign, results: Tables) -> Report:
    rows = results["samples"]
    networks = rows[-1]["network"] + 1
    cells = [
        [arrivals]
        + [f"{estimate(some, ratio(f'dmg_{of}', f'{other}_{of}')):.3f}" for of, other in _PAIRS]
        for arrivals in design.arrivals
        if (some := where(rows, arrivals=arrivals))
    ]
    header = ["arrivals", *(f"{of} cost, dmg / {other}" for of, other in _PAIRS)]
    return Report(
        "DMG (Chakraborty and others)",
        f"Real routers in virtual time, on {networks:,} Waxman networks of {design.routers} routers"
        f" and mean degree {design.degree}. A link's cost is its length. All three algorithms meet"
        f" the same arrivals; the mean stay is {estimate(rows, 'mean_stay'):.1%} of the session."
        " The paper's text gives no degree and no distributions, so those are ours."
        " Pim-sm has its rendezvous point at the source. Steiner is the tree function, run afresh"
        " at every change, so it alone moves the paths of members who stay.",
        _claims(design, results),
        [Table("DMG relative to the others", header, cells), *_yardsticks(rows)],
        _plots(design, results),
        fewer("sessions of each size", networks, 1000),
    )


def _plots(design: DmgDesign, results: Tables) -> list[Plot]:
    rows, timeline = results["samples"], results["timeline"]
    x, cost = "share of the session that has passed", "total length of the tree's links (km)"
    kinds = {"instant": "at each moment", "cumulative": "added up so far"}
    costs = [
        Panel(
            f"Cost {when}",
            x,
            cost if kind == "instant" else "length (km) times share of the session",
            {_LEGEND[name]: curve(timeline, "time", f"{name}_{kind}") for name in NAMES},
        )
        for kind, when in kinds.items()
    ]
    savings = [
        Panel(
            f"DMG's saving {when}",
            x,
            "greedy's cost less DMG's",
            {_LEGEND["dmg"]: curve(timeline, "time", _excess(kind))},
            signed=True,
            level=(0, "no saving"),
        )
        for kind, when in kinds.items()
    ]
    by_size = [
        Panel(
            f"{title} cost in a session",
            f"members who arrive, among {design.routers} routers",
            cost,
            {_LEGEND[name]: curve(rows, "arrivals", f"{name}_{of}") for name in NAMES},
        )
        for of, title in (("mean", "Mean"), ("max", "Largest"))
    ]
    return [
        Plot(
            "timeline",
            "The paper's figure 3.",
            costs + savings,
            title=f"Three ways to join a tree, as {max(design.arrivals)} members come and go",
        ),
        Plot(
            "sizes",
            "The paper's figure 4.",
            by_size,
            title="Three ways to join a tree, for small groups and large",
        ),
    ]


def _yardsticks(rows: list[Row]) -> list[Table]:
    # Only some samples have the yardsticks, and those stored by an earlier release have none.
    if not (rows := [row for row in rows if "steiner_mean" in row]):
        return []
    kinds = "mean", "max"
    cells = [
        [name, *(f"{estimate(rows, ratio(f'{name}_{of}', f'steiner_{of}')):.3f}" for of in kinds)]
        for name in NAMES + YARDSTICKS
    ]
    sessions = f"{counted(len(rows), 'session')} of {rows[0]['arrivals']} arrivals"
    header = ["algorithm", *(f"{of} cost / steiner" for of in kinds)]
    return [Table(f"Beside today's pim-sm and steiner, in {sessions}", header, cells)]


def _excess(kind: str) -> Measure:
    return lambda row: row[f"greedy_{kind}"] - row[f"dmg_{kind}"]


def _claims(design: DmgDesign, results: Tables) -> list[Claim]:
    rows = where(results["samples"], arrivals=max(design.arrivals))
    of_greedy, of_naive, peak_of_greedy, peak_of_naive = (
        estimate(rows, ratio(f"dmg_{of}", f"{other}_{of}")) for of, other in _PAIRS
    )
    dearer = estimate(rows, lambda row: row["dmg_mean"] > row["greedy_mean"])
    early, late = (
        estimate(where(results["timeline"], time=time), _excess("instant")) for time in (0.25, 0.75)
    )
    return [
        Claim(
            "Over a session, naive costs much more than DMG.",
            f"DMG costs {of_naive:.3f} of naive, with {max(design.arrivals)} arrivals.",
            of_naive.below(0.95),
        ),
        Claim(
            "Over a session, DMG costs less than greedy.",
            f"{of_greedy:.3f} of greedy; it is dearer in {dearer:.0%} of the sessions.",
            of_greedy.below(1),
        ),
        Claim(
            "Greedy falls behind as members leave.",
            f"Greedy's cost less DMG's is {early:+.0f} a quarter of the way through,"
            f" and {late:+.0f} at three quarters.",
            min(late.above(0), late.minus(early).above(0)),
        ),
        Claim(
            "DMG also has the lowest largest cost.",
            f"{peak_of_greedy:.3f} of greedy's, and {peak_of_naive:.3f} of naive's.",
            min(peak_of_greedy.below(1), peak_of_naive.below(1)),
        ),
    ]
