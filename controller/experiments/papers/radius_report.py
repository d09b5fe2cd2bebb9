"""What the radius samples say about the paper's claims and its figures 3 to 8."""

from collections.abc import Callable

from controller.experiments.estimates import Curve, Estimate, Rows, curve, estimate, where
from controller.experiments.model import Row, Tables
from controller.experiments.report import Claim, Panel, Plot, Report, Table, fewer

_RELATIVE = ("delay", "utilisation", "crossings")
_LOAD = "load on link-state multicast's busiest link"
_LEGEND = {
    "mospf": "link-state multicast",
    "literal": "radius as printed",
    "radius": "radius with memory",
    "listed=4": "radius, 4 members listed",
    "listed=all": "radius, all members listed",
}
LESS_TRAFFIC = "Radius puts less traffic on the links than link-state multicast."
LESS_DELAY = "Its delay, averaged over the networks, is up to 40% lower."
CLAIMED = 0.6  # The paper's claim for radius's delay, as a share of mospf's.


def report(results: Tables, packets: int) -> Report:
    views = _RadiusViews(results["samples"])
    networks = len({row["network"] for row in views.rows})
    received = estimate(
        where(views.unhurried, variant="mospf"),
        lambda row: row["crossings"] * packets / row["routers"],
    )
    over_budget = sum(row["over_budget"] for row in views.rows)
    return Report(
        "Radius forwarding (Tan and Harris)",
        f"Real routers in virtual time, on {networks} Waxman networks in all, of"
        f" {', '.join(map(str, views.sizes))} routers, with the paper's degrees, groups and 0.1 ms"
        " packets. Every router sends Poisson unicast and multicast, and groups are born and die."
        " Offered load is the busiest link's utilisation under mospf. `literal` is the algorithm"
        " as printed; `radius` adds memory; `listed` names members in the header. The paper charges"
        " one bit's time for a step of computing and gives no packet length, so several are tried."
        " Each router has one processor, which all packets pass in order. A queue holds 100"
        " packets; where packets are lost, delay is that of the others and understates the harm."
        f" Copies past `literal`'s budget, which stops a storm: {over_budget:,}.",
        views.claims(),
        views.tables(),
        views.plots(),
        fewer("multicast packets received at a router in a run", int(received.mean), 10_000)
        + fewer("network sizes", len(views.sizes), 4),
    )


def charge(bits: int | None) -> str:
    return "free computing" if bits is None else f"{bits:,}-bit packets"


def cache_claim(mospf: Rows) -> Claim:
    hits = estimate(mospf, "hit_ratio")
    paper = "The link-state cache hits 86 to 95% of the time."
    return Claim(paper, f"{hits:.1%}.", hits.near(0.905, 0.045))


def relative_rows(rows: list[Row]) -> list[Row]:
    """Add columns that compare each row with mospf's row for the same case.

    A network's number is paired with its size, so that each size counts as a separate sample.
    """

    def case(row: Row) -> tuple[object, ...]:
        return row["network"], row["packet_bits"], row["load"]

    rows = [row | {"network": (row["routers"], row["network"])} for row in rows]
    mospf = {case(row): row for row in rows if row["variant"] == "mospf"}
    return [
        row
        | {f"relative_{key}": row[key] / mospf[case(row)][key] for key in _RELATIVE}
        | {"excess_loss": row["lost"] - mospf[case(row)]["lost"]}
        for row in rows
    ]


class _RadiusViews:
    def __init__(self, rows: list[Row]) -> None:
        self.rows = relative_rows(rows)
        self.sizes, self.variants, self.charges, self.loads = (
            list(dict.fromkeys(row[column] for row in rows))
            for column in ("routers", "variant", "packet_bits", "load")
        )
        self.unhurried = where(self.rows, packet_bits=None, load=self.loads[0])

    def _by_load(self, variant: str, bits: int | None, column: str) -> Curve:
        return curve(where(self.rows, variant=variant, packet_bits=bits), "load", column)

    def _traffic(self, variant: str) -> Estimate:
        return estimate(where(self.unhurried, variant=variant), "relative_crossings")

    def _wins(self, variant: str, most: float, **case: object) -> str:
        """Count the runs whose delay is at most `most` times mospf's, with no more loss."""
        runs = where(self.rows, variant=variant, **case)
        wins = sum(run["relative_delay"] <= most and run["excess_loss"] <= 0 for run in runs)
        return f"{wins} of {len(runs)}"

    def _each_charge(self, text: Callable[[int | None], str]) -> str:
        return "; ".join(f"{text(bits)} with {charge(bits)}" for bits in self.charges)

    def claims(self) -> list[Claim]:
        charges, loads = self.charges, self.loads
        printed = {bits: self._by_load("literal", bits, "relative_delay") for bits in charges}
        least = {bits: min(delays.values()) for bits, delays in printed.items()}
        growth = {bits: c[loads[-1]].minus(c[loads[0]]) for bits, c in printed.items()}
        traffic = {variant: self._traffic(variant) for variant in self.variants[1:]}
        free = min(min(self._by_load(v, None, "relative_delay").values()) for v in traffic)

        def listed(bits: int | None) -> str:
            return f"{self._by_load('listed=all', bits, 'relative_delay')[loads[-1]]:.2f}"

        return [
            Claim(
                LESS_TRAFFIC,
                "Link crossings as a multiple of mospf's: "
                + ", ".join(f"{variant} {share:.2f}" for variant, share in traffic.items())
                + ".",
                traffic["literal"].below(1),
            ),
            Claim(
                LESS_DELAY,
                "As printed and at its best load, as a multiple of mospf's: "
                + self._each_charge(lambda bits: f"{least[bits]:.2f}")
                + ". Single runs that are 40% lower: "
                + self._each_charge(lambda bits: self._wins("literal", CLAIMED, packet_bits=bits))
                + ".",
                max(delay.below(CLAIMED + 0.05) for delay in least.values()),
            ),
            Claim(
                "Its advantage grows with the load.",
                f"As printed, at load {loads[-1]}: "
                + self._each_charge(lambda bits: f"{printed[bits][loads[-1]]:.2f}")
                + ".",
                max(min(printed[b][loads[-1]].below(1), growth[b].below(0)) for b in charges),
            ),
            Claim(
                "The gain comes from shorter queues, since there is less traffic.",
                f"With free computing, the best variant at its best load has {free:.3f} of mospf's"
                " delay. Any gain beyond that comes from the charge. With every member listed, at"
                f" load {loads[-1]}: {self._each_charge(listed)}.",
                free.below(0.9),
            ),
            Claim(
                "Listing the four most remote members would make it more efficient.",
                f"Crossings fall from {traffic['radius']:.2f} to {traffic['listed=4']:.2f}.",
                traffic["listed=4"].minus(traffic["radius"]).below(0),
            ),
            cache_claim(where(self.unhurried, variant="mospf")),
        ]

    def tables(self) -> list[Table]:
        loads, others = self.loads, self.variants[1:]
        crossings = [
            [routers]
            + [f"{estimate(where(some, variant=v), 'relative_crossings'):.2f}" for v in others]
            + [f"{estimate(where(some, variant='mospf'), 'hit_ratio'):.0%}"]
            for routers in self.sizes
            if (some := where(self.unhurried, routers=routers))
        ]
        header = ["routers", *others, "mospf's cache hits"]
        tables = [Table("Link crossings as a multiple of mospf's", header, crossings)]
        by_load = ["", "variant", *(f"load {x}" for x in loads)]
        for title, column, form, variants in (
            ("Delay as a multiple of mospf's", "relative_delay", ".2f", others),
            ("Deliveries lost", "lost", ".1%", self.variants),
        ):
            cells = [
                [charge(bits), variant]
                + [f"{point:{form}}" for point in self._by_load(variant, bits, column).values()]
                for bits in self.charges
                for variant in variants
            ]
            tables.append(Table(title, by_load, cells))
        cases = [(bits, variant) for bits in self.charges for variant in self.variants]
        wins = [
            [
                charge(bits),
                v,
                *(self._wins(v, CLAIMED, packet_bits=bits, routers=n) for n in self.sizes),
            ]
            for bits, v in cases
            if v != "mospf"
        ]
        processors = [
            [charge(bits), v]
            + [f"{point:.2f}" for point in self._by_load(v, bits, "busiest_processor").values()]
            for bits, v in cases
            if bits
        ]
        return [
            *tables,
            Table(
                "Runs with 40% less delay than mospf, and no more loss",
                ["", "variant", *(f"{n} routers" for n in self.sizes)],
                wins,
            ),
            Table("Work taken on by the busiest processor, per unit of time", by_load, processors),
        ]

    def plots(self) -> list[Plot]:
        def panel(title: str, y: str, column: str, **case: object) -> Panel:
            some = where(self.rows, **case)
            curves = {_LEGEND[v]: curve(where(some, variant=v), "load", column) for v in _LEGEND}
            level = (CLAIMED, "the claim: 40% less") if column == "relative_delay" else None
            return Panel(title, _LOAD, y, curves, log=column != "utilisation", level=level)

        charges = {
            bits: f"Computing charged, {charge(bits)}" if bits else "Computing free"
            for bits in self.charges
        }
        y = "delay, as a multiple of link-state multicast's"
        relative = [panel(t, y, "relative_delay", packet_bits=b) for b, t in charges.items()]
        delays = [
            panel(t, f"delay among {n} routers (ms)", "delay", routers=n, packet_bits=b)
            for n in self.sizes
            for b, t in charges.items()
        ]
        y = "share of the time that the average link is in use"
        use = [
            panel(f"{n} routers", y, "utilisation", routers=n, packet_bits=None) for n in self.sizes
        ]
        return [
            Plot(
                "relative",
                "The paper's figure 8.",
                relative,
                len(charges),
                "Radius forwarding's delay beside its rival's, as the network gets busier",
            ),
            Plot(
                "delay",
                "The paper's figures 3 to 5.",
                delays,
                len(charges),
                "Mean delay of a packet, as the network gets busier",
            ),
            Plot(
                "utilisation",
                "The paper's figures 6 and 7, with free computing.",
                use,
                title="Traffic on the links, as the network gets busier",
            ),
        ]
