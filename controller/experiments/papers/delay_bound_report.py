"""What the delay-bound samples say about the paper's claims and its figures 12 to 21."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import product

from controller.experiments.estimates import (
    Estimate,
    Measure,
    Rows,
    Verdict,
    curve,
    estimate,
    where,
)
from controller.experiments.model import Tables
from controller.experiments.papers.delay_bound_design import (
    BOUNDS,
    HEURISTICS,
    MODELS,
    DelayBoundDesign,
)
from controller.experiments.report import Claim, Panel, Plot, Report, Table, fewer

_ALL = ("spt", *HEURISTICS)
_RIVALS = (("ccet", "cspt"), ("cspt", "ccet"), ("ccet", "spt"), ("cspt", "spt"))
_LEGEND = {
    "spt": "shortest-path tree (SPT)",
    "cst": "constrained Steiner tree (CST)",
    "cspt": "constrained shortest-path tree (CSPT)",
    "scspt": "stable CSPT",
    "ccet": "constrained cheapest edge tree (CCET)",
    "ccpt": "constrained cheapest path tree (CCPT)",
    "hybrid": "hybrid: the cheapest of SPT, CSPT and CCET",
}
_TIGHTNESS = {"diameter": "loose", "tight": "tight"}


def _excess(name: str, over: str = "kmb") -> Measure:
    return lambda row: 100 * (row[name] / row[over] - 1)


def _dearer(name: str, other: str) -> Measure:
    return lambda row: 100 * (row[name] > row[other])


def report(design: DelayBoundDesign, results: Tables) -> Report:
    rows, sizes = results["samples"], design.group_sizes
    networks = rows[-1]["network"] + 1
    cases = {(m, b): where(rows, model=m, bound=b) for m, b in product(MODELS, BOUNDS)}
    usual = cases["flat", "diameter"]
    excesses = [
        [model, bound, size, *(f"{estimate(cell, _excess(name)):.1f}" for name in _ALL)]
        for (model, bound), some in cases.items()
        for size in (sizes[0], sizes[len(sizes) // 2], sizes[-1])
        if (cell := where(some, group_size=size))
    ]
    matrix = [
        [a, *("" if a == b else f"{estimate(usual, _dearer(a, b)):.1f}" for b in _ALL)]
        for a in _ALL
    ]
    return Report(
        "Delay-bounded trees (Crawford and Waters)",
        f"The tree functions, on {networks} flat and {networks} clustered networks of"
        f" {design.routers} routers and mean degree {design.degree}, with {design.groups} groups of"
        " each size. Delay is length, and costs are random. KMB stands in for the paper's Steiner"
        " benchmark. The tight bound is the least delay to the farthest member. Claims are for flat"
        " networks and the diameter bound unless they say otherwise.",
        _claims(design, results),
        [
            Table("Cost above KMB (%)", ["network", "bound", "members", *_ALL], excesses),
            Table("How often the row is dearer than the column (%)", ["", *_ALL], matrix),
        ],
        _plots(cases, where(results["delays"], model="flat"), sizes[0]),
        fewer("networks", networks, 200)
        + fewer("groups of each size in a network", design.groups, 10)
        + fewer("group sizes", len(sizes), 19),
    )


def _plots(cases: Mapping[tuple[str, str], Rows], delays: Rows, few: int) -> list[Plot]:
    titles = {(m, b): f"{m.capitalize()} networks, {_TIGHTNESS[b]} bound" for m, b in cases}
    costs = [
        Panel(
            titles[case],
            "members",
            "extra cost over a cheap tree with no bound (KMB), in %",
            {_LEGEND[name]: curve(some, "group_size", _excess(name)) for name in _ALL},
            signed=True,
        )
        for case, some in cases.items()
    ]
    losses = [
        Panel(
            titles["flat", bound],
            "members",
            "share of groups (%)",
            {
                f"{_LEGEND[a]} costs more than {b.upper()}": curve(
                    cases["flat", bound], "group_size", _dearer(a, b)
                )
                for a, b in _RIVALS
            },
        )
        for bound in BOUNDS
    ]
    spreads = [
        Panel(
            f"Flat networks, loose bound, {title}",
            "a member's delay, as a share of the bound",
            "share of members",
            {
                _LEGEND[n]: curve(where(delays, groups=groups), "delay", n)
                for n in ("spt", "hybrid")
            },
        )
        for groups, title in (("smallest", f"{few} members"), ("all", "all groups"))
    ]
    return [
        Plot(
            "costs",
            "The paper's figures 12, 16, 18 and 19. The loose bound is the diameter.",
            costs,
            title="What it costs to keep every member's delay within a bound",
        ),
        Plot(
            "losses",
            "The paper's figure 14.",
            losses,
            title="How often a tree costs more than its rival, or than shortest paths (SPT)",
        ),
        Plot(
            "delays",
            "The paper's figures 20 and 21.",
            spreads,
            title="How long packets take to reach the members",
        ),
    ]


def _claims(design: DelayBoundDesign, results: Tables) -> list[Claim]:
    rows, (few, *_, many) = results["samples"], design.group_sizes
    usual = where(rows, model="flat", bound="diameter")
    small, large = where(usual, group_size=few), where(usual, group_size=many)
    cst_gap, cst_small, cst_large = (
        estimate(usual, _excess("cst", "hybrid")),
        *(estimate(some, _excess("cst", "ccet")) for some in (small, large)),
    )
    ccet_small, ccet_large = (estimate(some, _excess("ccet", "cspt")) for some in (small, large))
    ccpt = estimate(usual, _excess("ccpt", "cspt"))
    upsets = estimate(small, _dearer("cspt", "ccet")), estimate(large, _dearer("ccet", "cspt"))
    stable = [estimate(some, _excess("scspt", "cspt")) for some in (small, large)]
    hybrid_loses = sum(row["hybrid"] > min(row["spt"], row["cspt"], row["ccet"]) for row in rows)
    tight = [
        estimate(where(rows, model=m, bound="tight"), _excess("hybrid", "spt")) for m in MODELS
    ]
    paths = where(results["delays"], model="flat", groups="all")
    quick, slow = _mean_delay(paths, "spt"), _mean_delay(paths, "hybrid")
    over_bound = sum(row["over_bound"] for row in rows)
    return [
        Claim(
            "Every heuristic meets the bound.",
            f"{over_bound:,} of {len(rows) * len(HEURISTICS):,} trees break it.",
            Verdict.of(yes=over_bound == 0),
        ),
        Claim(
            "CST is cheapest on average, but CCET overtakes it for large groups.",
            f"CST against the hybrid: {cst_gap:+.1f}%. Against CCET: {cst_small:+.1f}% with {few}"
            f" members, {cst_large:+.1f}% with {many}.",
            min(cst_gap.below(0), cst_small.below(0), cst_large.above(0)),
        ),
        Claim(
            "CSPT suits small groups, and CCET large ones.",
            f"CCET against CSPT: {ccet_small:+.1f}% with {few} members,"
            f" {ccet_large:+.1f}% with {many}.",
            min(ccet_small.above(0), ccet_large.below(0)),
        ),
        Claim(
            "Yet CSPT loses to CCET in 7% of groups of 5, and CCET to CSPT in 5% of groups of 95.",
            f"{upsets[0]:.1f}% and {upsets[1]:.1f}%; within 3 points counts.",
            min(upsets[0].near(7, 3), upsets[1].near(5, 3)),
        ),
        Claim("CCPT is generally dearer than CSPT.", f"{ccpt:+.1f}%.", ccpt.above(0)),
        Claim(
            "Stable CSPT costs a little more than CSPT, and less so for large groups.",
            f"{stable[0]:+.1f}% with {few} members, {stable[1]:+.1f}% with {many}.",
            min(stable[0].above(0), stable[1].minus(stable[0]).below(0)),
        ),
        Claim(
            "The hybrid is never dearer than SPT, CSPT or CCET, and saves under a tight bound too.",
            f"Dearer in {hybrid_loses:,} of {len(rows):,} cases. Against SPT under the tight bound:"
            f" {tight[0]:+.1f}% flat, {tight[1]:+.1f}% clustered.",
            min(Verdict.of(yes=hybrid_loses == 0), *(saving.below(0) for saving in tight)),
        ),
        Claim(
            "The hybrid's paths are slower than SPT's.",
            f"The mean path takes {slow:.3f} of the bound, against {quick:.3f}.",
            slow.minus(quick).above(0),
        ),
    ]


def _mean_delay(histograms: Rows, name: str) -> Estimate:
    means: dict[int, float] = defaultdict(float)
    for row in histograms:
        means[row["network"]] += row["delay"] * row[name]
    return estimate([{"network": n, "mean": mean} for n, mean in means.items()], "mean")
