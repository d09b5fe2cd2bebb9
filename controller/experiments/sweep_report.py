"""A sweep's tables and plots: for each topology, the groups as built and under the script."""

import math
from collections.abc import Callable, Mapping, Sequence

from controller.experiments import differences, sweep
from controller.experiments.differences import Difference, Key
from controller.experiments.estimates import Curve, Estimate, estimate
from controller.experiments.model import Row, Tables
from controller.experiments.report import Panel, Plot, Report, Table

# A column's heading in the table, and its panel's title and axis if it is plotted.
Columns = dict[str, tuple[str, ...]]
# The topology and group size at each place along a panel's x axis, by the name written there.
Slots = dict[str, tuple[str, int]]

_BUILT: Columns = {
    "packet_cost": ("cost of one packet", "Cost of sending one packet", "Sum of link costs"),
    "mean_delay": ("mean delay (ms)", "Delay from source to member", "Mean delay (ms)"),
    "max_fanout": ("largest fan-out", "Most copies made by one router", "Copies of a packet"),
    "messages": ("messages to join", "Messages to build the tree", "Control messages"),
    "forwarding_entries": ("forwarding entries", "State in the routers", "Forwarding entries"),
    "messages_at_rest": ("messages a minute at rest", "Upkeep of the tree", "Messages a minute"),
    "refused": ("refused",),
    "unreachable": ("unreachable",),
}
_SCRIPTED: Columns = {
    "loss_percent": ("loss (%)", "Packets that members missed", "Loss (%)"),
    "longest_gap": ("longest gap (ms)", "Longest wait for a packet", "Gap (ms)"),
    "script_messages": ("messages", "Messages during the script", "Control messages"),
    "final_cost": ("cost afterwards", "Cost of the tree afterwards", "Sum of link costs"),
    "duplicates": ("duplicates",),
    "final_unreachable": ("unreachable afterwards",),
}
_UNTABULATED = ("cost", "max_delay")  # Of these, only differences.csv has the differences.
_MOST_PLOTTED = 24
_MOST_ABREAST = 40  # A panel with more points than this gets the whole width of the plot.
_MEMBERS = "Members in the group"
_PAIRED_CAPTION = "Samples are paired by seed. Where a bar crosses the line, the sign is in doubt."
_PAIRED_METHOD = (
    " A difference is an algorithm's figure less the baseline's for the same seed, averaged over"
    " the seeds in which both have one. Judge two algorithms by that interval, and not by whether"
    " the intervals of their means overlap."
)
_METHOD = (
    "Real routers in virtual time. Each seed draws a source and members, who join one after"
    " another; every algorithm meets the same ones. Costs and delays leave out members that"
    " were refused or unreachable, so read them beside those two columns. Messages to join"
    " are summed over the accepted joins, and leave out the one flood of link state that mospf"
    " and the source-computed trees also need. Where packets form the tree, as in PIM, three"
    " go first, and the messages that they lead to count as well."
)
_SCRIPT_METHOD = (
    " The script then runs on each group, in a network of its own. Loss is a share of the packets"
    " that members should have had, and the gap is that of the member who waited longest. Its"
    " messages include link state where the algorithm needs it, but not unicast routing."
)


def report(results: Tables, baseline: str, names: Mapping[str, str]) -> Report:
    """`names` has what the plots call each topology."""
    # A sample stored by an earlier release may lack the newer columns.
    rows: list[Row] = [dict.fromkeys(sweep.COLUMNS) | row for row in results["samples"]]
    parts, method = [("", "", _BUILT)], _METHOD
    if "script_messages" in rows[0]:
        parts.append(("-script", ", under the script", _SCRIPTED))
        method += _SCRIPT_METHOD
    measures = [*_UNTABULATED, *(column for _, _, columns in parts for column in columns)]
    study = _Study(rows, baseline, measures)
    tables, plots = [], []
    for suffix, words, columns in parts if len(names) > 1 else ():
        shown = dict(list(names.items())[:_MOST_PLOTTED])
        plots.append(study.spanning(f"topologies{suffix}", words, shown, columns))
    for place, (spec, name) in enumerate(names.items(), 1):
        for suffix, words, columns in parts:
            file, title = f"topology-{place}{suffix}", name + words
            tables.append(study.means_table(spec + words, spec, columns))
            if place <= _MOST_PLOTTED:
                plots.append(study.means_plot(file, title, spec, columns))
            if study.others:
                tables.append(study.differences_table(spec + words, spec, columns))
                if place <= _MOST_PLOTTED:
                    plots.append(study.differences_plot(f"{file}-difference", title, spec, columns))
    failures = [
        "{algorithm} on {topology}, seed {seed}, group size {group_size}: {error}".format(**row)
        for row in rows
        if row["error"]
    ]
    derived = {"differences": differences.as_rows(study.paired, baseline)} if study.others else {}
    return Report(
        "Sweep",
        method + _PAIRED_METHOD * bool(study.others),
        tables=tables,
        plots=[plot for plot in plots if plot.panels],
        failures=failures,
        derived=derived,
    )


class _Study:
    """A sweep's samples and paired differences, arranged for its tables and plots."""

    def __init__(self, rows: list[Row], baseline: str, measures: list[str]) -> None:
        self._baseline = baseline
        self._labels = list(dict.fromkeys(row["algorithm"] for row in rows))
        self._sizes = sorted({row["group_size"] for row in rows})
        self._samples: dict[tuple[str, int, str], list[Row]] = {}
        for row in rows:
            key = row["topology"], row["group_size"], row["algorithm"]
            self._samples.setdefault(key, []).append(row)
        self.others = [label for label in self._labels if label != baseline]
        self.paired = differences.differences(rows, baseline, measures)

    def means_table(self, title: str, spec: str, columns: Columns) -> Table:
        body = [
            [size, label, *(f"{self._mean(Key(spec, size, label, c)):,.2f}" for c in columns)]
            for size in self._sizes
            for label in self._labels
        ]
        return Table(title, _header(columns), body)

    def differences_table(self, title: str, spec: str, columns: Columns) -> Table:
        body = [
            [size, label, *(_signed(self.paired[Key(spec, size, label, c)]) for c in columns)]
            for size in self._sizes
            for label in self.others
        ]
        return Table(f"{title}: difference from {self._baseline}", _header(columns), body)

    def means_plot(self, file: str, title: str, spec: str, columns: Columns) -> Plot:
        panels = self._means(self._by_size(spec), _MEMBERS, columns)
        return self._plot(file, title, "Each algorithm's mean, by group size.", panels)

    def differences_plot(self, file: str, title: str, spec: str, columns: Columns) -> Plot:
        panels = self._differences(self._by_size(spec), _MEMBERS, columns, in_percent=False)
        title += f": difference from {self._baseline}"
        return self._plot(file, title, _PAIRED_CAPTION, panels)

    def spanning(self, file: str, words: str, names: Mapping[str, str], columns: Columns) -> Plot:
        """Set the topologies side by side, at the largest group size.

        Their costs and delays may differ in scale, so differences are given in percent.
        """
        size = self._sizes[-1]
        slots = {name: (spec, size) for spec, name in names.items()}
        title = f"All topologies{words}, groups of {size:,}"
        if not self.others:
            return self._plot(file, title, "Means.", self._means(slots, "", columns))
        panels = self._differences(slots, "", columns, in_percent=True)
        title += f": difference from {self._baseline}"
        return self._plot(file, title, _PAIRED_CAPTION, panels)

    def _mean(self, key: Key) -> Estimate:
        return estimate(self._samples[key[:3]], key.measure, "seed")

    def _by_size(self, spec: str) -> Slots:
        return {f"{size:,}": (spec, size) for size in self._sizes}

    def _means(self, slots: Slots, x: str, columns: Columns) -> list[Panel]:
        return [
            Panel(title, x, y, _curves(slots, self._labels, column, self._mean), slots=[*slots])
            for column, title, y in _plotted(columns)
        ]

    def _differences(
        self, slots: Slots, x: str, columns: Columns, *, in_percent: bool
    ) -> list[Panel]:
        panels, level = [], (0.0, f"{self._baseline} (baseline)")
        for column, title, y in _plotted(columns):
            curves = _curves(slots, self.others, column, lambda key: self.paired[key].absolute)
            percent = _curves(slots, self.others, column, lambda key: self.paired[key].percent)
            # Where the baseline's figure is zero, a difference has no percentage.
            if in_percent and _points(percent) == _points(curves):
                curves, y = percent, "Difference (%)"
            else:
                y = f"Δ {y[0].lower()}{y[1:]}"
            panels.append(Panel(title, x, y, curves, signed=True, level=level, slots=[*slots]))
        return panels

    def _plot(self, file: str, title: str, caption: str, panels: list[Panel]) -> Plot:
        panels = [panel for panel in panels if _points(panel.curves)]
        is_crowded = any(len(p.slots) * (len(p.curves) + 1) > _MOST_ABREAST for p in panels)
        return Plot(file, f"{title}. {caption}", panels, 2 - is_crowded, title, self._labels)


def _header(columns: Columns) -> list[str]:
    return ["members", "algorithm", *(words[0] for words in columns.values())]


def _signed(difference: Difference) -> str:
    mean, margin = difference.absolute
    return f"{Estimate(round(mean, 2) + 0.0, margin):+,.2f}"  # Adding zero turns -0.0 into 0.0.


def _plotted(columns: Columns) -> list[tuple[str, str, str]]:
    return [(column, words[1], words[2]) for column, words in columns.items() if words[1:]]


def _curves(
    slots: Slots, labels: Sequence[str], column: str, figure: Callable[[Key], Estimate]
) -> dict[str, Curve]:
    return {
        label: {x: figure(Key(*slot, label, column)) for x, slot in enumerate(slots.values())}
        for label in labels
    }


def _points(curves: dict[str, Curve]) -> int:
    return sum(not math.isnan(point.mean) for curve in curves.values() for point in curve.values())
